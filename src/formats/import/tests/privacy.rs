//! A row marked private is never read as shared.

use super::*;

/// One row for each cell, on lines 2 and up.
fn table(columns: &str, cells: &[&str]) -> String {
    let rows = (0..).zip(cells).map(|(n, cell)| format!("s{n},example.com,{cell}\n"));
    format!("slug,url,{columns}\n{}", rows.collect::<String>())
}

#[test]
fn every_known_way_to_say_private_makes_a_private_row() {
    let files = [
        table(
            "Visibility",
            &["private", " PRIVATE. ", "VISIBILITY_PRIVATE", "Only me", "Ｐｒｉｖａｔｅ"],
        ),
        table("Is Private?", &["TRUE", "yes", "1", "x", "✓", "private"]),
        table("access", &["personal", "confidential"]),
        table("public", &["false", "No", "0"]),
        table("visibility,private", &["workspace,yes", "private,no"]),
        r#"{"name":"c","url":"example.com","options":{"access":{"isPrivate":true}}}"#.into(),
        table("public,unlisted", &["false,false"]),
        table("shared,private", &["no,no"]),
        r#"{"Short":"a","Long":"https://example.com","Private":true}"#.into(),
        r#"{"slug":"b","url":"example.com","visibility":"private","visibility":"workspace"}"#
            .into(),
    ];
    for contents in files {
        read(contents, &[]).all_have(Visibility::Private);
    }
    read(table("notes", &["x"]), &["--default-visibility", "private"])
        .all_have(Visibility::Private);
    read(table("Who can see", &["Me"]), &["--column", "visibility=who can see"])
        .all_have(Visibility::Private);
    read(table("password", &["true"]), &["--column", "private=password"])
        .all_have(Visibility::Private);
    // What a nested key says may be about something else, so it shares nothing.
    let nested = r#"{"name":"d","url":"example.com","stats":{"public":true}}"#;
    read(nested, &["--default-visibility", "private"]).all_have(Visibility::Private);
}

#[test]
fn a_row_whose_visibility_is_in_doubt_is_refused() {
    let cases: [(&str, &[&str], &str); 8] = [
        (
            "visibility",
            &["privte", "true", "hidden", "not public", "!public", "🔒"],
            "write workspace",
        ),
        ("private", &["maybe", "-", "2"], "write yes or no"),
        ("shared", &[""], "is empty"),
        ("notes,visibility", &["cut short"], "ends before"),
        ("notes,visibility", &["one,,private"], "5 cells"),
        (
            "tags",
            &["hr;private", "hr private", "myPrivate", "\"[{\"\"name\"\":\"\"Secret\"\"}]\""],
            "seems to mark",
        ),
        (
            "notes",
            &[
                "[PRIVATE] pay",
                "Pay - do not share",
                "keep this private",
                "please don't share it",
                "SECRET plans",
                "for personal use",
            ],
            "--share-marked-rows",
        ),
        ("Password", &["true", "hunter2"], "--default-visibility private"),
    ];
    for (columns, cells, cause) in cases {
        let refusals: Vec<_> = (2..).zip(cells).map(|(line, _)| (line, cause)).collect();
        read(table(columns, cells), &[]).refused(&refusals);
    }
    let flags = ["--ignore-column", "scope", "--default-visibility", "workspace"];
    for cell in ["Private", "private link", "hidden", "me", "only me"] {
        read(table("scope", &[cell]), &flags).refused(&[(2, "seems to mark")]);
    }
    let appended =
        "slug,url\na,e.com/x;private\nb,e.com/x\tPrivate\nc,e.com/x (personal)\nprivate/d,e.com";
    let refusals: Vec<_> = (2..6).map(|line| (line, "seems to mark")).collect();
    read(appended, &["--rename-slugs"]).refused(&refusals);
    read("/a https://e.com 302 Role=admin", &["--ignore-column", "4"])
        .refused(&[(1, "seems to mark")]);
    read(table("owner,private", &["kim,yes"]), &[]).refused(&[(2, "not by email")]);
}

#[test]
fn a_file_that_may_restrict_its_rows_in_an_unknown_way_stops_the_import() {
    for column in [
        "Hidden",
        "shared_with",
        "Keep private",
        "audience",
        "Who can view",
        "Who can see",
        "share",
        "groups",
        "internal",
        "Is draft",
        "published",
        "type",
        "for",
        "",
        "user_ids",
        "group_id",
        "open",
        "max_clicks",
        "last_date",
    ] {
        read(table(column, &["x"]), &[]).failed("may limit who can open a link");
    }
    read(table("private", &["x"]), &["--ignore-column", "private"]).failed("cannot be ignored");
    for unnamed in [table("kind", &["Public", "Team"]), "a,e.com,FALSE\nb,e.com,TRUE".into()] {
        read(unnamed, &[]).failed("may limit who can open a link");
    }
    for titled in [
        "My private links\nslug,url\na,e.com",
        "My private links\nslug,url,visibility\na,e.com,workspace\nb,e.com,",
        "slug,url\na,e.com\nPersonal:,\nb,e.com",
        "slug,url,notes\na,e.com,\nMine,n/a,do not share\nb,e.com,",
        "slug,url\na,e.com\nThe links above are confidential",
        "/a https://e.com\n# private\n/b https://e.com",
        r#"{"privateLinks": [{"slug": "a", "url": "e.com"}]}"#,
        r#"{"links": [{"slug": "a", "url": "e.com"}], "isPrivate": true}"#,
        r#"{"links": [{"slug": "a", "url": "e.com"}], "public": false}"#,
        r#"{"links": [{"slug": "a", "url": "e.com"}], "visibility": "me"}"#,
        r#"{"shared": {"a": "https://e.com"}, "secret": {"b": "https://e.com"}}"#,
    ] {
        read(titled, &[]).failed("may mark the rows as private");
    }
}

#[test]
fn words_that_mark_nothing_leave_a_row_shared() {
    read(table("notes,private", &["Private equity,", "x,FALSE"]), &[])
        .all_have(Visibility::Workspace);
    read(table("tags,visibility", &["private,workspace"]), &[]).all_have(Visibility::Workspace);
    read(table("Last access", &["May"]), &["--ignore-column", "last_access"])
        .all_have(Visibility::Workspace);
    for (columns, cells) in [
        ("title", "Rotate a personal access token"),
        ("last accessed,access count", "2024-01-02,7"),
        ("hidden,password", ","),
        ("internal id", "7"),
        ("public,private", "false,false"),
    ] {
        read(table(columns, &[cells]), &[]).all_have(Visibility::Workspace);
    }
    read(table("notes", &["Private dining"]), &["--share-marked-rows"])
        .all_have(Visibility::Workspace);
}

#[test]
fn an_object_that_lacks_the_others_public_key_is_refused() {
    let sparse = r#"{"slug":"d","url":"e.com"} {"slug":"e","url":"e.com","public":true}"#;
    let file = read(sparse, &[]);
    file.refused(&[(1, "is empty")]);
    assert_eq!(file.links(), ["e e.com"]);
}
