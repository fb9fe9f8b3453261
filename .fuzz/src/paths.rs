use url::Url;

use crate::{
    domain::{Destination, Slug, TypedPath, location, trim},
    texts,
};

/// A slug is accepted exactly when the documented grammar allows it, and typing it finds it.
pub fn slug(input: &[u8]) {
    let Some([input]) = texts(input) else { return };
    let lowered = input.trim().to_ascii_lowercase();
    let bare =
        ["go/", "/"].iter().find_map(|prefix| lowered.strip_prefix(prefix)).unwrap_or(&lowered);
    let is_group =
        |group: &str| !group.is_empty() && group.bytes().all(|b| b.is_ascii_alphanumeric());
    let is_valid = bare.len() <= 100 && bare.split(['-', '_', '.']).all(is_group);

    match Slug::parse(input) {
        Ok(slug) => {
            assert!(is_valid);
            assert_eq!(slug.as_str(), bare);
            assert_eq!(TypedPath::parse(bare).unwrap().slug, slug);
        }
        Err(cause) => {
            assert!(!is_valid);
            assert!(!cause.to_string().contains(char::is_control), "{cause:?}");
        }
    }
}

/// Whatever is typed, a WHATWG parser finds the destination's own scheme, host and credentials.
pub fn resolve(input: &[u8]) {
    let Some([written, typed]) = texts(input) else {
        return;
    };
    let Ok(destination) = Destination::parse(written) else {
        return;
    };
    let stored = destination.as_str();
    assert!(stored == trim(written) || stored.strip_prefix("https://") == Some(trim(written)));
    assert_eq!(Destination::parse(stored).as_ref(), Ok(&destination));

    let untyped = destination.resolve(&TypedPath::parse("slug").unwrap());
    assert_eq!(untyped, stored.replace("{*}", ""));
    let before = Url::parse(stored).unwrap();
    assert!(matches!(before.scheme(), "http" | "https"));

    let Ok(typed) = TypedPath::parse(typed) else {
        return;
    };
    for typed in typed.without_go_prefix().iter().chain([&typed]) {
        let resolved = destination.resolve(typed);
        assert!(!resolved.contains(char::is_control), "{resolved:?}");
        let after = Url::parse(&resolved).unwrap();
        let header = location(&resolved);
        assert!(header.bytes().all(|byte| byte.is_ascii_graphic()), "{header:?}");
        assert_eq!(Url::parse(&header).unwrap().authority(), before.authority(), "{header}");
        assert_eq!(after.origin(), before.origin(), "{resolved}");
        assert_eq!(after.authority(), before.authority(), "{resolved}");
        assert!(after.fragment().is_some() || before.fragment().is_none(), "{resolved}");
    }
}
