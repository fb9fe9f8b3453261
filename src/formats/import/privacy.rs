//! Reads who may see a row. Whatever is in doubt is refused, never shared.

use super::{keyword, quoted};
use crate::domain::Visibility;

const PRIVATE: [&str; 19] = [
    "private",
    "priv",
    "personal",
    "secret",
    "confidential",
    "onlyme",
    "meonly",
    "justme",
    "owneronly",
    "onlyowner",
    "notshared",
    "unshared",
    "donotshare",
    "dontshare",
    "privat",
    "privé",
    "prive",
    "privado",
    "privato",
];
/// Not for everybody, though perhaps not Private.
const RESTRICTED: [&str; 5] = ["hidden", "restricted", "sensitive", "unlisted", "nonpublic"];
const SHARED: [&str; 10] = [
    "workspace",
    "public",
    "shared",
    "everyone",
    "all",
    "company",
    "organization",
    "organisation",
    "org",
    "listed",
];
const YES: [&str; 8] = ["true", "yes", "y", "t", "1", "x", "on", "checked"];
const NO: [&str; 7] = ["false", "no", "n", "f", "0", "off", "unchecked"];

/// Parts of column names that suggest a restriction without saying how to read it.
const HINTS: [&str; 22] = [
    "priv",
    "personal",
    "secret",
    "confiden",
    "sensitiv",
    "classif",
    "visib",
    "sichtbar",
    "hidden",
    "hide",
    "listed",
    "public",
    "shared",
    "sharing",
    "restrict",
    "protect",
    "permission",
    "access",
    "audience",
    "scope",
    "viewer",
    "canview",
];

/// A column that says who may see a row.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Column {
    /// Holds a word such as `private`.
    Words,
    /// The rest hold yes or no.
    IsPrivate,
    IsUnlisted,
    IsShared,
}

impl Column {
    pub(super) fn named(key: &str) -> Option<Self> {
        match key.strip_prefix("is").unwrap_or(key) {
            "visibility" | "visibleto" | "privacy" | "sharing" | "access" => Some(Self::Words),
            "unlisted" => Some(Self::IsUnlisted),
            "public" | "shared" => Some(Self::IsShared),
            key if PRIVATE.contains(&key) => Some(Self::IsPrivate),
            _ => None,
        }
    }

    /// What a cell states, if anything. `has_default` tells whether the person chose for empty cells.
    pub(super) fn read(self, cell: &str, has_default: bool) -> Result<Option<Visibility>, String> {
        if cell.trim().is_empty() {
            // Where shared rows are ticked, the empty cells are the private ones.
            return if self == Self::IsShared && !has_default {
                Err("is empty; write yes or no, or pass --default-visibility".into())
            } else {
                Ok(None)
            };
        }
        if let Some(visibility) = visibility(cell) {
            return Ok(Some(visibility));
        }
        match (self, yes_or_no(cell)) {
            (Self::IsPrivate, Some(true)) | (Self::IsShared, Some(false)) => {
                Ok(Some(Visibility::Private))
            }
            (Self::IsUnlisted, Some(true)) => Ok(Some(Visibility::Unlisted)),
            (Self::IsUnlisted, Some(false)) => Ok(None),
            (Self::IsPrivate, Some(false)) | (Self::IsShared, Some(true)) => {
                Ok(Some(Visibility::Workspace))
            }
            (Self::Words, _) => {
                Err(format!("holds {}; write workspace, unlisted or private", quoted(cell)))
            }
            (_, None) => Err(format!("holds {}; write yes or no", quoted(cell))),
        }
    }
}

fn visibility(cell: &str) -> Option<Visibility> {
    let key = keyword(cell);
    match key.strip_prefix("visibility").unwrap_or(&key) {
        key if PRIVATE.contains(&key) => Some(Visibility::Private),
        "unlisted" => Some(Visibility::Unlisted),
        // `!public` and `public 🔒` do not mean public.
        key if SHARED.contains(&key) && is_plain(cell) => Some(Visibility::Workspace),
        _ => None,
    }
}

fn is_plain(cell: &str) -> bool {
    cell.chars().all(|c| c.is_alphanumeric() || c.is_whitespace() || matches!(c, '_' | '.'))
}

pub(super) fn yes_or_no(cell: &str) -> Option<bool> {
    if matches!(cell.trim(), "✓" | "✔" | "✅" | "☑") {
        return Some(true);
    }
    match keyword(cell).as_str() {
        key if YES.contains(&key) && is_plain(cell) => Some(true),
        key if NO.contains(&key) && is_plain(cell) => Some(false),
        _ => None,
    }
}

/// Whether an unknown column's keyword suggests that it restricts a row.
pub(super) fn may_be_meant_by(key: &str) -> bool {
    HINTS.iter().any(|hint| key.contains(hint))
}

/// Whether free text carries a marking: `[Private] plans` does, `Private equity` does not.
pub(super) fn is_marked_in(text: &str) -> bool {
    text.contains('🔒')
        || text
            .split([',', ';', ':', '|', '(', ')', '[', ']', '\n', '–', '—'])
            .flat_map(|part| part.split(" - "))
            .any(is_restriction)
}

/// Whether any word of a text suggests a restriction.
pub(super) fn is_mentioned_in(text: &str) -> bool {
    is_marked_in(text) || text.split(|c: char| !c.is_alphanumeric()).any(is_restriction)
}

fn is_restriction(words: &str) -> bool {
    let key = keyword(words);
    PRIVATE.contains(&key.as_str()) || RESTRICTED.contains(&key.as_str())
}
