//! A row marked private is never imported as shared.

use super::*;

/// One row for each cell, on lines 2 and up.
fn table(columns: &str, cells: &[&str]) -> String {
    let rows = cells.iter().map(|cell| format!("{},example.com,{cell}\n", unique("s")));
    format!("slug,url,{columns}\n{}", rows.collect::<String>())
}

#[tokio::test]
async fn a_private_row_becomes_a_shortcut_that_only_its_owner_sees() {
    let Team { server, owner, member, .. } = Team::start(Plan::Business).await;
    let cases: [(&str, &str, &[&str]); 4] = [
        ("visibility", "private", &[]),
        ("public", "no", &[]),
        ("notes", "x", &["--default-visibility", "private"]),
        ("Who can see", "Me", &["--column", "visibility=who can see"]),
    ];
    for (column, cell, flags) in cases {
        import(&server, &member, table(column, &[cell]), flags).succeeded();
    }
    assert_eq!(listed(&member).await.len(), cases.len());
    assert_eq!(listed(&owner).await, []);
}

#[tokio::test]
async fn a_row_that_may_be_private_is_shared_only_when_a_flag_says_so() {
    let Team { server, owner, member, .. } = Team::start(Plan::Business).await;
    let (marked, hidden) = (table("notes", &["Private dining"]), table("hidden", &["x"]));
    import(&server, &owner, &marked, &[]).refused(&[(2, "--share-marked-rows")]);
    import(&server, &owner, &hidden, &[]).failed("--ignore-column");
    assert_eq!(listed(&owner).await, []);

    import(&server, &owner, marked, &["--share-marked-rows"]).succeeded();
    import(&server, &owner, hidden, &["--ignore-column", "hidden"]).succeeded();
    assert_eq!(listed(&member).await.len(), 2);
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
