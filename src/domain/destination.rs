//! The URL that a shortcut leads to. The code works on the text itself, because a URL parser would
//! rewrite what the user wrote.

use percent_encoding::{
    AsciiSet, CONTROLS, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode,
};
use url::{Position, Url};

use super::{
    Invalid, Slug, TypedPath,
    text::{at_most_characters, refuse_characters, single_line, text_type, trim},
};

pub(crate) const LEADS_BACK: &str = "must not lead back to this shortcut";
const MAX_CHARACTERS: usize = 8_192;
const PLACEHOLDER: &str = "{*}";
/// Each placeholder repeats the typed path, so their number bounds the size of a resolved URL.
const MAX_PLACEHOLDERS: usize = 16;

const ESCAPED_EVERYWHERE: &AsciiSet = &CONTROLS
    .add(b' ')
    .add(b'"')
    .add(b'#')
    .add(b'%')
    .add(b'<')
    .add(b'>')
    .add(b'\\')
    .add(b'^')
    .add(b'`')
    .add(b'{')
    .add(b'|')
    .add(b'}');
/// A browser escapes these in every part of a URL, so escaping them changes no URL's meaning.
const ESCAPED_IN_LOCATION: &AsciiSet = &CONTROLS.add(b' ').add(b'"').add(b'<').add(b'>');
/// A single-page app may read parameters from its fragment, so typed text must not add any.
const ESCAPED_IN_FRAGMENT: &AsciiSet = &ESCAPED_IN_QUERY_VALUE.remove(b'/');
const ESCAPED_IN_QUERY_VALUE: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

text_type!(
    /// An http or https URL whose scheme and host hold no placeholder.
    Destination,
    destination
);

fn destination(input: &str) -> Result<String, Invalid> {
    let mut url = single_line(at_most_characters(trim(input), MAX_CHARACTERS)?)?;
    match url.split_once("://") {
        Some((scheme, _)) if ["http", "https"].iter().any(|s| scheme.eq_ignore_ascii_case(s)) => {}
        _ if starts_with_host(&url) => url.insert_str(0, "https://"),
        _ => {
            return Err(Invalid::new(
                "must be an http or https URL, such as https://example.com/x",
            ));
        }
    }
    at_most_characters(&url, MAX_CHARACTERS)?;

    let (origin, _) = split_origin(&url);
    if origin.contains(PLACEHOLDER) {
        return Err(Invalid::new("may hold {*} only after the host"));
    }
    if origin.ends_with("://") {
        return Err(Invalid::new("must name a host"));
    }
    // URL parsers disagree on where such a host ends.
    refuse_characters(origin, |c| c == '\\' || c.is_whitespace())
        .map_err(|cause| Invalid::new(format!("{cause} in its host")))?;
    if url.matches(PLACEHOLDER).count() > MAX_PLACEHOLDERS {
        return Err(Invalid::new(format!(
            "may hold {PLACEHOLDER} at most {MAX_PLACEHOLDERS} times"
        )));
    }
    Url::parse(&url).map_err(|cause| Invalid::new(format!("is not a valid URL: {cause}")))?;
    Ok(url)
}

/// Whether the input starts with a host, as `example.com:8080/x` does. `mailto:x` and a plain word
/// do not.
fn starts_with_host(input: &str) -> bool {
    let authority = input.split(['/', '?', '#']).next().unwrap_or_default();
    let (host, port) = authority.split_once(':').unwrap_or((authority, "443"));
    let is_name = host.trim_matches('.').contains('.') || host.eq_ignore_ascii_case("localhost");
    is_name && !host.contains('@') && port.parse::<u16>().is_ok()
}

/// Splits a URL into its origin (the scheme, host and port) and the rest.
fn split_origin(url: &str) -> (&str, &str) {
    let after_scheme = url.split_once("://").map_or(url, |(_, rest)| rest);
    let tail = after_scheme.find(['/', '?', '#']).map_or(0, |start| after_scheme.len() - start);
    url.split_at(url.len() - tail)
}

