//! Turns text into the keys by which shortcuts are found. Stored text and queries go through the same
//! [`fold`], and a word of a query matches any key that starts with it.
//!
//! `On-Call TeamHandbook` has the keys `oncall`, `call`, `teamhandbook` and `handbook`. A slug's words
//! are also stored with a mark, so that suggestions can look for them alone: `/oncall` and `/call`.

use std::{borrow::Cow, cmp::Reverse, collections::BTreeSet};

use icu_normalizer::{ComposingNormalizerBorrowed, DecomposingNormalizerBorrowed};
use icu_properties::{
    CodePointMapData,
    props::{GeneralCategory, GeneralCategoryGroup},
};

use super::{
    SearchQuery, Shortcut, Slug, Tag, first_segment, path_of_go_link, spelling::ascii_form,
};

/// Keys are stored, so any change to what this module gives needs a new version: see CONTRIBUTING.md.
pub(crate) const KEYS_VERSION: i16 = 1;
const MAX_KEYS: usize = 5_000;
/// PostgreSQL's `tsvector` holds 1 MB.
const MAX_KEY_BYTES: usize = 200_000;
const MAX_KEY_CHARACTERS: usize = 100;

/// These join words into a compound.
const JOINERS: [char; 4] = ['-', '_', '.', '\''];
/// [`fold`] puts this where a word starts within a word.
const INNER_START: char = '\u{1}';
/// No key but those of a slug's words has this character.
const SLUG_MARK: char = '/';
/// A word with this many groups of digits is a random id, whose pieces would match short words by chance.
const DIGIT_GROUPS_OF_AN_ID: usize = 4;

/// Returns the keys in order. Past the limits, the end of the text has none.
pub(crate) fn search_keys(shortcut: &Shortcut) -> Vec<String> {
    let tags = shortcut.tags.iter().map(Tag::as_str);
    let texts =
        [shortcut.slug.as_str()].into_iter().chain(tags).chain([shortcut.description.as_str()]);
    // The dots of a destination join nothing, because nobody searches for `examplecom`.
    let destination = shortcut.destination.as_str().replace('.', " ");
    let folded = Vec::from_iter(texts.chain([destination.as_str()]).map(fold));

    let (mut keys, mut bytes) = (BTreeSet::new(), 0);
    for key in folded.iter().flat_map(|text| text.split(' ')).flat_map(keys_of_compound) {
        let length = key.len();
        if keys.len() == MAX_KEYS || bytes + length > MAX_KEY_BYTES {
            break;
        }
        bytes += if keys.insert(key) { length } else { 0 };
    }
    keys.extend(keys_of_slug(&shortcut.slug));
    // A key that starts another one finds nothing more.
    let mut keys = Vec::from_iter(keys.into_iter().rev());
    keys.dedup_by(|key, longer| longer.starts_with(key.as_str()));
    keys.reverse();
    keys
}

fn keys_of_slug(slug: &Slug) -> impl Iterator<Item = String> {
    keys_of_compound(slug.as_str()).map(|key| format!("{SLUG_MARK}{key}"))
}

/// Joins each word with the words after it: `a-b-c` gives `abc`, `bc` and `c`.
fn keys_of_compound(compound: &str) -> impl Iterator<Item = String> {
    let starts = compound.match_indices(is_boundary).map(|(at, _)| at + 1);
    let rests = [0].into_iter().chain(starts).filter_map(|at| compound.get(at..));
    rests.filter(|rest| rest.starts_with(|c| !is_boundary(c))).map(joined)
}

fn is_boundary(character: char) -> bool {
    character == INNER_START || JOINERS.contains(&character)
}

fn joined(words: &str) -> String {
    words.chars().filter(|&c| !is_boundary(c)).take(MAX_KEY_CHARACTERS).collect()
}

/// A search box's text, as words.
pub(crate) struct Search {
    /// The slugs that start with this come first.
    pub(crate) slug_prefix: String,
    /// The longest come first, since they are likely to be the rarest.
    pub(crate) words: Vec<Word>,
}

/// A shortcut has the word if one of its keys starts with one of these spellings. They are the word
/// itself and, if it is a later part of a compound, the compound written as one word.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Word(pub(crate) Vec<String>);

