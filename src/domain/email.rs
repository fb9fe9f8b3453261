//! Email addresses. A mailbox has many spellings: in another letter case, composed or decomposed,
//! and with any label of its domain in punycode. We store the spelling that we were given, and
//! compare the canonical form, [`Email::mailbox`].

use std::collections::BTreeSet;

use icu_normalizer::{ComposingNormalizerBorrowed, DecomposingNormalizerBorrowed};
use icu_properties::{
    CodePointMapData,
    props::{GeneralCategory, GeneralCategoryGroup},
};
use idna::punycode;
use percent_encoding::percent_decode_str;

use super::{
    Invalid, SearchQuery,
    text::{fold_case, is_invisible, name, refuse_characters, text_type},
};

const PUNYCODE_PREFIX: &str = "xn--";
const MAX_LABEL_BYTES: usize = 63;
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

    /// Like [`Email::parse_typed`], but refuses an address that mail cannot reach. Look-ups accept one,
    /// because it may be stored.
    pub(crate) fn parse_invited(input: &str) -> Result<Self, Invalid> {
        let email = Self::parse_typed(input)?;
        let (user, domain) = email.0.split_once('@').unwrap_or_default();
        check_user(user)?;
        domain.split('.').try_for_each(check_label)?;
        Ok(email)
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
#[derive(Debug, Clone)]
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

/// Returns what a search for a person may mean: the query, the address that was pasted in it, and both
/// with their punycode decoded.
pub(crate) fn readings_of_person(query: &SearchQuery) -> Vec<String> {
    let pasted = Email::parse_typed(query.as_str()).ok().map(String::from);
    let typed = [query.as_str().to_owned()].into_iter().chain(pasted);
    BTreeSet::from_iter(typed.flat_map(|text| [without_punycode(&text), text]))
        .into_iter()
        .collect()
}

fn without_punycode(text: &str) -> String {
    let decode = |piece: &str| {
        let (label, separator) = piece.split_at(piece.trim_end_matches(['@', '.']).len());
        let decoded = label.strip_prefix(PUNYCODE_PREFIX).and_then(punycode::decode_to_string);
        decoded.filter(|it| !it.is_ascii()).unwrap_or_else(|| label.to_owned()) + separator
    };
    text.split_inclusive(['@', '.']).map(decode).collect()
}

/// Checks the part before the `@`. Within quotes, mail allows any character.
fn check_user(user: &str) -> Result<(), Invalid> {
    if user.strip_prefix('"').is_some_and(|rest| rest.ends_with('"')) {
        return Ok(());
    }
    refuse_characters(user, |c| matches!(c, '"' | '(' | ')' | '[' | ']' | ':' | '\\'))?;
    if user.split('.').any(str::is_empty) {
        return Err(Invalid::new("has a dot at its start, before its @, or next to another dot"));
    }
    Ok(())
}

/// Checks one of the parts between a domain's dots.
fn check_label(label: &str) -> Result<(), Invalid> {
    let categories = CodePointMapData::<GeneralCategory>::new();
    // Catalan and Japanese domains may have these middle dots.
    let is_allowed = |c: char| {
        c.is_alphanumeric()
            || matches!(c, '-' | '·' | '・')
            || GeneralCategoryGroup::Mark.contains(categories.get(c))
    };
    refuse_characters(label, |c| !is_allowed(c))
        .map_err(|cause| Invalid::new(format!("{cause} in its domain")))?;
    let problem = match ascii_label(label).len() {
        0 => "that starts with a dot or has two in a row",
        length if length > MAX_LABEL_BYTES => "with a part that is longer than 63 characters",
        _ if label.starts_with('-') || label.ends_with('-') => {
            "with a part that starts or ends with a hyphen"
        }
        _ => return Ok(()),
    };
    Err(Invalid::new(format!("has a domain {problem}")))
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
    text.replace(is_invisible, "")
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
