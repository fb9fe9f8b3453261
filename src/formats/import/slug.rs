//! Finds the slug in what other products write: a short URL, a path, a pattern.

use crate::domain::Slug;

/// What ends a pattern such as `bug/*`. Every shortcut takes a typed path, so it can go.
const WILDCARDS: [&str; 7] = ["*", "**", "%s", "{*}", "{}", "$1", "(.*)"];

pub(super) fn host_and_path(url: &str) -> (&str, &str) {
    let rest = url.split_once("://").map_or(url, |(_, rest)| rest);
    rest.split_once('/').unwrap_or((rest, ""))
}

/// The path of `go/docs` or `http://go/docs`.
pub(super) fn go_link(cell: &str) -> Option<&str> {
    let (host, path) = host_and_path(cell);
    (host.eq_ignore_ascii_case("go") && !path.is_empty()).then_some(path)
}

/// `among_urls` tells whether `a.example/x` is a URL here. The result may not be a valid slug.
pub(super) fn read(cell: &str, among_urls: bool) -> String {
    if Slug::parse(cell).is_ok() {
        return cell.to_owned();
    }
    let listed = serde_json::from_str::<[String; 1]>(cell).ok();
    let cell = listed.as_ref().map_or(cell, |[only]| only);
    let path = match go_link(cell) {
        Some(path) => path,
        None if among_urls && super::is_url(cell) => host_and_path(cell).1,
        None => cell,
    };
    let path = path.trim_matches('/');
    let slug = match path.rsplit_once('/') {
        Some((slug, last)) if is_wildcard(last) => slug,
        _ => path,
    };
    if slug.is_empty() { cell } else { slug }.to_owned()
}

fn is_wildcard(segment: &str) -> bool {
    WILDCARDS.contains(&segment) || segment.starts_with(':') || segment.starts_with('{')
}

/// The slug with hyphens for whatever it may not hold. `None` if that cannot make it one.
pub(super) fn renamed(slug: &str) -> Option<String> {
    if slug.contains("://") || slug.split('/').any(is_wildcard) {
        return None;
    }
    let is_plain = |c: char| c.is_ascii_alphanumeric();
    let chars: Vec<char> = slug.trim_matches(|c| !is_plain(c)).chars().collect();
    let runs = chars.chunk_by(|a, b| is_plain(*a) == is_plain(*b)).map(|run| match run {
        ['_' | '.'] => run,
        [first, ..] if is_plain(*first) => run,
        _ => &['-'],
    });
    Slug::parse(&runs.flatten().collect::<String>()).ok().map(String::from)
}
