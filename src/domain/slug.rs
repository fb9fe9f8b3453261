//! A shortcut's name, and what a person types to open it.

use super::{
    Invalid,
    text::{at_most_characters, refuse_characters, single_line, text_type},
};

text_type!(
    /// Lower-case ASCII letters and digits in groups joined by single hyphens.
    Slug,
    |input| {
        let input = input.trim();
        slug(without_go_prefix(input).or(input.strip_prefix('/')).unwrap_or(input))
    }
);

fn without_go_prefix(input: &str) -> Option<&str> {
    let (prefix, rest) = input.split_at_checked(3)?;
    prefix.eq_ignore_ascii_case("go/").then_some(rest)
}

fn slug(input: &str) -> Result<String, Invalid> {
    if input.is_empty() {
        return Err(Invalid::new("must not be empty"));
    }
    refuse_characters(input, |c| !c.is_ascii_alphanumeric() && c != '-').map_err(|cause| {
        Invalid::new(format!("{cause}; a slug is ASCII letters, digits and hyphens"))
    })?;
    at_most_characters(input, 100)?;
    if input.split('-').any(str::is_empty) {
        return Err(Invalid::new("must not start or end with '-', or have two in a row"));
    }
    Ok(input.to_ascii_lowercase())
}

/// What a person typed after `go/`: `slug/rest?query`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct TypedPath {
    pub(crate) slug: Slug,
    pub(super) rest: String,
    pub(super) query: String,
}

impl TypedPath {
    pub(crate) fn parse(input: &str) -> Result<Self, Invalid> {
        let input = single_line(at_most_characters(input.trim(), 8_192)?)?;
        let (path, query) = input.split_once('?').unwrap_or((&input, ""));
        Self::split(path.strip_prefix('/').unwrap_or(path), query)
    }

    fn split(path: &str, query: &str) -> Result<Self, Invalid> {
        let (first, rest) = path.split_once('/').unwrap_or((path, ""));
        Ok(Self { slug: Slug(slug(first)?), rest: rest.to_owned(), query: query.to_owned() })
    }

    /// The other reading of `go/x`: the person typed the prefix too.
    pub(crate) fn without_go_prefix(&self) -> Option<Self> {
        (self.slug.as_str() == "go").then(|| Self::split(&self.rest, &self.query).ok())?
    }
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
        assert!(Slug::parse("a_b").unwrap_err().to_string().contains("'_'"));
    }
}