impl Search {
    /// Returns `None` if the query asks for every shortcut.
    pub(crate) fn new(query: &SearchQuery) -> Option<Self> {
        // A pasted go link stands for its slug.
        let typed = match path_of_go_link(query.as_str()) {
            Some(path) if path.contains(' ') => path,
            Some(path) => first_segment(path),
            None => query.as_str().strip_prefix('/').unwrap_or(query.as_str()),
        };
        let folded = fold(Some(typed).filter(|it| !it.is_empty())?).replace(INNER_START, "");
        let mut words = Vec::new();
        for compound in folded.split(' ') {
            let whole = joined(compound);
            for part in compound.split(JOINERS).filter(|part| !part.is_empty()).map(joined) {
                let as_compound = (!whole.starts_with(&part)).then(|| whole.clone());
                words.push(Word([part].into_iter().chain(as_compound).collect()));
            }
        }
        words.sort_by_cached_key(|word| (Reverse(word.0.first().map(String::len)), word.clone()));
        words.dedup();
        let slug_prefix = Vec::from_iter(folded.split_ascii_whitespace()).join("-");
        Some(Self { slug_prefix, words })
    }

    /// Finds the slugs in which a word starts with `start`, whatever separators either has.
    pub(crate) fn in_slugs(start: &Slug) -> Self {
        let word = Word(keys_of_slug(start).take(1).collect());
        Self { slug_prefix: start.as_str().to_owned(), words: vec![word] }
    }

