//! A row marked private is never imported as shared.

use super::*;

/// One row for each cell, on lines 2 and up.
fn table(columns: &str, cells: &[&str]) -> String {
    let rows = cells.iter().map(|cell| format!("{},example.com,{cell}\n", unique("s")));
    format!("slug,url,{columns}\n{}", rows.collect::<String>())
}

#[tokio::test]
async fn every_known_marking_makes_a_private_shortcut() {
    let Team { server, owner, member, .. } = Team::start(Plan::Business).await;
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
        import(&server, &member, contents, &[]).succeeded();
    }
    import(&server, &member, table("notes", &["x"]), &["--default-visibility", "private"])
        .succeeded();
    import(
        &server,
        &member,
        table("Who can see", &["Me"]),
        &["--column", "visibility=who can see"],
    )
    .succeeded();
    import(&server, &member, table("password", &["true"]), &["--column", "private=password"])
        .succeeded();
    // What a nested key says may be about something else, so it shares nothing.
    let nested = r#"{"name":"d","url":"example.com","stats":{"public":true}}"#;
    import(&server, &member, nested, &["--default-visibility", "private"]).succeeded();
    assert_eq!(listed(&member).await.len(), 27);
    assert_eq!(listed(&owner).await, []);
}

#[tokio::test]
async fn a_row_whose_visibility_is_in_doubt_is_refused() {
    let (server, owner) = alone(Plan::Basic).await;
    let cases: [(&str, &[&str], &str); 11] = [
        (
            "visibility",
            &["privte", "true", "hidden", "not public", "!public", "🔒"],
            "write workspace",
        ),
        ("private", &["maybe", "-", "2"], "write yes or no"),
        ("shared", &[""], "is empty"),
        ("notes,visibility", &["cut short"], "ends before"),
        ("notes,visibility", &["one,,private"], "5 cells"),
        ("type", &["Private", "private link", "hidden"], "seems to mark"),
        ("", &["private"], "seems to mark"),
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
        ("for", &["me", "only me"], "seems to mark"),
        ("Password", &["true", "hunter2"], "--default-visibility private"),
    ];
    for (columns, cells, cause) in cases {
        let refusals: Vec<_> = (2..).zip(cells).map(|(line, _)| (line, cause)).collect();
        import(&server, &owner, table(columns, cells), &[]).refused(&refusals);
    }
    let flags = ["--ignore-column", "scope", "--default-visibility", "workspace"];
    import(&server, &owner, table("scope", &["private"]), &flags).refused(&[(2, "seems to mark")]);
    let appended =
        "slug,url\na,e.com/x;private\nb,e.com/x\tPrivate\nc,e.com/x (personal)\nprivate/d,e.com";
    let refusals: Vec<_> = (2..6).map(|line| (line, "seems to mark")).collect();
    import(&server, &owner, appended, &["--rename-slugs"]).refused(&refusals);
    import(&server, &owner, "/a https://e.com 302 Role=admin", &[])
        .refused(&[(1, "seems to mark")]);
    import(&server, &owner, table("owner,private", &["kim,yes"]), &[])
        .refused(&[(2, "not by email")]);
    assert_eq!(listed(&owner).await, []);
}

#[tokio::test]
async fn a_file_that_may_restrict_its_rows_in_an_unknown_way_stops_the_import() {
    let (server, owner) = alone(Plan::Basic).await;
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
    ] {
        import(&server, &owner, table(column, &["x"]), &[]).failed("may say who can see a row");
    }
    import(&server, &owner, table("private", &["x"]), &["--ignore-column", "private"])
        .failed("cannot be ignored");
    for unnamed in [table("kind", &["Public", "Team"]), "a,e.com,FALSE\nb,e.com,TRUE".into()] {
        import(&server, &owner, unnamed, &[]).failed("--column visibility=");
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
        import(&server, &owner, titled, &[]).failed("may mark the rows as private");
    }
    assert_eq!(listed(&owner).await, []);
}

#[tokio::test]
async fn words_that_mark_nothing_leave_a_row_shared() {
    let Team { server, owner, member, .. } = Team::start(Plan::Business).await;
    import(&server, &owner, table("notes,private", &["Private equity,", "x,FALSE"]), &[])
        .succeeded();
    import(&server, &owner, table("tags,visibility", &["private,workspace"]), &[]).succeeded();
    import(&server, &owner, table("Last access", &["May"]), &["--ignore-column", "last_access"])
        .succeeded();
    for (columns, cells) in [
        ("title", "Rotate a personal access token"),
        ("last accessed,access count", "2024-01-02,7"),
        ("hidden,password", "false,"),
        ("published,internal,internal id", "2024-01-02,no,7"),
        ("public,private", "false,false"),
    ] {
        import(&server, &owner, table(columns, &[cells]), &[]).succeeded();
    }
    import(&server, &owner, table("notes", &["Private dining"]), &["--share-marked-rows"])
        .succeeded();
    assert_eq!(listed(&member).await.len(), 10);
}

#[tokio::test]
async fn a_slug_that_is_private_anywhere_in_the_file_is_never_shared() {
    let Team { server, owner, member, .. } = Team::start(Plan::Business).await;
    let csv = "slug,url,visibility\n\
        a,e.com,\nb,e.com,workspace\nc,e.com,\ngo/A,e.com,private\nb,e.com,privte\nc,ftp://e.com,private\n";
    let shared = |line| (line, "another row has this slug");
    import(&server, &member, csv, &[]).refused(&[
        shared(2),
        shared(3),
        shared(4),
        (6, "privte"),
        (7, "http or https"),
    ]);
    assert_eq!(slugs(&member).await, ["a"]);
    assert_eq!(listed(&owner).await, []);
}

#[tokio::test]
async fn an_object_that_lacks_the_others_public_key_is_refused() {
    let (server, owner) = alone(Plan::Basic).await;
    let sparse = r#"{"slug":"d","url":"e.com"} {"slug":"e","url":"e.com","public":true}"#;
    import(&server, &owner, sparse, &[]).refused(&[(1, "is empty")]);
    assert_eq!(slugs(&owner).await, ["e"]);
}
