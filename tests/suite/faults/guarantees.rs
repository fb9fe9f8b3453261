//! The page of guarantees names its proofs.

use std::{env, process::Command};

use crate::support::succeed;

#[test]
fn every_test_that_the_guarantees_name_exists() {
    let tests = succeed(Command::new(env::current_exe().unwrap()).arg("--list"));
    let quoted =
        [include_str!("../../../docs/guarantees.md"), include_str!("../../../docs/postgresql.md")]
            .into_iter()
            .flat_map(|page| page.split('`'));
    let mut names: Vec<_> =
        quoted.filter(|text| text.contains("::") && !text.contains(' ')).collect();
    assert!(!names.is_empty());
    names.retain(|name| !tests.lines().any(|test| test.starts_with(name)));
    assert!(names.is_empty(), "no such tests: {names:?}");
}
