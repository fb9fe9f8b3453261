//! Stand-ins for the values that the server makes up.
//!
//! The model writes `$family/name` for an id, etag or token. The first answer that holds one fixes
//! its real value, and no two names of a family may share a value.

use std::collections::HashMap;

use uuid::Uuid;

/// Matches any text.
pub const ANY: &str = "$*";
/// An id that nothing has.
pub const MISSING_ID: &str = "00000000-0000-4000-8000-000000000404";

pub struct Names {
    values: HashMap<String, String>,
    /// Stand-ins by family and real value.
    owners: HashMap<String, HashMap<String, String>>,
    /// Keeps apart the request ids of histories that share a database.
    salt: Uuid,
}

impl Names {
    pub fn new() -> Self {
        Self { values: HashMap::new(), owners: HashMap::new(), salt: Uuid::new_v4() }
    }

    pub fn knows(&self, name: &str) -> bool {
        self.values.contains_key(name)
    }

    /// The stand-in of an id or a token.
    pub fn stand_in_for(&self, value: &str) -> Option<&str> {
        let find = |family| self.owners.get(family)?.get(value);
        ["$id", "$token"].into_iter().find_map(find).map(String::as_str)
    }

    /// What to send for `text`, which need not be a stand-in.
    pub fn real(&self, text: &str) -> String {
        if text.starts_with("$request/") {
            format!("{}{text}", self.salt)
        } else if text.starts_with('$') {
            self.values[text].clone()
        } else {
            text.to_owned()
        }
    }

    /// Compares two messages printed with `Debug`, learning the stand-ins in `expected`.
    pub fn unify(&mut self, expected: &str, actual: &str) -> Result<(), String> {
        let (expected, actual) = (without_times(expected), without_times(actual));
        let (expected, actual) = (split_at_quotes(&expected), split_at_quotes(&actual));
        let agreed = (expected.iter().zip(&actual))
            .take_while(|(expected, actual)| self.matches(expected, actual))
            .count();
        if agreed == expected.len() && agreed == actual.len() {
            return Ok(());
        }
        let excerpt = |parts: &[&str]| {
            parts[agreed.saturating_sub(12)..parts.len().min(agreed + 3)].join("\"")
        };
        Err(format!(
            "the answers part at string {}\n  model:   {}\n  service: {}",
            agreed / 2,
            excerpt(&expected),
            excerpt(&actual)
        ))
    }

    fn matches(&mut self, expected: &str, actual: &str) -> bool {
        if !expected.starts_with('$') {
            return expected == actual;
        }
        let Some((family, _)) = expected.rsplit_once('/') else {
            return expected == ANY;
        };
        if let Some(known) = self.values.get(expected) {
            return known == actual;
        }
        self.values.insert(expected.into(), actual.into());
        let owners = self.owners.entry(family.into()).or_default();
        !actual.is_empty() && owners.insert(actual.into(), expected.into()).is_none()
    }
}

pub fn without_times(text: &str) -> String {
    let mut parts = text.split("Timestamp {");
    let first = parts.next();
    let rest = parts.map(|part| part.split_once('}').unwrap().1);
    first.into_iter().chain(rest).collect()
}

/// Splits `Debug` output so that every second part is the inside of a string.
pub fn split_at_quotes(text: &str) -> Vec<&str> {
    let mut escaped = false;
    text.split(|character| {
        let is_quote = character == '"' && !escaped;
        escaped = character == '\\' && !escaped;
        is_quote
    })
    .collect()
}

#[test]
fn a_stand_in_keeps_one_value_of_its_own() {
    let mut names = Names::new();
    assert!(names.unify(r#"a "$id/1" "$*""#, r#"a "x" "\"y""#).is_ok());
    assert!(names.unify(r#""$id/1""#, r#""x""#).is_ok());
    for (expected, actual) in [
        (r#""$id/1""#, r#""y""#),
        (r#""$id/2""#, r#""x""#),
        (r#""$id/3""#, r#""""#),
        (r#"a "x""#, r#"b "x""#),
        (r#""x""#, r#""x""y""#),
    ] {
        assert!(names.unify(expected, actual).is_err(), "{expected}");
    }
}
