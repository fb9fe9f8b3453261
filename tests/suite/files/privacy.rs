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
        r#"{"Short":"a","Long":"https://example.com","Private":true}"#.into(),
        r#"{"slug":"b","url":"example.com","visibility":"private","visibility":"workspace"}"#
            .into(),
    ];
    for contents in files {
        import(&server, &member, contents, &[]).succeeded();
    }
    import(&server, &member, table("notes", &["x"]), &["--default-visibility", "private"])
        .succeeded();
    assert_eq!(listed(&member).await.len(), 21);
    assert_eq!(listed(&owner).await, []);
}

#[tokio::test]
async fn a_row_whose_visibility_is_in_doubt_is_refused() {
    let (server, owner) = alone(Plan::Basic).await;
    let cases: [(&str, &[&str], &str); 9] = [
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
        ("tags", &["hr;private"], "seems to mark"),
        ("notes", &["[PRIVATE] pay", "Pay - do not share"], "seems to mark"),
    ];
    for (columns, cells, cause) in cases {
        let refusals: Vec<_> = (2..).zip(cells).map(|(line, _)| (line, cause)).collect();
        import(&server, &owner, table(columns, cells), &[]).refused(&refusals);
    }
    let flags = ["--ignore-column", "scope", "--default-visibility", "workspace"];
    import(&server, &owner, table("scope", &["private"]), &flags).refused(&[(2, "seems to mark")]);
    assert_eq!(listed(&owner).await, []);
}

#[tokio::test]
async fn a_file_that_may_restrict_its_rows_in_an_unknown_way_stops_the_import() {
    let (server, owner) = alone(Plan::Basic).await;
    for column in ["Hidden", "shared_with", "Keep private", "audience", "Who can view"] {
        import(&server, &owner, table(column, &["x"]), &[]).failed("may say who can see a row");
    }
    import(&server, &owner, table("private", &["x"]), &["--ignore-column", "private"])
        .failed("cannot be ignored");
    for titled in ["My private links\nslug,url\na,e.com", "slug,url\na,e.com\nPersonal:,\nb,e.com"]
    {
        import(&server, &owner, titled, &[]).failed("may mark the rows as private");
    }
    let sparse = r#"{"slug":"a","url":"e.com"} {"slug":"b","url":"e.com","public":true}"#;
    import(&server, &owner, sparse, &[]).failed("only some objects say");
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
    assert_eq!(listed(&member).await.len(), 4);
}
