//! Other products' placeholders in a destination: converted if `{*}` means the same, else refused.

use super::quoted;

const REST: &str = "{*}";
/// Each one rescans the text before it.
const MAX_ACTIONS: usize = 100;

/// The destination to store in place of `written`, if that has to change.
pub(super) fn convert(written: &str, from_golink: bool) -> Result<Option<String>, String> {
    if from_golink {
        check_golink(written)?;
    }
    if let Some(placeholder) = foreign_placeholder(written) {
        return Err(format!(
            "the destination has the placeholder {}; write {REST} for the rest of the typed path, \
             or percent-encode it if it is plain text",
            quoted(placeholder)
        ));
    }
    if !written.contains("{{") {
        return Ok(None);
    }
    if written.matches("{{").count() > MAX_ACTIONS {
        return Err("the destination has too many templates".into());
    }
    if let Some(plain) = without_optional_path(written) {
        return Ok(Some(plain.to_owned()));
    }

    let mut converted = String::new();
    let mut rest = written;
    while let Some((before, opened)) = rest.split_once("{{") {
        converted.push_str(before);
        let (action, after) =
            opened.split_once("}}").ok_or("the destination has a template that is never closed")?;
        let spaced = action.replace('|', " | ");
        let words: Vec<&str> = spaced.split_whitespace().collect();
        let same = match (words.as_slice(), Part::at_end_of(&converted)) {
            (_, Part::Host) => false,
            ([".Path"], _) => true,
            // In a path these would escape slashes, which `{*}` keeps.
            ([escape, ".Path"] | [".Path", "|", escape], Part::Query) => {
                matches!(*escape, "QueryEscape" | "PathEscape" | "urlquery")
            }
            _ => false,
        };
        if !same {
            return Err(format!(
                "the template {} has no equivalent in that place; \
                 {REST} after the host stands for the rest of the typed path",
                quoted(&["{{", action, "}}"].concat())
            ));
        }
        converted.push_str(REST);
        rest = after;
    }
    Ok(Some(converted + rest))
}

fn check_golink(long: &str) -> Result<(), String> {
    if long.contains(REST) {
        return Err(format!(
            "{REST} is plain text in golink but a placeholder here; write %7B*%7D"
        ));
    }
    let first_segment = long.split('/').next().unwrap_or_default();
    if !first_segment.contains([':', '.', '{']) {
        return Err("the destination points to another go link; write the full URL".into());
    }
    Ok(())
}

/// `%s`, `{}`, `{1}` and `{*1}`.
fn foreign_placeholder(text: &str) -> Option<&str> {
    if text.contains("%s") {
        return Some("%s");
    }
    text.match_indices('{').find_map(|(start, _)| {
        let inside = text.get(start + 1..)?;
        let after = inside.strip_prefix('*').unwrap_or(inside);
        let after = after.trim_start_matches(|c: char| c.is_ascii_digit()).strip_prefix('}')?;
        let placeholder = text.get(start..text.len() - after.len())?;
        // `{}` is more often empty JSON in a query than a placeholder.
        let is_json = placeholder == "{}" && !text.get(..start)?.ends_with(['/', '=']);
        (placeholder != REST && !is_json).then_some(placeholder)
    })
}

/// Strips an ending that spells out what a plain destination does: append the typed path, if any.
fn without_optional_path(written: &str) -> Option<&str> {
    let (plain, ending) = written.split_at_checked(written.find("{{")?)?;
    let ending = ending.replace("{{ ", "{{").replace(" }}", "}}");
    let slash = if plain.ends_with('/') { "" } else { "/" };
    let appends = [("with", "."), ("if", ".Path")].iter().any(|(test, value)| {
        ending == ["{{", test, " .Path}}", slash, "{{", value, "}}{{end}}"].concat()
    });
    let in_path = Part::at_end_of(&[plain, slash].concat()) == Part::Path;
    (appends && in_path && !plain.is_empty()).then_some(plain)
}

#[derive(PartialEq)]
enum Part {
    Host,
    Path,
    Query,
    Fragment,
}

impl Part {
    fn at_end_of(start: &str) -> Self {
        if start.contains('#') {
            Self::Fragment
        } else if start.contains('?') {
            Self::Query
        } else if start.split_once("://").map_or(start, |(_, rest)| rest).contains('/') {
            Self::Path
        } else {
            Self::Host
        }
    }
}
