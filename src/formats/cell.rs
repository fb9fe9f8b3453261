//! How `export` writes a CSV cell and `import` reads it back, side by side so that they stay inverse.

use serde_json::Value;

const GUARD: char = '\'';
const FORMULA_STARTS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];
/// A spreadsheet that expects another separator starts a new cell after these, quoted or not.
const BREAKS: [char; 4] = [';', '\t', '\r', '\n'];

/// Puts an apostrophe wherever a spreadsheet could see the start of a formula.
pub(crate) fn guard(text: &str) -> String {
    let mut guarded = String::with_capacity(text.len());
    for (piece, risky) in pieces(text) {
        if risky {
            guarded.push(GUARD);
        }
        guarded.push_str(piece);
    }
    guarded
}

pub(crate) fn unguard(text: &str) -> String {
    pieces(text)
        .map(|(piece, risky)| piece.strip_prefix(GUARD).filter(|_| risky).unwrap_or(piece))
        .collect()
}

/// Leading apostrophes do not change whether a piece is risky. So `'=1` gains a second one, and
/// taking one away always restores the text.
fn pieces(text: &str) -> impl Iterator<Item = (&str, bool)> {
    text.split_inclusive(BREAKS).enumerate().map(|(index, piece)| {
        let is_padding = |c: char| c == GUARD || c == '"' || c.is_whitespace() || c.is_control();
        let formula = piece.trim_start_matches(is_padding).starts_with(FORMULA_STARTS);
        let control = index == 0 && piece.trim_start_matches(GUARD).starts_with(['\t', '\r', '\n']);
        (piece, formula || control)
    })
}

/// A list with commas, or a JSON array if that list would read back differently.
pub(crate) fn join_tags(tags: &[String]) -> String {
    let list = tags.join(", ");
    if split_tags(&list).is_some_and(|read| read == tags) {
        list
    } else {
        Value::from(tags).to_string()
    }
}

/// JSON is a list of strings, or of objects with a `name`. `None` for another shape,
/// which cut at its commas would yield nonsense.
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