fn split_off(text: &str, separator: char) -> (&str, Option<&str>) {
    text.split_once(separator).map_or((text, None), |(head, tail)| (head, Some(tail)))
}

/// Percent-encodes typed text, keeping the escapes that a browser has already made.
fn encode(typed: &str, set: &'static AsciiSet) -> String {
    let mut pieces = typed.split('%');
    let mut encoded: String = utf8_percent_encode(pieces.next().unwrap_or_default(), set).collect();
    for piece in pieces {
        let is_escape =
            piece.get(..2).is_some_and(|hex| hex.bytes().all(|b| b.is_ascii_hexdigit()));
        encoded.push_str(if is_escape { "%" } else { "%25" });
        encoded.extend(utf8_percent_encode(piece, set));
    }
    encoded
}

/// Splits what was typed after the slug into the rest of the path, a query and a fragment.
fn split_typed(tail: &str, fills_placeholder: bool) -> (&str, &str, &str) {
    // In `search/c#` the `#` is part of what replaces the placeholder.
    let fragment_search_start = if fills_placeholder && tail.starts_with('/') {
        tail.find('?').unwrap_or(tail.len())
    } else {
        0
    };
    let hash = tail.match_indices('#').map(|(at, _)| at).find(|&at| at >= fragment_search_start);
    let (tail, fragment) = tail.split_at(hash.unwrap_or(tail.len()));
    let (rest, query) = tail.split_once('?').unwrap_or((tail, ""));
    (rest.get(1..).unwrap_or_default(), query, fragment.get(1..).unwrap_or_default())
}

impl Destination {
    pub(crate) fn check_can_work(&self, own: &Slug) -> Result<(), Invalid> {
        self.check_host()?;
        self.check_not_a_loop(own)
    }

    /// Refuses a host that cannot work, such as `a..example` or a repeated `https://`. `parse`
    /// accepts these, because such a URL may already be stored, and an edit form sends it back with
    /// every edit.
    fn check_host(&self) -> Result<(), Invalid> {
        let (origin, tail) = split_origin(self.as_str());
        let Some(host) = Url::parse(origin).ok().and_then(|url| url.domain().map(str::to_owned))
        else {
            return Ok(());
        };
        if host.strip_suffix('.').unwrap_or(&host).split('.').any(str::is_empty) {
            return Err(Invalid::new("has a host that starts with a dot or has two in a row"));
        }
        let is_scheme = matches!(host.rsplit('.').next(), Some("http" | "https"));
        let has_second_scheme = match (origin.ends_with(':'), tail.starts_with("//")) {
            (true, true) => is_scheme || !host.contains('.'),
            (true, false) | (false, true) => is_scheme,
            (false, false) => false,
        };
        if has_second_scheme {
            return Err(Invalid::new("has a second scheme where its host should be"));
        }
        Ok(())
    }

    /// Refuses a destination such as `http://go/docs` for the shortcut `docs`.
    pub(super) fn check_not_a_loop(&self, own: &Slug) -> Result<(), Invalid> {
        if self.go_targets().contains(own) { Err(Invalid::new(LEADS_BACK)) } else { Ok(()) }
    }

    /// If this is a go link, returns the slugs that it may open, in the order in which they are tried.
    pub(crate) fn go_targets(&self) -> Vec<Slug> {
        let target = || {
            let url = Url::parse(&self.as_str().replace(PLACEHOLDER, "")).ok()?;
            let is_go_link = matches!(url.domain()?, "go" | "go.") && url.port().is_none();
            let path = percent_decode_str(is_go_link.then(|| url.path())?).decode_utf8_lossy();
            // A control character after the slug must not hide it.
            TypedPath::parse(&path.replace(char::is_control, "?")).ok()
        };
        let Some(target) = target() else { return Vec::new() };
        let fallback = target.without_go_prefix().map(|it| it.slug);
        [target.slug].into_iter().chain(fallback).collect()
    }

