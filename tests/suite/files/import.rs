//! Results, owners, repeats and batches.

use std::{io::Write, process::Stdio};

use super::*;

#[tokio::test]
async fn refused_rows_are_named_by_line_and_the_rest_are_imported_once() {
    let (server, owner) = alone(Plan::Basic).await;
    owner.shortcut("taken", Visibility::Workspace).await;
    let csv = "slug,url,notes,created\r\n\
        docs,example.com/docs,\"two\r\nlines\"\r\n\
        \r\n\
        a+b,https://example.com\r\n\
        script,javascript:alert(1)\r\n\
        taken,https://example.com/other\r\n\
        nowhere\r\n\
        comma,https://example.com,one,2024-01-31,two\r\n\
        dated,https://example.com,,01/02/2024\r\n\
        search,https://example.com/?q=%s&n=%s\r\n";
    let refusals = [
        (5, "'+'"),
        (6, "http or https"),
        (7, "SLUG_TAKEN"),
        (8, "no destination"),
        (9, "5 cells"),
        (10, "\"01/02/2024\""),
        (11, "placeholder \"%s\""),
    ];

    let first = import(&server, &owner, csv, &[]).refused(&refusals);
    assert_eq!(first.summary(), "1 created, 0 already present, 0 repeated, 7 refused");
    let imported = listed(&owner).await;
    assert_eq!(slugs(&owner).await, ["docs", "taken"]);
    assert_eq!(imported[0].destination, "https://example.com/docs");

    let second = import(&server, &owner, csv, &[]).refused(&refusals);
    assert_eq!(second.summary(), "0 created, 1 already present, 0 repeated, 7 refused");
    assert_eq!(listed(&owner).await, imported);
}

#[tokio::test]
async fn a_dry_run_predicts_the_real_run_across_batches_and_changes_nothing() {
    let (server, owner) = alone(Plan::Basic).await;
    let csv = many_rows(1_000)
        + "go/S1,example.com/1\n\
           s2,https://example.com/elsewhere\n\
           fixed,not a url\n\
           fixed,https://example.com\n";
    let refusals = [(1_003, "line 4 has the same slug"), (1_004, "destination")];

    let dry = import(&server, &owner, &csv, &["--dry-run"]).refused(&refusals);
    assert_eq!(listed(&owner).await, []);
    let real = import(&server, &owner, &csv, &[]).refused(&refusals);
    assert_eq!(dry.out.replace("dry run, nothing changed: ", ""), real.out);
    assert!(real.out.starts_with("line 1002: \"go/S1\" skipped: it repeats line 3\n"));
    assert_eq!(real.summary(), "1001 created, 0 already present, 1 repeated, 2 refused");
}

#[tokio::test]
async fn rows_too_large_for_one_message_are_split_by_size() {
    let (server, owner) = alone(Plan::Basic).await;
    let mut csv = String::from("slug,url,description\n");
    for n in 0..10 {
        csv += &format!("s{n},https://example.com,{}\n", "d".repeat(500_000));
    }
    csv += "last,https://example.com,short\n";
    let refusals: Vec<_> = (2..12).map(|line| (line, "at most 2000 characters")).collect();
    import(&server, &owner, csv, &[]).refused(&refusals);
    // The command may block this thread for so long that the server closes the old connection.
    assert_eq!(slugs(&owner.via(&server)).await, ["last"]);
}

#[tokio::test]
async fn only_an_admin_assigns_rows_to_others() {
    let Team { server, owner, admin, member } = Team::start(Plan::Business).await;
    let csv = format!(
        "slug,url,owner\nblank,example.com,\nmembers,example.com,{}\nowners,example.com,{}\n",
        member.email.to_uppercase(),
        owner.email
    );
    import(&server, &member, &csv, &[]).refused(&[(4, "ADMIN_REQUIRED")]);
    import(&server, &admin, &csv, &[]).succeeded();
    let owners: Vec<_> = listed(&owner).await.into_iter().map(|s| s.owner_user_id).collect();
    assert_eq!(owners, [&*member.id, &member.id, &owner.id]);
}

#[tokio::test]
async fn the_person_chooses_what_becomes_of_an_unknown_owner_s_shared_rows() {
    let (server, owner) = alone(Plan::Basic).await;
    let csv = "slug,url,owner,private\n\
        a,example.com,gone@example.com,no\n\
        b,example.com,gone@example.com,yes\n";
    let unknown = |line| (line, "MEMBER_NOT_FOUND");
    import(&server, &owner, csv, &[]).refused(&[unknown(2), unknown(3)]);
    for (choice, expected) in [("me", &*owner.id), ("ownerless", "")] {
        let owner = owner.found(Plan::Basic).await;
        import(&server, &owner, csv, &["--unknown-owner", choice]).refused(&[unknown(3)]);
        assert_eq!(listed(&owner).await[0].owner_user_id, expected);
    }
}

#[tokio::test]
async fn a_denial_stops_the_import_without_a_retry() {
    let (server, owner) = alone(Plan::Basic).await;
    let run = import(&server, &owner.stranger("stranger"), many_rows(1), &[]);
    assert!(!run.err.contains("trying again"), "{run:?}");
    run.failed("NOT_A_MEMBER");
}

#[tokio::test]
async fn the_file_may_be_a_pipe() {
    let (server, owner) = alone(Plan::Basic).await;
    let mut command = command(&server, &owner, "import");
    let mut child = command
        .arg("/dev/stdin")
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    child.stdin.take().unwrap().write_all(many_rows(2).as_bytes()).unwrap();
    assert!(child.wait().unwrap().success());
    assert_eq!(slugs(&owner).await, ["s0", "s1"]);
}

#[tokio::test]
async fn control_characters_in_a_file_never_reach_the_terminal() {
    let (server, owner) = alone(Plan::Basic).await;
    let text = "a\u{1b}[2J\u{9b}\u{7}\u{202e}\u{8}z";
    for contents in [
        format!(
            "{text}\nslug,url,owner,{text}\n{text},example.com,,x\nb,{text},,\nc,e.com,{text},"
        ),
        format!(
            "slug,url,visibility,created\na,e.com,{text},\nb,e.com,,{text}\nc,e.com/{{{{{text}}}}},,"
        ),
        format!("slug,url,private {text}\na,e.com,{text}"),
        text.to_owned(),
    ] {
        let run = import(&server, &owner, contents, &[]);
        let printed = run.out + &run.err;
        assert!(printed.contains("\\u{1b}[2J"), "{printed:?}");
        assert!(printed.chars().all(|c| c == '\n' || (' '..='~').contains(&c)), "{printed:?}");
    }
}
