//! Email addresses. One mailbox has several spellings, and the one that was given is stored.

use std::collections::BTreeSet;

use icu_normalizer::{ComposingNormalizerBorrowed, DecomposingNormalizerBorrowed};
use icu_properties::{CodePointSetData, props::DefaultIgnorableCodePoint};
use idna::punycode;
use percent_encoding::percent_decode_str;

use super::{
    Invalid,
    text::{fold_case, name, refuse_characters, text_type},
};

const MAX_COMPOSITIONS: usize = 16;
const PUNYCODE_PREFIX: &str = "xn--";
/// Normalizing turns these into ASCII: the Kelvin sign, the Greek question mark and the varia.
const ASCII_LOOK_ALIKES: [char; 3] = ['\u{212A}', '\u{37E}', '\u{1FEF}'];

text_type!(
    /// Trimmed and lower-cased. `==` compares spellings; [`Email::is_same_mailbox`] compares people.
    ///
    /// `parse` is for a verified address. It cleans nothing, since a look-alike may be somebody
    /// else's mailbox.
    Email,
    address
);

impl Email {
    /// For an address that a person typed or pasted.
    pub(crate) fn parse_typed(input: &str) -> Result<Self, Invalid> {
        let input = visible(input);
        let bare = without_display_name(input.trim().trim_end_matches('.')).trim();
        Self::parse(without_mailto(bare).trim_end_matches('.'))
    }

    pub(crate) fn is_same_mailbox(&self, other: &Self) -> bool {
        self.mailbox() == other.mailbox()
    }

    /// The same for all spellings of an address, and for no other address.
    pub(crate) fn mailbox(&self) -> String {
        let (user, domain) = self.parts();
        format!("{}@{}", folded_user(user), map_labels(domain, to_ascii))
    }

    /// The spellings under which this mailbox may be stored: this one, composed and decomposed
    /// ones, and the domain wholly composed, wholly decomposed or wholly in punycode.
    pub(crate) fn spellings(&self) -> Vec<Self> {
        let mut spellings = vec![self.clone()];
        if self.0.is_ascii() && !self.0.contains(PUNYCODE_PREFIX) {
            return spellings;
        }
        let (user, domain) = self.parts();
        let (user, domain) = (folded_user(user), map_labels(domain, to_unicode));
        let with_final_sigma = map_text(&user, |text| text.replace('σ', "Σ").to_lowercase());
        // Lower-casing leaves the Turkish İ alone, since its small form is two characters.
        let with_dotted_capital = user.replace("i\u{307}", "İ");
        let users = BTreeSet::from([user, with_final_sigma, with_dotted_capital]);
        let domains = [composed(&domain), decomposed(&domain), map_labels(&domain, to_ascii)];
        for user in users.iter().flat_map(|user| compositions(user)) {
            spellings.extend(domains.iter().map(|domain| Self(format!("{user}@{domain}"))));
        }
        spellings.sort();
        spellings.dedup();
        let mailbox = self.mailbox();
        spellings.retain(|spelling| spelling.mailbox() == mailbox);
        spellings
    }

    fn parts(&self) -> (&str, &str) {
        self.0.split_once('@').unwrap_or((&self.0, ""))
    }
}

/// The owner that an imported row names. A person may have typed it, or it may be a member's verified
/// address from an export, which cleaning could turn into another member's.
#[derive(Debug)]
pub(crate) struct OwnerEmail {
    written: Option<Email>,
    cleaned: Option<Email>,
}

impl OwnerEmail {
    pub(crate) fn parse(input: &str) -> Result<Self, Invalid> {
        match (Email::parse(input).ok(), Email::parse_typed(input)) {
            (None, Err(cause)) => Err(cause),
            (written, cleaned) => Ok(Self {
                cleaned: cleaned.ok().filter(|it| Some(it) != written.as_ref()),
                written,
            }),
        }
    }

    pub(crate) fn needed_cleaning(&self) -> bool {
        self.written.is_none()
    }

    /// In the order in which to try them.
    pub(crate) fn readings(&self) -> impl Iterator<Item = &Email> {
        self.written.iter().chain(&self.cleaned)
    }
}

/// Keeps the spelling, since a replica of version 0.1 compares by it.
fn address(input: &str) -> Result<String, Invalid> {
    let email = name(&input.trim().chars().map(lower_case_letter).collect::<String>())?;
    refuse_characters(&email, |c| c.is_whitespace() || matches!(c, '<' | '>' | ',' | ';'))?;
    match email.split_once('@') {
        Some((user, host)) if !user.is_empty() && !host.is_empty() && !host.contains('@') => {
            Ok(email)
        }
        _ => Err(Invalid::new("must be one address, such as name@example.com")),
    }
}

/// Lower-cases only true capitals. The Kelvin sign also lower-cases to `k`, and would let its
/// holder accept an invitation sent to another address.
fn lower_case_letter(letter: char) -> char {
    let mut lower = letter.to_lowercase();
    match (lower.next(), lower.next()) {
        (Some(lower), None) if lower.to_uppercase().eq([letter]) => lower,
        _ => letter,
    }
}

fn folded_user(user: &str) -> String {
    composed(&map_text(&decomposed(user), fold_case))
}

