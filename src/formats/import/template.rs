//! Other products' placeholders in a destination: converted if `{*}` can stand in, else refused.

use super::{names::Dialect, quoted};

const REST: &str = "{*}";
/// Each one rescans the text before it.
const MAX_ACTIONS: usize = 100;

/// The destination to store in place of `written`, if that has to change, and how it changed.
/// `pattern` is the slug as written.
pub(super) fn convert(
    written: &str,
    pattern: &str,
    dialect: Dialect,
) -> Result<Option<(String, String)>, String> {
    match dialect {
        Dialect::Ours => return Ok(None),
        Dialect::Golink => check_golink(written)?,
        Dialect::Common => {}
    }
    if let Some(placeholder) = unknown_placeholder(written) {
        return Err(format!(
            "{} looks like a placeholder; write {REST} for the rest of the typed path, \
             or percent-encode plain text",
            quoted(placeholder)
        ));
    }
    let found = placeholders(written, pattern);
    if let Some(&(_, first)) = found.first() {
        // Each `%s` or `{}` takes the next segment of the typed path, and `$2` the second.
        let is_single = (found.len() == 1 || !matches!(first, "%s" | "%S" | "{}"))
            && found.iter().all(|(_, other)| *other == first)
            && !first
                .trim_matches(['$', '{', '*', '}'])
                .parse()
                .is_ok_and(|number: u64| number > 1)
            && !written.contains(REST)
            && !written.replace(first, "").contains("{{");
        if !is_single {
            return Err(format!(
                "the placeholder {} is one of several; only {REST}, the rest of the typed path, \
                 exists here, and plain text must be percent-encoded",
                quoted(first)
            ));
        }
        let mut converted = written.to_owned();
        found.iter().rev().for_each(|(at, _)| converted.replace_range(*at..at + first.len(), REST));
        return Ok(Some((converted, format!("its placeholder {} became {REST}", quoted(first)))));
    }
    if written.contains("{{") {
        return go_template(written).map(Some);
    }
    let ends_open = matches!(Part::at_end_of(written), Part::Query | Part::Fragment)
        && written.ends_with(['=', '/', ':', '+', '-', '#']);
    Ok((dialect == Dialect::Golink && ends_open).then(|| {
        (format!("{written}{REST}"), format!("it gained {REST} where golink puts a typed path"))
    }))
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

/// One with a type, a filter or options, which `{*}` may not honour: `%d`, `{query|raw}`, `{{{s}}}`.
fn unknown_placeholder(url: &str) -> Option<&str> {
    url.match_indices(['%', '{']).find_map(|(at, _)| {
        let (before, rest) = url.split_at(at);
        if let Some(escape) = rest.strip_prefix('%') {
            let is_typed = escape.starts_with(['@', 'd', 'v', 'q'])
                && !escape.get(1..)?.starts_with(|c: char| c.is_ascii_alphanumeric());
            return rest.get(..2).filter(|_| is_typed && !before.ends_with(char::is_numeric));
        }
        let inside = rest.get(1..)?;
        let after = inside.trim_start_matches(|c: char| c.is_ascii_alphabetic() || c == '_');
        let has_options = after.len() < inside.len() && after.starts_with([' ', '|']);
        let is_one = before.ends_with(['/', '=']) && (has_options || rest.starts_with("{{{"));
        rest.get(..=is_one.then(|| rest.find('}'))??)
    })
}

/// Each of `%s`, `$1`, `:name`, `{}`, `{1}`, `{name}`, `${name}` and their like, with its position.
fn placeholders<'a>(url: &'a str, pattern: &str) -> Vec<(usize, &'a str)> {
    let mut found: Vec<(usize, &str)> = Vec::new();
    for (at, _) in url.match_indices(['%', '$', ':', '{', '<', '*']) {
        let (before, rest) = url.split_at(at);
        let is_free = found.last().is_none_or(|(start, last)| start + last.len() <= at);
        if is_free && let Some(length) = placeholder_length(before, rest, pattern) {
            found.extend(rest.get(..length).map(|placeholder| (at, placeholder)));
        }
    }
    found
}

