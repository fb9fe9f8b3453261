//! From what a person typed to a URL.

use url::Url;

use super::*;

/// A destination, what was typed after its slug, and the URL. All on `https://example.com`.
const CASES: [(&str, &str, &str); 28] = [
    ("/A%2fb?x=%20#Top", "", "/A%2fb?x=%20#Top"),
    ("/docs", "/a/b", "/docs/a/b"),
    ("/docs/", "/a", "/docs/a"),
    ("", "/a", "/a"),
    ("/docs", "/Keeps-Case", "/docs/Keeps-Case"),
    ("/docs?x=1#top", "/a", "/docs/a?x=1#top"),
    ("/docs", "?y=2", "/docs?y=2"),
    ("/docs?x=1#top", "/a?y=2", "/docs/a?x=1&y=2#top"),
    ("/docs", "/a b/é", "/docs/a%20b/%C3%A9"),
    ("/issues/{*}/view", "/a/b", "/issues/a/b/view"),
    ("/issues/{*}", "", "/issues/"),
    ("/{*}/and/{*}", "/a", "/a/and/a"),
    ("/search?q={*}", "/a&b=c", "/search?q=a%26b%3Dc"),
    ("/search?q={*}", "/c++", "/search?q=c%2B%2B"),
    ("/search?q={*}&x=1", "/a?y=2", "/search?q=a&x=1&y=2"),
    ("/docs", "#two", "/docs#two"),
    ("/docs#one", "/page#two", "/docs/page#two"),
    ("/docs#one", "#", "/docs#one"),
    ("/docs?x=1", "/a?y=2#b c", "/docs/a?x=1&y=2#b%20c"),
    ("/docs", "#/route?z=3", "/docs#/route?z=3"),
    ("/search?q={*}", "/c#", "/search?q=c%23"),
    ("/search?q={*}", "/#general", "/search?q=%23general"),
    ("/search?q={*}#one", "#two", "/search?q=#two"),
    ("/search?q={*}", "/c#?y=2#two", "/search?q=c%23&y=2#two"),
    ("/docs", ".#two", "/docs#two"),
    ("/docs", "/a.", "/docs/a."),
    ("/docs", "/Rust_(language)", "/docs/Rust_(language)"),
    ("/docs", "?q=why?", "/docs?q=why?"),
];

async fn shortcut_to(person: &Person, rest: &str) -> Shortcut {
    let destination = format!("https://example.com{rest}");
    ok!(person, CreateShortcut { slug: unique("s"), destination }).shortcut.unwrap()
}

#[tokio::test]
async fn the_rest_of_the_path_and_the_query_go_where_the_destination_says() {
    let Team { server: _server, owner, member, .. } = Team::start(Business).await;
    for (destination, typed, expected) in CASES {
        let shortcut = shortcut_to(&owner, destination).await;
        let resolved = ok!(member, ResolveShortcut { path: shortcut.slug + typed });
        assert_eq!(resolved.url, format!("https://example.com{expected}"), "{destination} {typed}");
        assert_eq!(resolved.shortcut_id, shortcut.id);
    }
}

#[tokio::test]
async fn the_slug_is_found_however_it_is_typed() {
    let Team { server: _server, member, .. } = Team::start(Business).await;
    member.shortcut("all-hands", Visibility::Private).await;
    for path in ["all-hands", "All-Hands", " all-hands ", "/all-hands", "go/all-hands"] {
        assert_eq!(ok!(member, ResolveShortcut { path }).url, DESTINATION, "{path}");
    }
    call!(member, ResolveShortcut { path: "allhands" }).missing("SHORTCUT_NOT_FOUND");
    let go = member.shortcut("go", Visibility::Workspace).await;
    assert_eq!(ok!(member, ResolveShortcut { path: "go/all-hands" }).shortcut_id, go.id);
}

