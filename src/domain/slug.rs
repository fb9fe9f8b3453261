//! A shortcut's name, and what a person types to open it.

use icu_properties::{
    CodePointMapData, CodePointSetData,
    props::{GeneralCategory, QuotationMark, TerminalPunctuation},
};
use percent_encoding::percent_decode_str;

use super::{
    Invalid,
    text::{at_most_characters, is_blank, refuse_characters, single_line, text_type, trim},
};

pub(super) const MAX_SLUG_CHARACTERS: usize = 100;
pub(super) const SEPARATORS: [char; 3] = ['-', '_', '.'];

text_type!(
    /// Lower-case ASCII letters and digits in groups joined by single hyphens, underscores or dots.
    Slug,
    |input| slug(without_link_prefix(input.trim()))
);

impl Slug {
    /// Parses a slug, or takes it from a pasted link such as `http://go/payroll/2026`.
    pub(crate) fn of_link(input: &str) -> Result<Self, Invalid> {
        match path_of_go_link(trim(input)) {
            Some(path) => Ok(TypedPath::parse(path)?.slug),
            None => Self::parse(input),
        }
    }
}

impl Slug {
    /// Returns another slug that starts like this one. Nobody can guess it, so nobody can ask if it is taken.
    pub(crate) fn with_random_end(&self) -> Self {
        let end = format!("-{:08x}", rand::random::<u32>());
        let start = self.0.get(..MAX_SLUG_CHARACTERS - end.len()).unwrap_or(&self.0);
        Self(start.trim_end_matches(SEPARATORS).to_owned() + &end)
    }
}

/// Drops one leading `go/` or `/`.
fn without_link_prefix(input: &str) -> &str {
    without_go_prefix(input).or(input.strip_prefix('/')).unwrap_or(input)
}

fn without_go_prefix(input: &str) -> Option<&str> {
    without_prefix(input, "go/")
}

fn without_prefix<'a>(input: &'a str, prefix: &str) -> Option<&'a str> {
    let (start, rest) = input.split_at_checked(prefix.len())?;
    start.eq_ignore_ascii_case(prefix).then_some(rest)
}

/// Returns the `docs/faq` of `go/docs/faq` or `http://go/docs/faq`.
pub(crate) fn path_of_go_link(input: &str) -> Option<&str> {
    ["go/", "http://go/", "https://go/"].iter().find_map(|prefix| without_prefix(input, prefix))
}

/// Returns the part of a path that names the shortcut.
pub(crate) fn first_segment(path: &str) -> &str {
    path.split(['/', '?', '#']).next().unwrap_or(path)
}

fn slug(input: &str) -> Result<String, Invalid> {
    if input.is_empty() {
        return Err(Invalid::new("must not be empty"));
    }
    refuse_characters(input, |c| !c.is_ascii_alphanumeric() && !SEPARATORS.contains(&c)).map_err(
        |cause| Invalid::new(format!("{cause}; a slug is ASCII letters, digits, '-', '_' and '.'")),
    )?;
    at_most_characters(input, MAX_SLUG_CHARACTERS)?;
    let is_letter_or_digit = |side: Option<char>| side.is_some_and(|c| c.is_ascii_alphanumeric());
    for (position, separator) in input.match_indices(SEPARATORS) {
        let (before, after) = input.split_at(position);
        if !is_letter_or_digit(before.chars().next_back())
            || !is_letter_or_digit(after.chars().nth(1))
        {
            return Err(Invalid::new(format!(
                "may hold '{separator}' only between two letters or digits"
            )));
        }
    }
    Ok(input.to_ascii_lowercase())
}

/// What a person typed after `go/`: `slug/rest?query#fragment`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct TypedPath {
    pub(crate) slug: Slug,
    /// The text after the slug, starting with its `/`, `?` or `#`. It is not split here, because
    /// the meaning of a `#` in it depends on the destination.
    pub(super) tail: String,
}

impl TypedPath {
    pub(crate) fn parse(input: &str) -> Result<Self, Invalid> {
        let input = single_line(at_most_characters(trim(input), 8_192)?)?;
        Self::split(input.strip_prefix('/').unwrap_or(&input))
    }

    fn split(path: &str) -> Result<Self, Invalid> {
        let (first, tail) = path.split_at(first_segment(path).len());
        // Decoding comes after splitting, so that an encoded `/` never ends the slug.
        let [first, decoded_tail] =
            [first, tail].map(|it| percent_decode_str(it).decode_utf8_lossy());
        // A link copied from a sentence may end in punctuation. The `?` of `(have you seen go/x?)`
        // does not start a query.
        let tail = if decoded_tail.chars().all(may_follow_a_link) { "" } else { tail };
        let bare = trim(&first).trim_end_matches(may_follow_a_link);
        let slug = Slug(slug(if bare.is_empty() { &first } else { bare })?);
        Ok(Self { slug, tail: tail.to_owned() })
    }

    /// If the path is `go/x`, the person may have typed the prefix twice. This returns the path
    /// `x`.
    pub(crate) fn without_go_prefix(&self) -> Option<Self> {
        Self::split(self.tail.strip_prefix('/').filter(|_| self.slug.as_str() == "go")?).ok()
    }
}

fn may_follow_a_link(character: char) -> bool {
    matches!(character, '>' | '…' | '`')
        || is_blank(character)
        || CodePointSetData::new::<TerminalPunctuation>().contains(character)
        || CodePointSetData::new::<QuotationMark>().contains(character)
        || CodePointMapData::<GeneralCategory>::new().get(character)
            == GeneralCategory::ClosePunctuation
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slug_is_trimmed_lowered_and_loses_one_prefix() {
        for input in ["all-hands", " ALL-Hands\n", "/all-hands", "Go/all-hands"] {
            assert_eq!(Slug::parse(input).unwrap().as_str(), "all-hands");
        }
        for input in ["", "go/", "go/go/x", "-a", "a-", "a--b", "a b", "\u{212A}", "é"] {
            assert!(Slug::parse(input).is_err(), "{input:?}");
        }
    }

    #[test]
    fn a_refused_slug_names_the_character() {
        assert!(Slug::parse("a+b").unwrap_err().to_string().contains("'+'"));
    }
}
