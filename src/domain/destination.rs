//! Where a shortcut leads. Works on the text itself, since a URL parser would rewrite it.

use percent_encoding::{AsciiSet, CONTROLS, NON_ALPHANUMERIC, utf8_percent_encode};

use super::{
    Invalid, TypedPath,
    text::{at_most_characters, refuse_characters, single_line, text_type},
};

const MAX_CHARACTERS: usize = 8_192;
const PLACEHOLDER: &str = "{*}";
/// Each placeholder repeats the typed path, so their number bounds the size of a resolved URL.
const MAX_PLACEHOLDERS: usize = 16;

const NEVER_IN_A_URL: &AsciiSet = &CONTROLS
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
/// A single-page app may read parameters from its fragment, so typed text must not add any.
const IN_A_FRAGMENT: &AsciiSet = &IN_A_QUERY_VALUE.remove(b'/');
const IN_A_QUERY_VALUE: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

text_type!(
    /// An http or https URL whose scheme and host hold no placeholder.
    Destination,
    destination
);

fn destination(input: &str) -> Result<String, Invalid> {
    let mut url = single_line(at_most_characters(input.trim(), MAX_CHARACTERS)?)?;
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
    url::Url::parse(&url).map_err(|cause| Invalid::new(format!("is not a valid URL: {cause}")))?;
    Ok(url)
}

/// Tells `example.com:8080/x` from `mailto:x` and from a plain word.
fn starts_with_host(input: &str) -> bool {
    let authority = input.split(['/', '?', '#']).next().unwrap_or_default();
    let (host, port) = authority.split_once(':').unwrap_or((authority, "443"));
    let is_name = host.trim_matches('.').contains('.') || host.eq_ignore_ascii_case("localhost");
    is_name && !host.contains('@') && port.parse::<u16>().is_ok()
}

/// Splits after the scheme and host.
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

impl Destination {
    /// The URL for what was typed. The scheme and host are copied, and typed text comes only after
    /// a `/`, `?` or `#`, so it cannot change them.
    pub(crate) fn resolve(&self, typed: &TypedPath) -> String {
        let (origin, tail) = split_origin(self.as_str());
        let (tail, fragment) = split_off(tail, '#');
        let (path, query) = split_off(tail, '?');
        let fill = |part: &str, set| part.replace(PLACEHOLDER, &encode(&typed.rest, set));

        let mut url = origin.to_owned() + &fill(path, NEVER_IN_A_URL);
        if !typed.rest.is_empty() && !self.as_str().contains(PLACEHOLDER) {
            if !path.ends_with('/') {
                url.push('/');
            }
            url += &encode(&typed.rest, NEVER_IN_A_URL);
        }
        if let Some(query) = query {
            url.push('?');
            url += &fill(query, IN_A_QUERY_VALUE);
        }
        if !typed.query.is_empty() {
            url += match query {
                None => "?",
                Some(query) if query.is_empty() || query.ends_with('&') => "",
                Some(_) => "&",
            };
            url += &encode(&typed.query, NEVER_IN_A_URL);
        }
        if let Some(fragment) = fragment {
            url.push('#');
            url += &fill(fragment, IN_A_FRAGMENT);
        }
        url
    }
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
