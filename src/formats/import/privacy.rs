//! Recognizes what a file says about who may see a row. A row that is in doubt is refused, never
//! shared. Each list holds normalized words or phrases separated by spaces.

use super::{is_in, normalize, quoted};
use crate::domain::Visibility;

/// These words are a marking wherever they appear in a row's text.
const PRIVATE: &str = "private confidential onlyme meonly justme onlyforme justforme owneronly \
    onlyowner notshared unshared donotshare dontshare notforsharing notpublic nonpublic eyesonly \
    mypersonal visibletome notforothers notforeveryone \
    privat privé privée prive privado privada privato privata prywatny приватный личное \
    vertraulich confidentiel confidencial";
/// These words mean Private on their own, but within a sentence they usually mean something else.
const PERSONAL: &str = "priv personal secret";
/// These words say that a row is not for everybody, but not that it is Private.
const RESTRICTED: &str = "hidden restricted sensitive unlisted";
const ONESELF: &str = "me myself mine";
/// Before one of these words, `private` is a topic (`private equity`) and not a marking.
const TOPICS: &str = "equity key keys cloud network networks networking subnet sector beta preview \
    repo repos repository repositories registry browsing access computing";
/// These markings are matched as raw text. `Role=` restricts a line in a `_redirects` file.
const RAW_MARKINGS: [&str; 9] =
    ["🔒", "🔐", "私人", "私密", "机密", "非公開", "비공개", "Role=", "role="];

const SHARED: &str =
    "workspace public shared everyone all company organization organisation org listed";
const YES: &str = "true yes y t 1 x on checked";
const NO: &str = "false no n f 0 off unchecked";

/// The names of a [`ColumnKind::Password`] column.
pub(super) const PASSWORD: &str = "password passcode passphrase haspassword passwordprotected";

/// The kinds of column that say who can see a row.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum ColumnKind {
    /// The cells hold a word such as `private` or `workspace`.
    VisibilityWord,
    /// The cells of this kind and the next three hold yes or no.
    IsPrivate,
    IsUnlisted,
    IsShared,
    IsPublic,
    /// The row has a password, unless the cell is empty or says no.
    Password,
}

impl ColumnKind {
    /// Returns the kind of a column whose normalized name says clearly how to read it.
    pub(super) fn named(normalized: &str) -> Option<Self> {
        match normalized.strip_prefix("is").unwrap_or(normalized) {
            "visibility" | "visibleto" | "privacy" | "sharing" | "access" => {
                Some(Self::VisibilityWord)
            }
            "unlisted" => Some(Self::IsUnlisted),
            "shared" => Some(Self::IsShared),
            "public" => Some(Self::IsPublic),
            normalized if is_private(normalized) => Some(Self::IsPrivate),
            _ => None,
        }
    }

    /// Returns the visibility that a cell states, if any. `has_default` is true if
    /// `--default-visibility` says what an empty cell means.
    pub(super) fn read(self, cell: &str, has_default: bool) -> Result<Option<Visibility>, String> {
        use Visibility::*;
        let yes_means_shared = matches!(self, Self::IsShared | Self::IsPublic);
        if self == Self::Password || cell.trim().is_empty() {
            return if !is_empty_or_no(cell) {
                Err("protects the row; pass --default-visibility private, or name the column in \
                     --ignore-column to share it"
                    .into())
            } else if yes_means_shared && !has_default {
                Err("is empty; write yes or no, or pass --default-visibility".into())
            } else {
                Ok(None)
            };
        }
        match (self, visibility(cell), yes_or_no(cell)) {
            (_, Some(visibility), _) => Ok(Some(visibility)),
            (Self::VisibilityWord, ..) => {
                Err(format!("holds {}; write workspace, unlisted or private", quoted(cell)))
            }
            (.., None) => Err(format!("holds {}; write yes or no", quoted(cell))),
            (Self::IsUnlisted, _, Some(yes)) => Ok(yes.then_some(Unlisted)),
            (.., Some(yes)) => Ok(Some(if yes == yes_means_shared { Workspace } else { Private })),
        }
    }
}

fn is_private(normalized: &str) -> bool {
    is_in(PRIVATE, normalized) || is_in(PERSONAL, normalized)
}

fn is_restriction(normalized: &str) -> bool {
    let normalized = normalized.strip_prefix("is").unwrap_or(normalized);
    is_private(normalized) || is_in(RESTRICTED, normalized)
}

fn visibility(cell: &str) -> Option<Visibility> {
    let normalized = normalize(cell);
    match normalized.strip_prefix("visibility").unwrap_or(&normalized) {
        // "Not public" may only mean that people outside the workspace cannot see the row.
        "notpublic" | "nonpublic" => None,
        normalized if is_private(normalized) || is_in(ONESELF, normalized) => {
            Some(Visibility::Private)
        }
        "unlisted" => Some(Visibility::Unlisted),
        // `!public` and `public 🔒` do not mean public.
        normalized if is_in(SHARED, normalized) && is_plain(cell) => Some(Visibility::Workspace),
        _ => None,
    }
}

