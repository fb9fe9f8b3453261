//! The two forms in which filters compare text. `repo::matching` computes the same forms in SQL.
//!
//! - The *comparable* form of `Été` is `été`, however its accents are encoded. Tags match in this form.
//! - Its *plain* form is `ete`. People and workspaces are found in this form.

use std::sync::LazyLock;

use icu_normalizer::{ComposingNormalizerBorrowed, DecomposingNormalizerBorrowed};

use super::{
    search::is_accent_or_invisible,
    spelling::ascii_form,
    text::{fold_case, is_invisible},
};

/// Returns the text in lower case, composed, and without invisible characters.
pub(crate) fn comparable(text: &str) -> String {
    let visible = fold_case(text).replace(is_dropped_from_comparable, "");
    ComposingNormalizerBorrowed::new_nfc().normalize(&visible).into_owned()
}

/// The invisible characters above U+FFFF stay, because they tell one emoji flag from another.
pub(crate) fn is_dropped_from_comparable(character: char) -> bool {
    character <= '\u{FFFF}' && is_invisible(character)
}

/// Returns the text in lower case, without accents or invisible characters.
pub(crate) fn plain(text: &str) -> String {
    let decomposed = DecomposingNormalizerBorrowed::new_nfkd().normalize_iter(text.chars());
    decomposed.filter(|&c| !is_dropped_from_plain(c)).map(plain_letter).collect()
}

pub(crate) fn is_dropped_from_plain(character: char) -> bool {
    is_dropped_from_comparable(character) || is_accent_or_invisible(character)
}

fn plain_letter(letter: char) -> String {
    let small = fold_case(&letter.to_string());
    small.chars().next().and_then(ascii_form).map_or(small, str::to_owned)
}

/// Each letter that [`plain`] replaces once it has dropped the accents, with its replacement.
pub(crate) static PLAIN_LETTERS: LazyLock<Vec<(char, String)>> = LazyLock::new(|| {
    let is_replaced = |&c: &char| c == 'ς' || c.to_lowercase().ne([c]) || ascii_form(c).is_some();
    ('A'..='\u{1FFFF}').filter(is_replaced).map(|c| (c, plain_letter(c))).collect()
});
