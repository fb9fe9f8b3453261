//! Strings with a limited length. None of them can hold NUL, which PostgreSQL cannot store.

use std::collections::HashSet;

use icu_properties::{CodePointSetData, props::DefaultIgnorableCodePoint};

use super::{Invalid, comparable};

const MAX_NAME_BYTES: usize = 255;
const MAX_LIST_ITEMS: usize = 50;

/// Declares a string type whose values have passed `$parse`.
macro_rules! text_type {
    ($(#[$meta:meta])* $name:ident, $parse:expr) => {
        $(#[$meta])*
        #[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize)]
        pub(crate) struct $name(String);

        #[allow(dead_code, reason = "not every kind of text needs every conversion")]
        impl $name {
            pub(crate) fn parse(input: &str) -> Result<Self, $crate::domain::Invalid> {
                let parse: fn(&str) -> Result<String, $crate::domain::Invalid> = $parse;
                parse(input).map(Self)
            }

            /// Wraps text from the database without validating it. It was valid when it was stored,
            /// and the limits may have changed since.
            pub(crate) fn from_storage(text: String) -> Self {
                Self(text)
            }

            pub(crate) fn as_str(&self) -> &str {
                &self.0
            }
        }

        impl From<$name> for String {
            fn from(text: $name) -> Self {
                text.0
            }
        }
    };
}
pub(super) use text_type;

text_type!(
    /// A user id is opaque and case-sensitive, so it is not even trimmed.
    UserId,
    name
);
text_type!(AppId, name);
text_type!(RequestId, name);
text_type!(WorkspaceName, |input| name(trim(input)));
text_type!(AppName, |input| name(trim(input)));
text_type!(AppScope, |input| name(trim(input)));
text_type!(Tag, |input| single_line(at_most_characters(trim(input), 50)?));
text_type!(Description, description);
text_type!(
    /// The text to search for, in lower case.
    SearchQuery,
    |input| single_line(at_most_characters(trim(input), 2_000)?).map(|text| fold_case(&text))
);

/// Trims spaces, and the invisible characters that a paste can bring with it.
pub(crate) fn trim(input: &str) -> &str {
    // Variation selectors and tags are a part of the emoji or the ideograph before them.
    let is_suffix = |c| matches!(c, '\u{FE00}'..='\u{FE0F}' | '\u{E0020}'..='\u{E01EF}');
    input.trim_start_matches(is_blank).trim_end_matches(|c| is_blank(c) && !is_suffix(c))
}

/// U+2800 is the Braille pattern that has no dots.
pub(super) fn is_blank(character: char) -> bool {
    character.is_whitespace() || is_invisible(character) || character == '\u{2800}'
}

pub(super) fn is_invisible(character: char) -> bool {
    !character.is_ascii()
        && CodePointSetData::new::<DefaultIgnorableCodePoint>().contains(character)
}

pub(super) fn name(input: &str) -> Result<String, Invalid> {
    if input.len() > MAX_NAME_BYTES {
        return Err(Invalid::new(format!(
            "must be at most {MAX_NAME_BYTES} bytes, not {}",
            input.len()
        )));
    }
    single_line(input)
}

pub(super) fn single_line(input: &str) -> Result<String, Invalid> {
    if input.is_empty() {
        return Err(Invalid::new("must not be empty"));
    }
    refuse_characters(input, char::is_control)?;
    Ok(input.to_owned())
}

pub(super) fn at_most_characters(input: &str, limit: usize) -> Result<&str, Invalid> {
    match input.chars().count() {
        count if count > limit => {
            Err(Invalid::new(format!("must be at most {limit} characters, not {count}")))
        }
        _ => Ok(input),
    }
}

pub(super) fn refuse_characters(
    input: &str,
    refused: impl Fn(char) -> bool,
) -> Result<(), Invalid> {
    input.chars().find(|&c| refused(c)).map_or(Ok(()), |c| Err(Invalid::character(c)))
}

fn description(input: &str) -> Result<String, Invalid> {
    at_most_characters(input, 2_000)?;
    refuse_characters(input, |c| c.is_control() && !matches!(c, '\n' | '\r' | '\t'))?;
    Ok(input.to_owned())
}

/// Lower-cases each letter regardless of its neighbours, so that a substring is still a substring
/// after folding. `str::to_lowercase` would treat a Greek sigma differently at the end of a word.
pub(crate) fn fold_case(text: &str) -> String {
    let folded = text.chars().flat_map(char::to_lowercase);
    folded.map(|c| if c == 'ς' { 'σ' } else { c }).collect()
}

/// Parses tags. If several have the same [`comparable`] form, the first is kept.
pub(crate) fn parse_tags(items: &[String]) -> Result<Vec<Tag>, Invalid> {
    let mut tags = parse_list(items, Tag::parse)?;
    let mut seen = HashSet::new();
    tags.retain(|tag| seen.insert(comparable(tag.as_str())));
    Ok(tags)
}

/// Parses tags or scopes, keeping their order and dropping repeats.
pub(crate) fn parse_list<T: PartialEq>(
    items: &[String],
    parse: impl Fn(&str) -> Result<T, Invalid>,
) -> Result<Vec<T>, Invalid> {
    if items.len() > MAX_LIST_ITEMS {
        return Err(Invalid::new(format!(
            "must hold at most {MAX_LIST_ITEMS} items, not {}",
            items.len()
        )));
    }
    let mut parsed = Vec::with_capacity(items.len());
    for (index, item) in items.iter().enumerate() {
        let item = parse(item).map_err(|cause| Invalid::new(format!("item {index} {cause}")))?;
        if !parsed.contains(&item) {
            parsed.push(item);
        }
    }
    Ok(parsed)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_part_of_a_word_folds_like_the_whole() {
        assert!(fold_case("ΚΟΣΜΟΣ").contains(&fold_case("κος")));
    }
}
