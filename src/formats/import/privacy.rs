//! Reads who may see a row. Whatever is in doubt is refused, never shared.

use std::collections::HashSet;

use super::{is_in, keyword, quoted};
use crate::domain::Visibility;

/// These mark a row wherever they stand in its text.
const PRIVATE: &str = "private confidential onlyme meonly justme onlyforme justforme owneronly \
    onlyowner notshared unshared donotshare dontshare notforsharing notpublic nonpublic eyesonly \
    mypersonal visibletome notforothers notforeveryone \
    privat privé privée prive privado privada privato privata prywatny приватный личное \
    vertraulich confidentiel confidencial";
/// These mean Private too, but in a sentence they are mostly about something else.
const PERSONAL: &str = "priv personal secret";
/// Not for everybody, though perhaps not Private.
const RESTRICTED: &str = "hidden restricted sensitive unlisted";
const ONESELF: &str = "me myself mine";
/// What makes `private` or `personal` a topic: `private equity`.
const TOPICS: &str = "equity key keys cloud network networks networking subnet sector beta preview \
    repo repos repository repositories registry browsing access computing";
const SIGNS: [&str; 9] = ["🔒", "🔐", "私人", "私密", "机密", "非公開", "비공개", "Role=", "role="];

const SHARED: &str =
    "workspace public shared everyone all company organization organisation org listed";
const YES: &str = "true yes y t 1 x on checked";
const NO: &str = "false no n f 0 off unchecked";

/// Parts of the names of columns that restrict a row unless they say no.
const RESTRICTING: &str = "priv personal secret confiden sensitiv classif hidden hide restrict \
    protect locked onlyme meonly owneronly vertraulich";
/// The same, but only as a whole name.
const RESTRICTING_NAMES: &str = "acl users groups roles members internal draft unpublished";
/// Parts of the names of columns in which anything, even nothing, may restrict a row.
const ADMITTING: &str = "visib sichtbar listed public share sharing permission \
    access audience scope viewer viewable canview cansee canopen whocan allowed";
/// Longer parts that only look like those.
const HARMLESS: &str = "lastaccess accessed accesscount accesses publicat sharepoint";

/// A column that says who may see a row.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Column {
    /// Holds a word such as `private`.
    Words,
    /// These hold yes or no.
    IsPrivate,
    IsUnlisted,
    IsShared,
    IsPublic,
    /// These give no visibility, only a reason to stop.
    Password,
    Restricting,
    Admitting,
}

impl Column {
    pub(super) fn named(key: &str) -> Option<Self> {
        match key.strip_prefix("is").unwrap_or(key) {
            "visibility" | "visibleto" | "privacy" | "sharing" | "access" => Some(Self::Words),
            "unlisted" => Some(Self::IsUnlisted),
            "shared" => Some(Self::IsShared),
            "public" => Some(Self::IsPublic),
            key if is_private(key) => Some(Self::IsPrivate),
            _ => None,
        }
    }

    /// For a name that suggests a restriction without saying how to read it.
    pub(super) fn suggested_by(key: &str) -> Option<Self> {
        let key = HARMLESS.split(' ').fold(key.to_owned(), |key, part| key.replace(part, ""));
        let has = |parts: &str| parts.split(' ').any(|part| key.contains(part));
        let is_negated = ["no", "un", "isno", "isun"].iter().any(|start| key.starts_with(start));
        let is_whole_name = is_in(RESTRICTING_NAMES, key.strip_prefix("is").unwrap_or(&key));
        match (has(RESTRICTING) || is_whole_name, has(ADMITTING)) {
            _ if has("password passcode passphrase") => Some(Self::Password),
            (true, false) if !is_negated => Some(Self::Restricting),
            (false, false) => None,
            _ => Some(Self::Admitting),
        }
    }

    pub(super) fn is_only_a_sign(self) -> bool {
        matches!(self, Self::Password | Self::Restricting | Self::Admitting)
    }

    /// Whether this cell shows that the file restricts its rows in a way that we cannot read.
    pub(super) fn stops_the_import(self, cell: &str) -> bool {
        self == Self::Admitting || (self == Self::Restricting && !is_empty_or_no(cell))
    }

    /// What a cell states, if anything. `has_default` tells whether the person chose for empty cells.
    pub(super) fn read(self, cell: &str, has_default: bool) -> Result<Option<Visibility>, String> {
        use Visibility::*;
        let is_tick_for_shared = matches!(self, Self::IsShared | Self::IsPublic);
        if self.is_only_a_sign() || cell.trim().is_empty() {
            return if !is_empty_or_no(cell) {
                Err("protects the row; pass --default-visibility private, or name the column in \
                     --ignore-column to share it"
                    .into())
            } else if is_tick_for_shared && !has_default {
                Err("is empty; write yes or no, or pass --default-visibility".into())
            } else {
                Ok(None)
            };
        }
        match (self, visibility(cell), yes_or_no(cell)) {
            (_, Some(visibility), _) => Ok(Some(visibility)),
            (Self::Words, ..) => {
                Err(format!("holds {}; write workspace, unlisted or private", quoted(cell)))
            }
            (.., None) => Err(format!("holds {}; write yes or no", quoted(cell))),
            (Self::IsUnlisted, _, Some(yes)) => Ok(yes.then_some(Unlisted)),
            (.., Some(yes)) => {
                Ok(Some(if yes == is_tick_for_shared { Workspace } else { Private }))
            }
        }
    }
}

