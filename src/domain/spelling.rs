//! Finds the slug that a text stands for, and the slugs that it may be a misspelling of.

use std::collections::BTreeSet;

use icu_normalizer::DecomposingNormalizerBorrowed;
use icu_properties::{
    CodePointMapData,
    props::{GeneralCategory, GeneralCategoryGroup},
};
use percent_encoding::percent_decode_str;

use super::{
    Slug, first_segment, path_of_go_link,
    slug::{MAX_SLUG_CHARACTERS, SEPARATORS},
    trim,
};

/// A longer text cannot be near a slug, even if each of its characters is written as %-escapes.
const MAX_TEXT_BYTES: usize = 20 * MAX_SLUG_CHARACTERS;

impl Slug {
    /// Makes a slug from a text: `Caf%C3%A9 menu` gives `cafe-menu`. Returns `None` if the text has a
    /// letter with no ASCII form, because the name without that letter would be another name.
    ///
    /// `import --rename-slugs` uses this. If a result changes, running an import again makes a duplicate.
    pub(crate) fn from_free_text(text: &str) -> Option<Self> {
        let characters = plain_characters(text)?;
        let runs = characters.chunk_by(|a, b| a.is_alphanumeric() == b.is_alphanumeric());
        let with_separators = runs.map(|run| match run {
            ['_' | '.'] => run,
            [first, ..] if first.is_alphanumeric() => run,
            _ => &['-'],
        });
        Self::parse(with_separators.flatten().collect::<String>().trim_matches(SEPARATORS)).ok()
    }
}

/// Returns the text in lower case, without %-escapes or accents.
fn plain_characters(text: &str) -> Option<Vec<char>> {
    let decoded =
        percent_decode_str(text).decode_utf8().ok().filter(|_| text.len() <= MAX_TEXT_BYTES)?;
    let decomposed = DecomposingNormalizerBorrowed::new_nfkd().normalize(&decoded).to_lowercase();
    let mut plain = Vec::new();
    for character in decomposed.chars() {
        let category = CodePointMapData::<GeneralCategory>::new().get(character);
        match ascii_form(character) {
            Some(letters) => plain.extend(letters.chars()),
            None if GeneralCategoryGroup::Mark.contains(category)
                || category == GeneralCategory::Format => {}
            None => plain.push(character),
        }
    }
    Some(plain)
}

/// How people type a small letter that has no accent to drop.
pub(super) fn ascii_form(letter: char) -> Option<&'static str> {
    Some(match letter {
        'ß' => "ss",
        'æ' => "ae",
        'œ' => "oe",
        'þ' => "th",
        'đ' | 'ð' => "d",
        'ħ' => "h",
        'ı' => "i",
        'ł' => "l",
        'ø' => "o",
        _ => return None,
    })
}

/// The name in a link that led nowhere.
#[derive(Debug)]
pub(crate) struct TypedName {
    pub(crate) slug: Option<Slug>,
    /// Its letters and digits.
    letters: Vec<char>,
}

impl TypedName {
    pub(crate) fn new(path: &str) -> Self {
        let path = trim(path).trim_start_matches('/');
        let name = first_segment(path_of_go_link(path).unwrap_or(path));
        let mut letters = plain_characters(name).unwrap_or_default();
        letters.retain(|character| character.is_alphanumeric());
        Self { slug: Slug::from_free_text(name), letters }
    }

    /// Returns the slugs that are at most one slip away, without their separators. A slip is one wrong,
    /// missing or extra character, or two neighbours that are swapped. A single letter has none, because
    /// it would be one slip away from every other.
    pub(crate) fn near_spellings(&self) -> Vec<String> {
        match self.letters.len() {
            1 => return vec![String::from_iter(&self.letters)],
            length if length == 0 || length > MAX_SLUG_CHARACTERS + 1 => return Vec::new(),
            _ => {}
        }
        let mut spellings = BTreeSet::new();
        for place in 0..=self.letters.len() {
            let (head, tail) = self.letters.split_at(place);
            let mut add = |middle: &[char], skipped: usize| {
                spellings.insert(String::from_iter(
                    head.iter().chain(middle).chain(tail.iter().skip(skipped)),
                ));
            };
            add(&[], 1);
            if let &[first, second, ..] = tail {
                add(&[second, first], 2);
            }
            for other in ('a'..='z').chain('0'..='9') {
                add(&[other], 0);
                add(&[other], 1);
            }
        }
        spellings.into_iter().filter(|spelling| spelling.is_ascii()).collect()
    }

    /// Sorts the nearest first: by slips in the letters, then by differences in the separators too.
    pub(crate) fn sort_by_nearness(&self, slugs: &mut [Slug]) {
        let letters = String::from_iter(&self.letters);
        let typed = self.slug.as_ref().map_or(letters.as_str(), Slug::as_str);
        slugs.sort_by_cached_key(|slug| {
            let has_slip = slug.as_str().replace(SEPARATORS, "") != letters;
            (has_slip, strsim::osa_distance(typed, slug.as_str()), slug.clone())
        });
    }
}
