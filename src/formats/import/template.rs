//! Converts other products' placeholders in a destination to our `{*}`, which stands for the typed
//! path. A placeholder that `{*}` cannot replace causes the row to be refused.

use super::{names::Dialect, quoted};

const OUR_PLACEHOLDER: &str = "{*}";
/// The limit on `{{...}}` actions in a Go template. Each action rescans the text before it, so the
/// time grows with the square of their number.
const MAX_ACTIONS: usize = 100;

/// Returns the converted destination and a message that describes the change, or `None` if
/// `written` needs no change. `pattern` is the slug as the file has it, such as `u/:id`.
pub(super) fn convert(
    written: &str,
    pattern: &str,
    dialect: Dialect,
) -> Result<Option<(String, String)>, String> {
    match dialect {
        Dialect::Ours => return Ok(None),
        Dialect::Golink => check_golink(written)?,
        Dialect::Pinboard | Dialect::Common => {}
    }
    let found = placeholders(written, pattern);
    if let Some(placeholder) =
        unsupported_placeholder(written).or_else(|| doubtful_brackets(written, &found))
    {
        return Err(format!(
            "{} looks like a placeholder; write {OUR_PLACEHOLDER} for the rest of the typed path, \
             or percent-encode plain text",
            quoted(placeholder)
        ));
    }
    if let Some(&(_, first)) = found.first() {
        // `{*}` can replace only one placeholder, though it may be repeated. A repeated `%s` or
        // `{}` counts as several, since each takes the next segment of the typed path. `$2` implies
        // a `$1`.
        let name = first.trim_matches(|c: char| !c.is_alphanumeric());
        let is_single = (found.len() == 1 || !(name.is_empty() || matches!(first, "%s" | "%S")))
            && found.iter().all(|(_, other)| *other == first)
            && !name.parse().is_ok_and(|number: u64| number > 1)
            && !written.contains(OUR_PLACEHOLDER)
            && !written.replace(first, "").contains("{{");
        if !is_single {
            return Err(format!(
                "the placeholder {} is one of several; only {OUR_PLACEHOLDER}, the rest of the typed path, \
                 exists here, and plain text must be percent-encoded",
                quoted(first)
            ));
        }
        let mut converted = written.to_owned();
        found
            .iter()
            .rev()
            .for_each(|(at, _)| converted.replace_range(*at..at + first.len(), OUR_PLACEHOLDER));
        return Ok(Some((
            converted,
            format!("its placeholder {} became {OUR_PLACEHOLDER}", quoted(first)),
        )));
    }
    if written.contains("{{") {
        return convert_go_template(written).map(Some);
    }
    // golink appends the typed path after `?q=` or `#/`, whereas we would add it to the URL's path.
    let ends_before_a_value =
        matches!(UrlPart::at_end_of(written), UrlPart::Query | UrlPart::Fragment)
            && written.ends_with(['=', '/', ':', '+', '-', '#']);
    Ok((dialect == Dialect::Golink && ends_before_a_value).then(|| {
        (
            format!("{written}{OUR_PLACEHOLDER}"),
            format!("it gained {OUR_PLACEHOLDER} where golink puts a typed path"),
        )
    }))
}

fn check_golink(long: &str) -> Result<(), String> {
    if long.contains(OUR_PLACEHOLDER) {
        return Err(format!(
            "{OUR_PLACEHOLDER} is plain text in golink but a placeholder here; write %7B*%7D"
        ));
    }
    let first_segment = long.split('/').next().unwrap_or_default();
    if !first_segment.contains([':', '.', '{']) {
        return Err("the destination points to another go link; write the full URL".into());
    }
    Ok(())
}

/// Finds a placeholder that has a type, a filter or options, which `{*}` could not honour: `%d`,
/// `{query|raw}` or `{{{s}}}`.
fn unsupported_placeholder(url: &str) -> Option<&str> {
    let last_brace = url.rfind('}');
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
        let is_placeholder =
            before.ends_with(['/', '=']) && (has_options || rest.starts_with("{{{"));
        (is_placeholder && last_brace > Some(at)).then(|| in_braces(rest))?
    })
}

/// Returns the start of `text` up to the brace that closes its first one, or else up to its last `}`.
fn in_braces(text: &str) -> Option<&str> {
    let mut depth = 0;
    let closing = text.match_indices(['{', '}']).find(|(_, brace)| {
        depth += if *brace == "{" { 1 } else { -1 };
        depth == 0
    });
    text.get(..=closing.map(|(at, _)| at).or_else(|| text.rfind('}'))?)
}