fn is_private(key: &str) -> bool {
    is_in(PRIVATE, key) || is_in(PERSONAL, key)
}

fn is_restriction(key: &str) -> bool {
    let key = key.strip_prefix("is").unwrap_or(key);
    is_private(key) || is_in(RESTRICTED, key)
}

fn visibility(cell: &str) -> Option<Visibility> {
    let key = keyword(cell);
    match key.strip_prefix("visibility").unwrap_or(&key) {
        // Outsiders may be meant.
        "notpublic" | "nonpublic" => None,
        key if is_private(key) || is_in(ONESELF, key) => Some(Visibility::Private),
        "unlisted" => Some(Visibility::Unlisted),
        // `!public` and `public 🔒` do not mean public.
        key if is_in(SHARED, key) && is_plain(cell) => Some(Visibility::Workspace),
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
        key if is_in(YES, key) && is_plain(cell) => Some(true),
        key if is_in(NO, key) && is_plain(cell) => Some(false),
        _ => None,
    }
}

pub(super) fn is_empty_or_no(cell: &str) -> bool {
    cell.trim().is_empty() || yes_or_no(cell) == Some(false)
}

/// Whether a key and its value, beside a list of links, may restrict them all.
pub(super) fn is_set_by(name: &str, value: &str) -> bool {
    let key = keyword(name);
    match (Column::named(&key), Column::suggested_by(&key)) {
        (Some(kind), _) => {
            !matches!(kind.read(value, true), Ok(None | Some(Visibility::Workspace)))
        }
        (None, Some(kind)) => kind == Column::Admitting || !is_empty_or_no(value),
        (None, None) => is_mentioned_in(value),
    }
}

/// Whether a part of a text is nothing but a marking: `[Private] plans`.
pub(super) fn is_marked_in(text: &str) -> bool {
    SIGNS.iter().any(|sign| text.contains(sign))
        || text
            .split([',', ';', ':', '|', '(', ')', '[', ']', '\t', '\n', '–', '—'])
            .flat_map(|part| part.split(" - "))
            .any(|part| is_restriction(&keyword(part)))
}

/// Whether a sentence may mark its row. `My private notes` and `SECRET plans` do.
pub(super) fn is_said_in(text: &str) -> bool {
    is_marked_in(text)
        || any_phrase(text, |phrase, key, next| {
            let is_stressed = !phrase.iter().any(|word| word.contains(char::is_lowercase))
                || is_in("link links shortcut shortcuts only use", next);
            is_in(PRIVATE, key) || (is_stressed && is_restriction(key))
        })
}

/// Whether any word of a label or a heading suggests a restriction.
pub(super) fn is_mentioned_in(text: &str) -> bool {
    is_marked_in(text) || any_phrase(text, |_, key, _| is_restriction(key))
}

/// Whether the distinct values of an unknown column suggest that it is about who may see a row:
/// `public` beside a few others, ticks under no name, or yes and no under `published`.
pub(super) fn is_suggested_by_values(values: &HashSet<&str>, key: &str) -> bool {
    let has_name = key.contains(char::is_alphabetic);
    let is_open = |cell: &&str| is_in("public everyone shared workspace", &keyword(cell));
    let is_tick = |cell: &&str| yes_or_no(cell).is_some() && !matches!(*cell, "0" | "1");
    (values.len() <= 5 && values.iter().any(is_open) && !values.iter().all(is_open))
        || (key.ends_with("published") && values.iter().any(|it| yes_or_no(it).is_some()))
        || (!has_name
            && values.iter().any(is_tick)
            && values.iter().all(|it| it.is_empty() || is_tick(it)))
}

/// For a cell of unknown purpose.
pub(super) fn is_suggested_by(cell: &str) -> bool {
    if cell.contains("://") && !cell.contains([' ', '"']) {
        is_marked_in(cell)
    } else if words(cell).len() > 3 {
        is_said_in(cell)
    } else {
        is_mentioned_in(cell) || is_in(ONESELF, &keyword(cell))
    }
}

/// Whether a cell of another row's separator, or a remark, hangs on a URL: `https://a.example;private`.
pub(super) fn is_appended_to(url: &str) -> bool {
    url.split_once([',', ';', '|', '\t', ' ']).is_some_and(|(_, rest)| {
        is_marked_in(rest) || (url.contains([' ', '\t']) && is_mentioned_in(rest))
    })
}

/// Tests each run of up to three words, with its keyword and that of the next word.
fn any_phrase(text: &str, test: impl Fn(&[&str], &str, &str) -> bool) -> bool {
    let words = words(text);
    let keys: Vec<_> = words.iter().map(|word| keyword(word)).collect();
    (1..=3).any(|length| {
        words.windows(length).zip(keys.windows(length)).zip(length..).any(|((phrase, key), end)| {
            let next = keys.get(end).map_or("", String::as_str);
            test(phrase, &key.concat(), next) && !(length == 1 && is_in(TOPICS, next))
        })
    })
}

/// Also those of `privateLinks`.
fn words(text: &str) -> Vec<&str> {
    let mut words = Vec::new();
    for mut run in text.split(|c: char| !c.is_alphanumeric()) {
        let hump = |run: &str| {
            let mut pairs = run.chars().zip(run.char_indices().skip(1));
            pairs.find(|(a, (_, b))| a.is_lowercase() && b.is_uppercase()).map(|(_, (at, _))| at)
        };
        while !run.is_empty() {
            let word;
            (word, run) = run.split_at(hump(run).unwrap_or(run.len()));
            words.push(word);
        }
    }
    words
}
