//! Extracts the slug from what other products write: a short URL, a path or a pattern.

use crate::domain::Slug;

/// The wildcards that can end a pattern such as `bug/*`. They are dropped, because every shortcut
/// here accepts a typed path.
const WILDCARDS: [&str; 7] = ["*", "**", "%s", "{*}", "{}", "$1", "(.*)"];

pub(super) fn host_and_path(url: &str) -> (&str, &str) {
    let rest = url.split_once("://").map_or(url, |(_, rest)| rest);
    rest.split_once('/').unwrap_or((rest, ""))
}

/// Returns the `docs` of `go/docs` or `http://go/docs`.
pub(super) fn go_link(cell: &str) -> Option<&str> {
    let (host, path) = host_and_path(cell);
    (host.eq_ignore_ascii_case("go") && !path.is_empty()).then_some(path)
}

/// Extracts the slug from a cell. The result may not be a valid slug. If `column_holds_urls` is
/// true, the `a.example` of `a.example/x` is taken as a host and dropped.
pub(super) fn read(cell: &str, column_holds_urls: bool) -> String {
    if Slug::parse(cell).is_ok() {
        return cell.to_owned();
    }
    let only = only_element(cell);
    let cell = only.as_deref().unwrap_or(cell);
    let path = match go_link(cell) {
        Some(path) => path,
        None if column_holds_urls && super::is_url(cell) => host_and_path(cell).1,
        None => cell,
    };
    let path = path.trim_matches('/');
    let slug = match path.rsplit_once('/') {
        Some((slug, last)) if is_wildcard(last) => slug,
        _ => path,
    };
    if slug.is_empty() { cell } else { slug }.to_owned()
}

/// Returns the string in a JSON array of one string, which is how Bitly gives a custom link.
pub(super) fn only_element(cell: &str) -> Option<String> {
    serde_json::from_str::<[String; 1]>(cell).ok().map(|[only]| only)
}

fn is_wildcard(segment: &str) -> bool {
    WILDCARDS.contains(&segment) || segment.starts_with(':') || segment.starts_with('{')
}

/// Returns the valid slug that `--rename-slugs` makes, if there is one.
pub(super) fn renamed(slug: &str) -> Option<String> {
    let is_a_name = !slug.contains("://") && !slug.split('/').any(is_wildcard);
    Slug::from_free_text(slug).filter(|_| is_a_name).map(String::from)
}
