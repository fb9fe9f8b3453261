//! Files that a test writes and that are checked in, so that a change shows in review.

use std::{env, fs, path::Path};

/// Compares `text` with a file of the repository. If the environment has `variable`, it writes the file first.
#[track_caller]
pub fn assert_checked_in(file: &str, text: &str, variable: &str) {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(file);
    if env::var_os(variable).is_some() {
        fs::write(&path, text).unwrap();
    }
    let checked_in = fs::read_to_string(path).unwrap();
    let difference = checked_in.lines().zip(text.lines()).find(|(old, new)| old != new);
    assert!(
        checked_in == text,
        "{file} differs: {difference:#?}\nRun with {variable}=1 to write it."
    );
}
