//! Encodes CSV cells for `export` and decodes them for `import`. Both directions are in this file
//! because each must undo the other exactly.

use serde_json::Value;

const APOSTROPHE: char = '\'';
const FORMULA_STARTS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];
/// A spreadsheet that expects another separator starts a new cell after these characters, even
/// inside quotes.
const CELL_BREAKS: [char; 4] = [';', '\t', '\r', '\n'];

/// Puts an apostrophe wherever a spreadsheet could see the start of a formula.
pub(crate) fn escape_formulas(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for (piece, needs_escape) in pieces(text) {
        if needs_escape {
            escaped.push(APOSTROPHE);
        }
        escaped.push_str(piece);
    }
    escaped
}

/// Removes the apostrophes that [`escape_formulas`] added.
pub(crate) fn unescape_formulas(text: &str) -> String {
    pieces(text)
        .map(|(piece, needs_escape)| {
            piece.strip_prefix(APOSTROPHE).filter(|_| needs_escape).unwrap_or(piece)
        })
        .collect()
}

/// Splits text wherever a spreadsheet might, and says of each piece whether it needs escaping.
/// Leading apostrophes do not affect the answer. So `'=1` gains a second one, and removing one
/// always restores the text.
fn pieces(text: &str) -> impl Iterator<Item = (&str, bool)> {
    text.split_inclusive(CELL_BREAKS).enumerate().map(|(index, piece)| {
        let is_padding =
            |c: char| c == APOSTROPHE || c == '"' || c.is_whitespace() || c.is_control();
        let formula = piece.trim_start_matches(is_padding).starts_with(FORMULA_STARTS);
        let control =
            index == 0 && piece.trim_start_matches(APOSTROPHE).starts_with(['\t', '\r', '\n']);
        (piece, formula || control)
    })
}

/// Joins tags with commas, or writes a JSON array if that list would read back differently.
pub(crate) fn join_tags(tags: &[String]) -> String {
    let list = tags.join(", ");
    if split_tags(&list).is_some_and(|read| read == tags) {
        list
    } else {
        Value::from(tags).to_string()
    }
}

/// Reads tags that are separated by `,`, `;` or `|`, or a JSON array of strings or of objects with
/// a `name`. Returns `None` for other JSON, because splitting it at commas would give nonsense.
pub(crate) fn split_tags(cell: &str) -> Option<Vec<String>> {
    if cell.trim_start().starts_with(['[', '{'])
        && let Ok(json) = serde_json::from_str::<Value>(cell)
    {
        let name = |tag: &Value| Some(tag.get("name").unwrap_or(tag).as_str()?.to_owned());
        return json.as_array()?.iter().map(name).collect();
    }
    let tags = cell.split([',', ';', '|']).map(str::trim).filter(|tag| !tag.is_empty());
    Some(tags.map(str::to_owned).collect())
}