fn placeholder_length(before: &str, rest: &str, pattern: &str) -> Option<usize> {
    const OPENINGS: [(&str, &str); 9] = [
        ("{{", "}}"),
        ("${", "}"),
        ("{*", "}"),
        ("{", "}"),
        ("<", ">"),
        ("%(", ")s"),
        ("%", ""),
        ("$", ""),
        (":", ""),
    ];
    let Some((open, close)) = OPENINGS.into_iter().find(|(open, _)| rest.starts_with(open)) else {
        return (rest == "*" && pattern.ends_with('*')).then_some(1);
    };
    let inside = rest.get(open.len()..)?;
    let after = inside.trim_start_matches(|c: char| c.is_ascii_alphanumeric() || c == '_');
    let name = inside.get(..inside.len() - after.len())?;
    let fills_a_part = before.ends_with(['/', '=']);
    let is_one = match open {
        "%" => return (name.starts_with('s') || name == "S").then_some(2),
        // Not a price, a spreadsheet's `$A$1` or OData's `$top=`.
        "$" if name.parse::<u32>().is_ok() => {
            name.len() == 1 && !before.ends_with(char::is_uppercase)
        }
        "$" => {
            before.ends_with('=') && name.starts_with(char::is_lowercase) && !after.starts_with('=')
        }
        // Not a port, `is:open` or SharePoint's `/:w:/`.
        ":" => {
            let is_declared = name == "splat" || pattern.contains(&format!(":{name}"));
            let stands_alone = fills_a_part && !after.starts_with(':');
            name.starts_with(char::is_lowercase) && (is_declared || stands_alone)
        }
        "{" if before.ends_with('{') => false,
        // `{}` is more often empty JSON in a query.
        "{" if name.is_empty() => fills_a_part,
        "{{" => !matches!(name, "" | "end" | "else"),
        // A longer one is an id.
        _ => (1..32).contains(&name.len()),
    };
    let star = usize::from(open == ":" && after.starts_with('*'));
    (is_one && after.starts_with(close)).then_some(open.len() + name.len() + close.len() + star)
}

/// Expands the template twice: with a typed path and without.
fn go_template(written: &str) -> Result<(String, String), String> {
    if written.matches("{{").count() > MAX_ACTIONS {
        return Err("the destination has too many templates".into());
    }
    let (mut with_path, mut plain) = (String::new(), String::new());
    // Inside a condition: whether this branch is for a typed path, and what the path is called.
    let mut branch: Option<(bool, &str)> = None;
    let mut rest = written;
    loop {
        let (text, opened) = rest.split_once("{{").unwrap_or((rest, ""));
        let is_for = |wanted| branch.is_none_or(|(typed, _)| typed == wanted);
        with_path += if is_for(true) { text } else { "" };
        plain += if is_for(false) { text } else { "" };
        if text == rest && branch.is_none() {
            break;
        }
        let (action, after) =
            opened.split_once("}}").ok_or("the destination has a template that is never closed")?;
        rest = after;
        let spaced = action.replace('|', " | ");
        let path = branch.map_or(".Path", |(_, name)| name);
        let words = spaced.split_whitespace().map(|word| if word == path { "PATH" } else { word });
        let words: Vec<_> = words.collect();
        match (words.as_slice(), branch, Part::at_end_of(&with_path)) {
            (["if", "PATH"], None, _) => branch = Some((true, ".Path")),
            (["with", "PATH"], None, _) => branch = Some((true, ".")),
            (["else"], Some((true, _)), _) => branch = Some((false, ".Path")),
            (["end"], Some(_), _) => branch = None,
            (["PATH"], None | Some((true, _)), Part::Path | Part::Query | Part::Fragment)
            // In a path these would escape slashes, which `{*}` keeps.
            | (
                ["QueryEscape" | "PathEscape" | "urlquery", "PATH"]
                | ["PATH", "|", "QueryEscape" | "PathEscape" | "urlquery"],
                None | Some((true, _)),
                Part::Query,
            ) => with_path += REST,
            _ => {
                return Err(format!(
                    "the template {} has no equivalent in that place; \
                     {REST} after the host stands for the rest of the typed path",
                    quoted(&["{{", action, "}}"].concat())
                ));
            }
        }
    }

    let remark = "its Go template became our own form";
    let appended = format!("{}/{REST}", plain.strip_suffix('/').unwrap_or(&plain));
    if with_path == appended && Part::at_end_of(&appended) == Part::Path {
        Ok((plain, remark.into()))
    } else if !with_path.contains(REST) {
        Err("the template leads to two fixed URLs; make a shortcut for each".into())
    } else if with_path.replace(REST, "") == plain {
        Ok((with_path, remark.into()))
    } else {
        let remark =
            format!("{remark}; without a typed path it now differs from {}", quoted(&plain));
        Ok((with_path, remark))
    }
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
