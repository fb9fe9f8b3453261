//! A request goes one way through the folders of `src/`.

use std::{collections::BTreeSet, fs, path::Path};

/// Each may use only those after it.
const LAYERS: &[&str] = &[
    "cli",
    "client",
    "server",
    "http",
    "grpc",
    "service",
    "repo",
    "formats",
    "telemetry",
    "policy",
    "domain",
];
/// Nor these, although they come after it.
const SKIPS: &[(&str, &str)] = &[("server", "repo"), ("http", "repo"), ("grpc", "repo")];

/// The top-level modules that a file names. `depth` is how many `super`s lead from it to the root.
fn modules_used(source: &str, depth: usize) -> BTreeSet<&str> {
    let is_name = |c: char| c.is_alphanumeric() || c == '_';
    let mut used = BTreeSet::new();
    for root in ["crate::".to_owned(), "super::".repeat(depth)] {
        for path in source.split(&root).skip(1) {
            let (mut braces, mut starts_a_path) = (0, true);
            for (at, c) in path.char_indices() {
                match c {
                    '{' => (braces, starts_a_path) = (braces + 1, braces == 0),
                    '}' => braces -= 1,
                    ',' => starts_a_path = braces == 1,
                    _ if is_name(c) && std::mem::take(&mut starts_a_path) => {
                        used.extend(path[at..].split(|c| !is_name(c)).next());
                    }
                    _ => {}
                }
                if braces == 0 {
                    break;
                }
            }
        }
    }
    used
}

fn breaches(layer: usize, directory: &Path, depth: usize, found: &mut Vec<String>) {
    for path in fs::read_dir(directory).unwrap().map(|entry| entry.unwrap().path()) {
        if path.is_dir() {
            breaches(layer, &path, depth + 1, found);
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let source = fs::read_to_string(&path).unwrap();
            let used = modules_used(&source, depth + usize::from(!path.ends_with("mod.rs")));
            let is_barred = |used: &&str| {
                LAYERS[..layer].contains(used) || SKIPS.contains(&(LAYERS[layer], used))
            };
            found.extend(
                used.into_iter()
                    .filter(is_barred)
                    .map(|used| format!("{} uses {used}", path.display())),
            );
        }
    }
}

#[test]
fn no_folder_uses_one_above_it() {
    let source = Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/src"));
    let mut found = Vec::new();
    for folder in
        fs::read_dir(source).unwrap().map(|entry| entry.unwrap().path()).filter(|it| it.is_dir())
    {
        let layer = LAYERS.iter().position(|name| folder.ends_with(name));
        breaches(layer.unwrap_or_else(|| panic!("{folder:?} is no layer")), &folder, 1, &mut found);
    }
    assert_eq!(found, [""; 0]);
}

#[test]
fn every_way_of_naming_a_folder_is_noticed() {
    let source = "use crate::{\n a::{no, nor::{this}},\n b, c::D};\nuse super::super::e; use super::sibling; crate::f::g()";
    assert_eq!(Vec::from_iter(modules_used(source, 2)), ["a", "b", "c", "e", "f"]);
}
