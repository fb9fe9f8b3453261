//! Email addresses. A mailbox has many spellings: in another letter case, composed or decomposed,
//! and with any label of its domain in punycode. We store the spelling that we were given, and
//! compare the canonical form, [`Email::mailbox`].

use icu_normalizer::{ComposingNormalizerBorrowed, DecomposingNormalizerBorrowed};
use icu_properties::{CodePointSetData, props::DefaultIgnorableCodePoint};
use idna::punycode;
use percent_encoding::percent_decode_str;

use super::{
    Invalid,
    text::{fold_case, name, refuse_characters, text_type},
};

const PUNYCODE_PREFIX: &str = "xn--";
/// Normalizing turns these into ASCII: the Kelvin sign, the Greek question mark and the varia.
const ASCII_LOOK_ALIKES: [char; 3] = ['\u{212A}', '\u{37E}', '\u{1FEF}'];

text_type!(
    /// A trimmed, lower-cased address. `==` compares spellings, so use [`Email::is_same_mailbox`]
    /// to compare mailboxes.
    ///
    /// `parse` is for a verified address. It cleans nothing, since a look-alike may be somebody
    /// else's mailbox.
    Email,
    parse_address
);

impl Email {
    /// Parses an address that a person typed or pasted, and drops what may have come with it.
    pub(crate) fn parse_typed(input: &str) -> Result<Self, Invalid> {
        let input = without_invisibles(input);
        let bare = without_display_name(input.trim().trim_end_matches('.')).trim();
        Self::parse(without_mailto(bare).trim_end_matches('.'))
    }

    pub(crate) fn is_same_mailbox(&self, other: &Self) -> bool {
        self.mailbox() == other.mailbox()
    }

    /// The canonical form, which is the same for all spellings of an address and for no other address.
    ///
    /// The SQL function `mailbox_key` must give one key to all addresses that are equal here.
    pub(crate) fn mailbox(&self) -> String {
        let (user, domain) = self.0.split_once('@').unwrap_or((&self.0, ""));
        let labels: Vec<_> = domain.split('.').map(ascii_label).collect();
        format!("{}@{}", folded_user(user), labels.join("."))
    }

    /// Whether the mailbox can be stored under other spellings. A plain ASCII address has only one.
    pub(crate) fn is_international(&self) -> bool {
        !self.0.is_ascii() || self.0.contains(PUNYCODE_PREFIX)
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

    /// The addresses that may be meant: first the one as written, then the cleaned one.
    pub(crate) fn readings(&self) -> impl Iterator<Item = &Email> {
        self.written.iter().chain(&self.cleaned)
    }
}

/// Keeps the spelling, which is the one that the person knows. `Email::mailbox` compares spellings.
fn parse_address(input: &str) -> Result<String, Invalid> {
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
    composed(&map_except_look_alikes(&decomposed(user), fold_case))
}

/// Encodes a label as punycode. It skips IDNA's mapping, which would drop invisible characters and
/// turn look-alikes into ASCII.
fn ascii_label(label: &str) -> String {
    if label.is_ascii() {
        return label.to_owned();
    }
    let lowered: String = decomposed(label).chars().map(lower_case_letter).collect();
    punycode::encode_str(&composed(&lowered))
        .map_or_else(|| label.to_owned(), |encoded| format!("{PUNYCODE_PREFIX}{encoded}"))
}

fn composed(text: &str) -> String {
    map_except_look_alikes(text, |text| {
        ComposingNormalizerBorrowed::new_nfc().normalize(text).into_owned()
    })
}

fn decomposed(text: &str) -> String {
    map_except_look_alikes(text, |text| {
        DecomposingNormalizerBorrowed::new_nfd().normalize(text).into_owned()
    })
}

/// Converts all of `text` but its [`ASCII_LOOK_ALIKES`].
fn map_except_look_alikes(text: &str, convert: fn(&str) -> String) -> String {
    let pieces = text.split_inclusive(ASCII_LOOK_ALIKES).map(|piece| {
        let (plain, look_alike) = piece.split_at(piece.trim_end_matches(ASCII_LOOK_ALIKES).len());
        convert(plain) + look_alike
    });
    pieces.collect()
}

fn without_invisibles(text: &str) -> String {
    let invisible = CodePointSetData::new::<DefaultIgnorableCodePoint>();
    text.chars().filter(|&c| !invisible.contains(c)).collect()
}

/// Takes the address out of `Kim <kim@example.com>` or `kim@example.com (Kim)`. Text that may name
/// a second person is returned whole, so that parsing refuses it.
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
            without_invisibles(&percent_decode_str(address).decode_utf8().unwrap_or(address.into()))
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
    fn all_spellings_of_a_mailbox_have_one_canonical_form() {
        for spellings in [
            &["Éé@a.example", "e\u{301}e\u{301}@a.example", "e\u{301}é@a.example"][..],
            &["việt@a.example", "viê\u{323}t@a.example", "vie\u{302}\u{323}t@a.example"],
            &["İpek@a.example", "I\u{307}pek@a.example"],
            &["ΝΊΚΟΣ@a.example", "νίκος@a.example"],
            &["ééééé@a.example", &format!("{}@a.example", "e\u{301}".repeat(5))],
            &["a@BÜCHER.é", "a@bu\u{308}cher.e\u{301}", "a@XN--bcher-kva.xn--9ca"],
            &["a@пример.рф", "a@пример.xn--p1ai", "a@xn--e1afmkfd.рф", "a@xn--e1afmkfd.xn--p1ai"],
        ] {
            let emails: Vec<_> = spellings.iter().map(|it| Email::parse(it).unwrap()).collect();
            for (sought, stored) in emails.iter().flat_map(|a| emails.iter().map(move |b| (a, b))) {
                assert!(sought.is_same_mailbox(stored), "{sought:?} {stored:?}");
                assert!(stored.is_international(), "{stored:?}");
            }
        }
    }
}