#[tokio::test]
async fn what_a_person_types_never_changes_the_scheme_or_host() {
    let Team { server: _server, member, .. } = Team::start(Business).await;
    for destination in ["", "/", "/{*}", "?q={*}", "#{*}", ":443"] {
        let slug = shortcut_to(&member, destination).await.slug;
        for typed in [
            "/@example.org",
            "/.example.org",
            "//example.org",
            "/\\example.org",
            "/:81",
            "/../..//example.org",
            "/http://example.org",
            "?@example.org",
            "#@example.org",
        ] {
            let url = ok!(member, ResolveShortcut { path: format!("{slug}{typed}") }).url;
            let parsed = Url::parse(&url).unwrap();
            assert_eq!(parsed.origin().ascii_serialization(), "https://example.com", "{url}");
            assert_eq!(parsed.username(), "");
        }
    }
}

#[tokio::test]
async fn punctuation_that_ends_a_sentence_is_no_part_of_the_slug() {
    let Team { server: _server, member, .. } = Team::start(Business).await;
    member.shortcut("v1", Visibility::Workspace).await;
    let dotted = member.shortcut("v1.2", Visibility::Workspace).await;
    for ending in
        [".", ",", ";", ":", "!", "?", "?!", "?)", ").", "]", "\"", "’", ">", "...", "…", "。"]
    {
        for path in [format!("v1.2{ending}"), format!("go/v1.2{ending}")] {
            let resolved = ok!(member, ResolveShortcut { path: &path });
            assert_eq!(
                (&*resolved.url, &resolved.shortcut_id),
                (DESTINATION, &dotted.id),
                "{path}"
            );
        }
    }
    for path in ["v1-", "v1,2", "(v1", "."] {
        call!(member, ResolveShortcut { path }).invalid("path");
    }
}

#[tokio::test]
async fn a_slug_may_be_percent_encoded_but_an_encoded_delimiter_never_ends_it() {
    let Team { server: _server, member, .. } = Team::start(Business).await;
    member.shortcut("docs", Visibility::Workspace).await;
    for (path, rest) in [
        ("docs%E2%80%9D", ""),
        ("/%64ocs", ""),
        ("%44%4f%43%53%29.", ""),
        ("%20docs%20", ""),
        ("docs.%E2%80%8B", ""),
        ("docs?%E2%80%9D", ""),
        ("%67o/%64ocs", ""),
        ("%64ocs/a%2Fb%20c?d=%26", "/a%2Fb%20c?d=%26"),
    ] {
        assert_eq!(
            ok!(member, ResolveShortcut { path }).url,
            DESTINATION.to_owned() + rest,
            "{path}"
        );
    }
    for path in [
        "docs%2Ffaq",
        "docs%2f",
        "go%2Fdocs",
        "docs%3Fa",
        "docs%23a",
        "%2564ocs",
        "docs%FF",
        "do%00cs",
        "docs%",
    ] {
        call!(member, ResolveShortcut { path }).invalid("path");
    }
}

#[tokio::test]
async fn the_location_is_the_same_url_in_ascii() {
    let Team { server: _server, member, .. } = Team::start(Business).await;
    for (destination, typed, location) in [
        (
            "https://ja.wikipedia.org/wiki/東京",
            "",
            "https://ja.wikipedia.org/wiki/%E6%9D%B1%E4%BA%AC",
        ),
        (
            "https://Bücher.example:8443?q=é#ü",
            "",
            "https://xn--bcher-kva.example:8443?q=%C3%A9#%C3%BC",
        ),
        ("http://é@faß.example/{*}", "/ü", "http://%C3%A9@xn--fa-hia.example/%C3%BC"),
        ("https://e.example/a b?c=\"<d>\"", "", "https://e.example/a%20b?c=%22%3Cd%3E%22"),
        ("https://e.example/a\u{2028}b", "/%0D%0A", "https://e.example/a%E2%80%A8b/%0D%0A"),
        (
            "HTTP://E.example:80/a/../%7e?b={c|d}&e=1%",
            "",
            "HTTP://E.example:80/a/../%7e?b={c|d}&e=1%",
        ),
    ] {
        let slug = unique("s");
        ok!(member, CreateShortcut { slug: &slug, destination });
        let resolved = ok!(member, ResolveShortcut { path: slug + typed });
        assert_eq!(resolved.location, location);
        assert_eq!(Url::parse(location).unwrap(), Url::parse(&resolved.url).unwrap());
    }
}