    /// Builds the URL to redirect to. The scheme and host are copied, and typed text comes only
    /// after a `/`, `?` or `#`, so it cannot change them.
    pub(crate) fn resolve(&self, typed: &TypedPath) -> String {
        let (origin, tail) = split_origin(self.as_str());
        let (tail, fragment) = split_off(tail, '#');
        let (path, query) = split_off(tail, '?');
        let has_placeholder = self.as_str().contains(PLACEHOLDER);
        let (rest, typed_query, typed_fragment) = split_typed(&typed.tail, has_placeholder);
        let fill = |part: &str, set| part.replace(PLACEHOLDER, &encode(rest, set));

        let mut url = origin.to_owned() + &fill(path, ESCAPED_EVERYWHERE);
        if !rest.is_empty() && !has_placeholder {
            if !path.ends_with('/') {
                url.push('/');
            }
            url += &encode(rest, ESCAPED_EVERYWHERE);
        }
        if let Some(query) = query {
            url.push('?');
            url += &fill(query, ESCAPED_IN_QUERY_VALUE);
        }
        if !typed_query.is_empty() {
            url += match query {
                None => "?",
                Some(query) if query.is_empty() || query.ends_with('&') => "",
                Some(_) => "&",
            };
            url += &encode(typed_query, ESCAPED_EVERYWHERE);
        }
        if !typed_fragment.is_empty() {
            url.push('#');
            url += &encode(typed_fragment, ESCAPED_EVERYWHERE);
        } else if let Some(fragment) = fragment {
            url.push('#');
            url += &fill(fragment, ESCAPED_IN_FRAGMENT);
        }
        url
    }
}

/// Writes a resolved URL in ASCII, for a `Location` header.
pub(crate) fn location(url: &str) -> String {
    let (origin, tail) = split_origin(url);
    let with_punycode = (!origin.is_ascii()).then(|| Url::parse(origin).ok()).flatten();
    let origin = with_punycode.as_ref().map_or(origin, |parsed| &parsed[..Position::AfterPort]);
    [origin, tail].into_iter().flat_map(|it| utf8_percent_encode(it, ESCAPED_IN_LOCATION)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_destination_is_kept_byte_for_byte_or_gains_https() {
        for (input, stored) in [
            ("HTTP://Example.com:80/a/../b?q=%7e", "HTTP://Example.com:80/a/../b?q=%7e"),
            ("example.com/x?u=http://y", "https://example.com/x?u=http://y"),
            ("localhost:8080", "https://localhost:8080"),
        ] {
            assert_eq!(Destination::parse(input).unwrap().as_str(), stored);
        }
    }

    #[test]
    fn other_schemes_and_open_hosts_are_refused() {
        for input in [
            "javascript:alert(1)",
            "tel:12345",
            "mailto:a@example.com",
            "ftp://example.com",
            "word",
            "//example.com",
            "https://",
            "https:///x",
            "https://{*}.example.com",
            "https://example.com{*}",
            "https://a.example\\@b.example",
            "https://example.com/\n\rx",
        ] {
            assert!(Destination::parse(input).is_err(), "{input:?}");
        }
    }

    #[test]
    fn typed_text_is_encoded_for_where_it_lands() {
        for (destination, typed, url) in [
            ("https://e.com", "s", "https://e.com"),
            ("https://e.com", "s/@evil.example", "https://e.com/@evil.example"),
            ("https://e.com/a/?x=1#f", "s/b c/d?y=2", "https://e.com/a/b%20c/d?x=1&y=2#f"),
            ("https://e.com/{*}/z", "s/a%20b/100%", "https://e.com/a%20b/100%25/z"),
            ("https://e.com?q={*}", "s/a&b=c/d#", "https://e.com?q=a%26b%3Dc%2Fd%23"),
            ("https://e.com/#/{*}", "s/a/b&c", "https://e.com/#/a/b%26c"),
            ("https://e.com/{*}", "s", "https://e.com/"),
        ] {
            let typed = TypedPath::parse(typed).unwrap();
            assert_eq!(Destination::parse(destination).unwrap().resolve(&typed), url);
        }
    }
}