fn map_labels(domain: &str, convert: fn(&str) -> Option<String>) -> String {
    let labels = domain.split('.').map(|label| convert(label).unwrap_or_else(|| label.to_owned()));
    labels.collect::<Vec<_>>().join(".")
}

/// Punycode alone. IDNA's mapping would also drop invisible characters and fold look-alikes.
fn to_ascii(label: &str) -> Option<String> {
    if label.is_ascii() {
        return None;
    }
    let lowered: String = decomposed(label).chars().map(lower_case_letter).collect();
    Some(PUNYCODE_PREFIX.to_owned() + &punycode::encode_str(&composed(&lowered))?)
}

fn to_unicode(label: &str) -> Option<String> {
    let unicode = punycode::decode_to_string(label.strip_prefix(PUNYCODE_PREFIX)?)?;
    (to_ascii(&unicode)? == label).then_some(unicode)
}

/// Each letter composed, decomposed or, as Vietnamese keyboards do it, with one accent apart.
/// Where that makes too many, all composed or all decomposed.
fn compositions(text: &str) -> Vec<String> {
    let mut all = vec![String::new()];
    for letter in text.chars().map(String::from) {
        let parts = decomposed(&letter);
        let one_apart = parts.char_indices().skip(1).flat_map(|(position, accent)| {
            let mut others = parts.clone();
            others.remove(position);
            [composed(&others), others].map(|others| format!("{others}{accent}"))
        });
        let mut forms: BTreeSet<_> = one_apart.filter(|it| decomposed(it) == parts).collect();
        forms.extend([letter, parts]);
        if all.len() * forms.len() > MAX_COMPOSITIONS {
            return vec![text.to_owned(), decomposed(text)];
        }
        let extended = |start| forms.iter().map(move |form| format!("{start}{form}"));
        all = all.iter().flat_map(extended).collect();
    }
    all
}

fn composed(text: &str) -> String {
    map_text(text, |text| ComposingNormalizerBorrowed::new_nfc().normalize(text).into_owned())
}

fn decomposed(text: &str) -> String {
    map_text(text, |text| DecomposingNormalizerBorrowed::new_nfd().normalize(text).into_owned())
}

/// Converts all of `text` but its [`ASCII_LOOK_ALIKES`].
fn map_text(text: &str, convert: fn(&str) -> String) -> String {
    let pieces = text.split_inclusive(ASCII_LOOK_ALIKES).map(|piece| {
        let (plain, look_alike) = piece.split_at(piece.trim_end_matches(ASCII_LOOK_ALIKES).len());
        convert(plain) + look_alike
    });
    pieces.collect()
}

fn visible(text: &str) -> String {
    let invisible = CodePointSetData::new::<DefaultIgnorableCodePoint>();
    text.chars().filter(|&c| !invisible.contains(c)).collect()
}

/// `Kim <kim@example.com>` or `kim@example.com (Kim)`. Anything that may name a second person is
/// left whole, and so refused.
fn without_display_name(text: &str) -> &str {
    let split = |open, close| text.strip_suffix(close)?.rsplit_once(open);
    let parts = split("<", '>').or_else(|| split(" (", ')').map(|(address, name)| (name, address)));
    let Some((name, address)) = parts else {
        return text;
    };
    let name = name.trim();
    let is_quoted = name.starts_with('"') && name.ends_with('"') && name.matches('"').count() == 2;
    let is_the_address = name.trim_matches('\'').eq_ignore_ascii_case(&without_mailto(address));
    if is_quoted || is_the_address || !name.contains(['@', '<', '>']) { address } else { text }
}

fn without_mailto(text: &str) -> String {
    match text.split_once(':') {
        Some((scheme, link)) if scheme.eq_ignore_ascii_case("mailto") => {
            let address = link.split('?').next().unwrap_or_default();
            visible(&percent_decode_str(address).decode_utf8().unwrap_or(address.into()))
        }
        _ => text.to_owned(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_character_outside_ascii_equals_one_inside() {
        for character in ('\u{80}'..='\u{1FFFF}').map(String::from) {
            assert!(!folded_user(&character).is_ascii(), "{character:?}");
        }
    }

    #[test]
    fn every_spelling_finds_whatever_is_stored_for_its_mailbox() {
        for spellings in [
            &["Éé@a.example", "e\u{301}e\u{301}@a.example", "e\u{301}é@a.example"][..],
            &["việt@a.example", "viê\u{323}t@a.example", "vie\u{302}\u{323}t@a.example"],
            &["İpek@a.example", "I\u{307}pek@a.example"],
            &["ΝΊΚΟΣ@a.example", "νίκος@a.example"],
            &["ééééé@a.example", &format!("{}@a.example", "e\u{301}".repeat(5))],
            &["a@BÜCHER.é", "a@bu\u{308}cher.e\u{301}", "a@XN--bcher-kva.xn--9ca"],
        ] {
            let emails: Vec<_> = spellings.iter().map(|it| Email::parse(it).unwrap()).collect();
            for (sought, stored) in emails.iter().flat_map(|a| emails.iter().map(move |b| (a, b))) {
                assert!(sought.is_same_mailbox(stored), "{sought:?} {stored:?}");
                assert!(sought.spellings().contains(stored), "{sought:?} {stored:?}");
            }
        }
    }
}