/// Finds brackets that may belong to a placeholder, or may be text that the destination needs.
fn doubtful_brackets<'a>(url: &'a str, found: &[(usize, &'a str)]) -> Option<&'a str> {
    let is_enclosed = |text: &&str| {
        (text.len() > 2 && text.contains("%s"))
            || (text.starts_with('<') && text.contains(['$', '%', '{', ':']))
    };
    let is_doubtful = |at: usize| {
        let (before, rest) = url.split_at(at);
        // Looking only this far keeps a URL with very many braces from taking quadratic time.
        let start = rest.split_at(rest.floor_char_boundary(34)).0;
        let braces = start.split_inclusive('}').next().unwrap_or(start);
        let is_name = (3..34).contains(&braces.len())
            && (braces.ends_with('}') || braces == rest)
            && braces
                .trim_matches(['{', '}'])
                .chars()
                .all(|c| c.is_ascii_alphanumeric() || "_$*.:-".contains(c));
        let next_found = found.get(found.partition_point(|(start, it)| start + it.len() <= at));
        match next_found.map(|(start, _)| *start) {
            _ if before.ends_with('{') => false,
            // This brace is a part of a placeholder that was found.
            Some(start) if start <= at => false,
            // In `{$1|raw}`, the placeholder that was found is only the start of a longer one.
            Some(start) if start == at + 1 => true,
            _ if rest.starts_with("{{") => false,
            _ if braces == OUR_PLACEHOLDER => before.ends_with('$'),
            _ => is_name && before.ends_with(['/', '=', '$']),
        }
    };
    let first_doubtful = url.match_indices('{').find(|(at, _)| is_doubtful(*at));
    let rest = first_doubtful.and_then(|(at, _)| url.get(at..));
    let unrecognized = rest.map(|rest| in_braces(rest).unwrap_or(rest));
    unrecognized.or(found.iter().map(|(_, text)| *text).find(is_enclosed))
}

/// Finds each placeholder such as `%s`, `$1`, `:name`, `{}`, `{1}`, `{name}` or `${name}`, with its
/// position.
fn placeholders<'a>(url: &'a str, pattern: &str) -> Vec<(usize, &'a str)> {
    let mut found: Vec<(usize, &str)> = Vec::new();
    for (at, _) in url.match_indices(['%', '$', ':', '{', '<', '*']) {
        let (before, rest) = url.split_at(at);
        let is_after_last = found.last().is_none_or(|(start, last)| start + last.len() <= at);
        if is_after_last && let Some(length) = placeholder_length(before, rest, pattern) {
            let earliest = found.last().map_or(0, |(start, last)| start + last.len());
            let (before, after) = (before.split_at(earliest).1, rest.split_at(length).1);
            let (opening, closing) = enclosing_bytes(before, rest, after);
            let start = at - opening;
            found.extend(url.get(start..at + length + closing).map(|whole| (start, whole)));
        }
    }
    found
}

/// Measures the brackets before and after a placeholder, so that `{$1}` or `${{query}}` is converted
/// or refused as a whole, and no bracket is left around the `{*}`.
fn enclosing_bytes(before: &str, placeholder: &str, after: &str) -> (usize, usize) {
    let (mut head, mut tail, mut has_braces) = (before, after, placeholder.starts_with('{'));
    loop {
        if has_braces {
            head = head.strip_suffix(['$', '%']).unwrap_or(head);
        }
        let outside = |(open, close)| {
            Some((
                head.trim_end().strip_suffix(open)?,
                tail.trim_start().strip_prefix(close)?,
                open == '{',
            ))
        };
        let Some(wider) = [('{', '}'), ('<', '>')].into_iter().find_map(outside) else {
            return (before.len() - head.len(), after.len() - tail.len());
        };
        (head, tail, has_braces) = wider;
    }
}

/// Returns the length of the placeholder that `rest` starts with, if it starts with one. `before`
/// is the part of the URL that precedes it.
fn placeholder_length(before: &str, rest: &str, pattern: &str) -> Option<usize> {
    const DELIMITERS: [(&str, &str); 10] = [
        ("{{", "}}"),
        ("{$", "}"),
        ("{:", "}"),
        ("{*", "}"),
        ("{", "}"),
        ("<", ">"),
        ("%(", ")s"),
        ("%", ""),
        ("$", ""),
        (":", ""),
    ];
    let Some((open, close)) = DELIMITERS.into_iter().find(|(open, _)| rest.starts_with(open))
    else {
        return (rest == "*" && pattern.ends_with('*')).then_some(1);
    };
    let inside = rest.get(open.len()..)?;
    let after = inside.trim_start_matches(|c: char| c.is_ascii_alphanumeric() || c == '_');
    let name = inside.get(..inside.len() - after.len())?;
    let starts_a_value = before.ends_with(['/', '=']);
    let is_placeholder = match open {
        "%" => return (name.starts_with('s') || name == "S").then_some(2),
        // A price, a spreadsheet's `$A$1` and OData's `$top=` are not placeholders.
        "$" if name.parse::<u32>().is_ok() => {
            name.len() == 1 && !before.ends_with(char::is_uppercase)
        }
        "$" => {
            before.ends_with('=') && name.starts_with(char::is_lowercase) && !after.starts_with('=')
        }
        // A port, `is:open` and SharePoint's `/:w:/` are not placeholders.
        ":" => {
            let is_declared = name == "splat" || pattern.contains(&format!(":{name}"));
            let stands_alone = starts_a_value && !after.starts_with(':');
            name.starts_with(char::is_lowercase) && (is_declared || stands_alone)
        }
        "{" if before.ends_with('{') => false,
        // Unless it follows `/` or `=`, `{}` is more likely to be empty JSON in a query.
        "{" if name.is_empty() => starts_a_value,
        "{{" => !matches!(name, "" | "end" | "else"),
        // A name of 32 characters or more is an id, such as a GUID in braces.
        _ => (1..32).contains(&name.len()),
    };
    let star = usize::from(open == ":" && after.starts_with('*'));
    (is_placeholder && after.starts_with(close))
        .then_some(open.len() + name.len() + close.len() + star)
}

/// Converts one of golink's Go templates. It expands the template with and without a typed path,
/// and then looks for one destination that gives both results.
fn convert_go_template(written: &str) -> Result<(String, String), String> {
    if written.matches("{{").count() > MAX_ACTIONS {
        return Err("the destination has too many templates".into());
    }
    let (mut with_path, mut without_path) = (String::new(), String::new());
    // Inside an `if` or `with`, this holds whether the branch runs when there is a typed path, and
    // the template's name for that path (`.Path` or `.`).
    let mut branch: Option<(bool, &str)> = None;
    let mut has_other_url = false;
    let mut rest = written;
    loop {
        let (text, opened) = rest.split_once("{{").unwrap_or((rest, ""));
        let applies_if_typed = |wanted| branch.is_none_or(|(typed, _)| typed == wanted);
        with_path += if applies_if_typed(true) { text } else { "" };
        without_path += if applies_if_typed(false) { text } else { "" };
        has_other_url |= !applies_if_typed(true) && !text.is_empty();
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
        match (words.as_slice(), branch, UrlPart::at_end_of(&with_path)) {
            (["if", "PATH"], None, _) => branch = Some((true, ".Path")),
            (["with", "PATH"], None, _) => branch = Some((true, ".")),
            (["else"], Some((true, _)), _) => branch = Some((false, ".Path")),
            (["end"], Some(_), _) => branch = None,
            (["PATH"], None | Some((true, _)), UrlPart::Path | UrlPart::Query | UrlPart::Fragment)
            // These functions escape slashes. `{*}` does that only in a query, so they convert only
            // there.
            | (
                ["QueryEscape" | "PathEscape" | "urlquery", "PATH"]
                | ["PATH", "|", "QueryEscape" | "PathEscape" | "urlquery"],
                None | Some((true, _)),
                UrlPart::Query,
            ) => with_path += OUR_PLACEHOLDER,
            _ => {
                return Err(format!(
                    "the template {} has no equivalent in that place; \
                     {OUR_PLACEHOLDER} after the host stands for the rest of the typed path",
                    quoted(&["{{", action, "}}"].concat())
                ));
            }
        }
    }

    let message = "its Go template became our own form";
    let appended =
        format!("{}/{OUR_PLACEHOLDER}", without_path.strip_suffix('/').unwrap_or(&without_path));
    if with_path == appended && UrlPart::at_end_of(&appended) == UrlPart::Path {
        Ok((without_path, message.into()))
    } else if !with_path.contains(OUR_PLACEHOLDER) {
        Err("the template leads to two fixed URLs; make a shortcut for each".into())
    } else if with_path.replace(OUR_PLACEHOLDER, "") == without_path {
        Ok((with_path, message.into()))
    } else if has_other_url {
        Err(format!(
            "without a typed path the template leads to {}, which one destination cannot express; \
             remove its {{{{else}}}} branch, or make a shortcut for each",
            quoted(&without_path)
        ))
    } else {
        let message = format!(
            "{message}; without a typed path it now differs from {}",
            quoted(&without_path)
        );
        Ok((with_path, message))
    }
}

/// A part of a URL.
#[derive(PartialEq)]
enum UrlPart {
    Host,
    Path,
    Query,
    Fragment,
}

impl UrlPart {
    /// Returns the part in which the start of a URL ends.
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