/// Whether a cell is free of symbols that could change its meaning and that normalizing would drop.
fn is_plain(cell: &str) -> bool {
    cell.chars().all(|c| c.is_alphanumeric() || c.is_whitespace() || matches!(c, '_' | '.'))
}

pub(super) fn yes_or_no(cell: &str) -> Option<bool> {
    if matches!(cell.trim(), "✓" | "✔" | "✅" | "☑") {
        return Some(true);
    }
    match normalize(cell).as_str() {
        normalized if is_in(YES, normalized) && is_plain(cell) => Some(true),
        normalized if is_in(NO, normalized) && is_plain(cell) => Some(false),
        _ => None,
    }
}

pub(super) fn is_empty_or_no(cell: &str) -> bool {
    cell.trim().is_empty() || yes_or_no(cell) == Some(false)
}

/// Whether the text, or a part set off by punctuation, is only a marking, as in `[Private] plans`.
/// This is the narrowest of the tests for a marking.
pub(super) fn has_standalone_marking(text: &str) -> bool {
    RAW_MARKINGS.iter().any(|sign| text.contains(sign))
        || text
            .split([',', ';', ':', '|', '(', ')', '[', ']', '\t', '\n', '–', '—'])
            .flat_map(|part| part.split(" - "))
            .any(|part| is_restriction(&normalize(part)))
}

/// Whether a sentence has a marking, as `My private notes` and `SECRET plans` do. A weaker word
/// such as `secret` counts only in capitals, or before a word such as `link`.
pub(super) fn sentence_has_marking(text: &str) -> bool {
    has_standalone_marking(text)
        || any_phrase(text, |phrase, normalized, next| {
            let is_emphasized = !phrase.iter().any(|word| word.contains(char::is_lowercase))
                || is_in("link links shortcut shortcuts only use", next);
            is_in(PRIVATE, normalized) || (is_emphasized && is_restriction(normalized))
        })
}

/// Whether any word suggests a restriction. This is the widest test, for tags and headings.
pub(super) fn mentions_restriction(text: &str) -> bool {
    has_standalone_marking(text) || any_phrase(text, |_, normalized, _| is_restriction(normalized))
}

/// Whether a cell that is not imported has a marking. The test depends on whether the cell looks like
/// a URL, a sentence or a label.
pub(super) fn unused_cell_has_marking(cell: &str) -> bool {
    if cell.contains("://") && !cell.contains([' ', '"']) {
        has_standalone_marking(cell)
    } else if words(cell).len() > 3 {
        sentence_has_marking(cell)
    } else {
        mentions_restriction(cell) || is_in(ONESELF, &normalize(cell))
    }
}

/// Whether a marking follows the URL in its cell, as in `https://a.example;private`. This happens
/// when a row uses another separator than the rest of the file, or has a remark after the URL.
pub(super) fn url_has_marking(url: &str) -> bool {
    url.split_once([',', ';', '|', '\t', ' ']).is_some_and(|(_, rest)| {
        has_standalone_marking(rest) || (url.contains([' ', '\t']) && mentions_restriction(rest))
    })
}

/// Whether any phrase of up to three words passes the test. The test gets the phrase's words, the
/// normalized phrase and the normalized next word.
fn any_phrase(text: &str, test: impl Fn(&[&str], &str, &str) -> bool) -> bool {
    let words = words(text);
    let normalized_words: Vec<_> = words.iter().map(|word| normalize(word)).collect();
    (1..=3).any(|length| {
        words.windows(length).zip(normalized_words.windows(length)).zip(length..).any(
            |((phrase, normalized), end)| {
                let next = normalized_words.get(end).map_or("", String::as_str);
                test(phrase, &normalized.concat(), next) && !(length == 1 && is_in(TOPICS, next))
            },
        )
    })
}

/// Splits text into words, also at camel case: `privateLinks` is two words.
fn words(text: &str) -> Vec<&str> {
    let mut words = Vec::new();
    for mut run in text.split(|c: char| !c.is_alphanumeric()) {
        let camel_case_boundary = |run: &str| {
            let mut pairs = run.chars().zip(run.char_indices().skip(1));
            pairs.find(|(a, (_, b))| a.is_lowercase() && b.is_uppercase()).map(|(_, (at, _))| at)
        };
        while !run.is_empty() {
            let word;
            (word, run) = run.split_at(camel_case_boundary(run).unwrap_or(run.len()));
            words.push(word);
        }
    }
    words
}