    pub(crate) fn matches(&self, shortcut: &Shortcut) -> bool {
        let keys = search_keys(shortcut);
        let starts_a_key = |text: &String| {
            keys.get(keys.partition_point(|key| key < text))
                .is_some_and(|key| key.starts_with(text))
        };
        self.words.iter().all(|word| word.0.iter().any(starts_a_key))
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Class {
    Word,
    Joiner,
    /// Of a script that puts no spaces between words.
    Unspaced,
    Separator,
}

fn class(character: char) -> Class {
    use GeneralCategoryGroup as Group;
    match character {
        _ if JOINERS.contains(&character) => Class::Joiner,
        _ if character.is_ascii_alphanumeric() => Class::Word,
        _ if character.is_ascii() => Class::Separator,
        _ if is_in(character, Group::Punctuation) || is_in(character, Group::Separator) => {
            Class::Separator
        }
        // Thai, Lao, Tibetan, Myanmar, Khmer, symbols, Japanese, Chinese, Korean and emoji.
        '\u{e00}'..='\u{109f}'
        | '\u{1780}'..='\u{17ff}'
        | '\u{2600}'..='\u{2bff}'
        | '\u{3005}'..='\u{9fff}'
        | '\u{ac00}'..='\u{d7af}'
        | '\u{1f000}'..='\u{3ffff}' => Class::Unspaced,
        _ if is_in(character, Group::Symbol) || is_in(character, Group::Other) => Class::Separator,
        _ => Class::Word,
    }
}

fn is_in(character: char, group: GeneralCategoryGroup) -> bool {
    group.contains(CodePointMapData::<GeneralCategory>::new().get(character))
}

/// Returns the text in lower case, with spaces between its compounds and [`INNER_START`] within its
/// words. It holds no other ASCII punctuation than the [`JOINERS`].
fn fold(text: &str) -> String {
    let characters = plain_characters(&unescaped(text));
    let mut folded = String::with_capacity(text.len());
    for run in characters.chunk_by(|&a, &b| class(a) == class(b)) {
        match run.first().copied().map(class) {
            Some(Class::Word) => push_word(&mut folded, run),
            Some(Class::Joiner) => folded.extend(run),
            // No space shows where a word starts, so every character starts one: ABC is AB BC C.
            Some(Class::Unspaced) => {
                for start in 0..run.len() {
                    folded.push(' ');
                    folded.extend(run.iter().skip(start).take(2));
                }
                folded.push(' ');
            }
            Some(Class::Separator) | None => folded.push(' '),
        }
    }
    folded
}

fn push_word(folded: &mut String, word: &[char]) {
    let groups = word.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
    let digit_groups = groups.filter(|group| group.first().is_some_and(char::is_ascii_digit));
    let is_id = digit_groups.count() >= DIGIT_GROUPS_OF_AN_ID && word.iter().all(char::is_ascii);
    let mut previous: Option<char> = None;
    for (place, &letter) in word.iter().enumerate() {
        let is_before_small = word.get(place + 1).is_some_and(|next| next.is_lowercase());
        let starts_a_word = |previous: char| {
            previous.is_ascii_digit() != letter.is_ascii_digit()
                || letter.is_uppercase() && (previous.is_lowercase() || is_before_small)
        };
        if previous.replace(letter).is_some_and(starts_a_word) && !is_id {
            folded.push(INNER_START);
        }
        for small in letter.to_lowercase() {
            match (ascii_form(small), small) {
                (Some(letters), _) => folded.push_str(letters),
                (None, 'ς') => folded.push('σ'),
                // These are the Persian, Urdu and Kurdish forms of kaf, yeh and heh.
                (None, '\u{6a9}' | '\u{6aa}') => folded.push('\u{643}'),
                (None, '\u{6cc}' | '\u{6d2}' | '\u{649}') => folded.push('\u{64a}'),
                (None, '\u{6be}' | '\u{6c1}' | '\u{6d5}' | '\u{629}') => folded.push('\u{647}'),
                (None, _) => folded.push(small),
            }
        }
    }
}

/// Gives one spelling to hyphens, apostrophes, digits and compatibility forms, and drops accents.
fn plain_characters(text: &str) -> Vec<char> {
    if text.is_ascii() {
        return text.chars().collect();
    }
    let hyphens = text.chars().map(|character| match character {
        '´' | '\u{2b9}'..='\u{2bc}' | '\u{2010}'..='\u{2013}' | '‘' | '’' | '′' => '-',
        _ => character,
    });
    let decomposed = DecomposingNormalizerBorrowed::new_nfkd().normalize_iter(hyphens);
    let plain = decomposed.filter(|&c| !is_accent_or_invisible(c)).map(ascii_digit);
    ComposingNormalizerBorrowed::new_nfc().normalize_iter(plain).collect()
}

/// These are the marks that people leave out when they type. An Indic vowel sign, for example, is none.
pub(super) fn is_accent_or_invisible(character: char) -> bool {
    let is_optional_mark = matches!(
        u32::from(character),
        0x300..=0x36f | 0x591..=0x5c7 | 0x64b..=0x670 | 0x1ab0..=0x1aff | 0x1dc0..=0x1dff
            | 0x20d0..=0x20ff | 0xfe00..=0xfe2f
    );
    is_optional_mark && is_in(character, GeneralCategoryGroup::Mark)
        || matches!(u32::from(character), 0xad | 0x640 | 0x200c..=0x200f | 0x2060 | 0xfeff)
}

/// Unicode lays each script's digits out in a row, from zero to nine.
fn ascii_digit(character: char) -> char {
    let is_digit = |&c: &char| is_in(c, GeneralCategoryGroup::DecimalNumber);
    match ('\0'..=character).rev().take_while(is_digit).count().checked_sub(1) {
        Some(place) => char::from(b'0' + (place % 10) as u8),
        None => character,
    }
}

/// Decodes the %-escapes that spell text. Any other stays, as in `20%decrease`.
fn unescaped(text: &str) -> Cow<'_, str> {
    let Some(first) = text.find('%') else { return text.into() };
    let (before, mut rest) = text.split_at(first);
    let mut decoded = before.to_owned();
    while let Some(literal) = rest.chars().next() {
        let escapes = rest.as_bytes().chunks(3).take(4).map_while(|escape| match escape {
            [b'%', digits @ ..] if digits.len() == 2 => hex::decode(digits).ok()?.pop(),
            _ => None,
        });
        let bytes = Vec::from_iter(escapes);
        let escaped = bytes.utf8_chunks().next().and_then(|chunk| chunk.valid().chars().next());
        let (character, length) = match escaped.filter(|c| *c >= ' ' || c.is_ascii_whitespace()) {
            Some(escaped) => (escaped, 3 * escaped.len_utf8()),
            None => (literal, literal.len_utf8()),
        };
        decoded.push(character);
        rest = rest.split_at(length).1;
    }
    decoded.into()
}

#[cfg(test)]
mod tests {
    use sha2::{Digest, Sha256};

    use super::*;

    #[test]
    fn what_text_folds_to_changes_only_with_the_version_of_the_keys() {
        let samples = "On-Call XMLParser iso27001 a1b2c3d4 20%decrease Caf%C3%A9 What’s 東京都 ";
        let every_letter = String::from_iter(('\0'..'\u{3100}').flat_map(|c| ['a', c, 'B', ' ']));
        let folded = fold(&(samples.to_owned() + &every_letter));
        let keys = Vec::from_iter(folded.split(' ').flat_map(keys_of_compound));
        assert_eq!(keys[..4], ["oncall", "call", "xmlparser", "parser"]);
        let slug_keys = Vec::from_iter(keys_of_slug(&Slug::parse("on-call_v2").unwrap()));
        assert_eq!(slug_keys, ["/oncallv2", "/callv2", "/v2"]);
        let digest = hex::encode(&Sha256::digest(keys.join(" "))[..8]);
        assert_eq!((KEYS_VERSION, digest.as_str()), (1, "91b22fb5f5d1d2fd"));
    }
}
