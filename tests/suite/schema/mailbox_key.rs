//! The SQL function by which international email addresses are indexed.

use diesel::{
    prelude::*,
    sql_types::{Array, Text},
};
use icu_normalizer::{ComposingNormalizerBorrowed, DecomposingNormalizerBorrowed};
use idna::punycode;
use rand::{prelude::*, rngs::StdRng};

use crate::support::*;

#[derive(QueryableByName)]
struct Row {
    #[diesel(sql_type = Text)]
    key: String,
}

fn keys(sql: &mut Sql, emails: Vec<&String>) -> Vec<String> {
    let query = "SELECT mailbox_key(e) AS key FROM unnest($1) WITH ORDINALITY u (e, n) ORDER BY n";
    let rows = diesel::sql_query(query).bind::<Array<Text>, _>(emails).load::<Row>(&mut sql.0);
    rows.unwrap().into_iter().map(|row| row.key).collect()
}

fn assert_same_keys(sql: &mut Sql, pairs: &[(String, String)]) {
    let left = keys(sql, pairs.iter().map(|pair| &pair.0).collect());
    let right = keys(sql, pairs.iter().map(|pair| &pair.1).collect());
    let differing = pairs.iter().zip(left.iter().zip(&right)).filter(|(_, (a, b))| a != b);
    assert_eq!(Vec::from_iter(differing.take(20)), []);
}

/// Every release lower-cases a letter only if upper-casing gives it back.
fn as_stored(text: &str) -> String {
    let store = |letter: char| {
        let lower = letter.to_lowercase().to_string();
        if lower.to_uppercase() == letter.to_string() { lower } else { letter.into() }
    };
    text.chars().map(store).collect()
}

#[test]
fn every_character_has_one_key_in_any_case_composed_or_decomposed() {
    let (nfc, nfd) =
        (ComposingNormalizerBorrowed::new_nfc(), DecomposingNormalizerBorrowed::new_nfd());
    let mut pairs = Vec::new();
    for character in ('\u{80}'..=char::MAX).map(String::from) {
        let decomposed = nfd.normalize(&character);
        let folded = decomposed.to_lowercase().replace('ς', "σ");
        for other in [&*decomposed, &folded, &nfc.normalize(&folded)] {
            if other != character {
                pairs.push((as_stored(&character) + "@a", as_stored(other) + "@a"));
            }
        }
    }
    pairs.dedup();
    assert!(pairs.len() > 10_000);
    assert_same_keys(&mut Database::shared().sql(), &pairs);
}

#[test]
fn a_label_has_the_key_of_its_punycode_whatever_the_string_syntax() {
    let mut random = StdRng::seed_from_u64(1);
    let alphabets = ['a'..='z', '-'..='-', 'à'..='ö', 'а'..='я', '一'..='龥', '😀'..='🙏'];
    let mut pairs = Vec::new();
    for length in (1..40).cycle().take(1_000) {
        let mut label = String::from('é');
        for _ in 0..length {
            let alphabet = alphabets.choose(&mut random).unwrap().clone();
            label.push(random.random_range(alphabet));
        }
        let encoded = punycode::encode_str(&label).unwrap();
        pairs.push((format!("a@{label}.xn--p1ai"), format!("a@xn--{encoded}.рф")));
    }
    let mut sql = Database::shared().sql();
    sql.run("SET standard_conforming_strings = off");
    assert_same_keys(&mut sql, &pairs);
    assert_eq!(keys(&mut sql, vec![&"ivan@xn--e1afmkfd.xn--p1ai".into()]), ["ivan@пример.рф"]);
}

/// A failure would stop any release from storing the address.
#[test]
fn no_malformed_punycode_makes_the_key_fail_or_outgrow_an_index() {
    let mut random = StdRng::seed_from_u64(2);
    let mut labels = ["", "-", "--", "ib9b", "en32g", "é"].map(String::from).to_vec();
    labels.extend(["9".repeat(240), punycode::encode_str(&"한".repeat(240)).unwrap()]);
    for length in (1..30).cycle().take(3_000) {
        let symbol = |_| char::from(*b"abz0189-_\\".choose(&mut random).unwrap());
        labels.push((0..length).map(symbol).collect());
    }
    let mut emails: Vec<_> = labels.iter().map(|label| format!("a@xn--{label}")).collect();
    emails.extend(["", "é", "é@", "@."].map(String::from));
    let keys = keys(&mut Database::shared().sql(), emails.iter().collect());
    assert_eq!(keys.len(), emails.len());
    assert!(keys.iter().all(|key| key.len() < 1_000));
}
