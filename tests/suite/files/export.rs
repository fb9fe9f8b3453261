//! What an export holds, and that it imports again unchanged.

use std::os::unix::fs::{PermissionsExt, symlink};

use serde_json::Value;
use tempfile::TempDir;

use super::*;

const AWKWARD: [&str; 13] = [
    "=1+1",
    "'=1+1",
    "''+1",
    "'tis",
    "@SUM(A1)",
    " -2 ",
    "\t=1",
    "a;=1;\"=2",
    "list:\r\n- a\n\n- b\r",
    "＝1",
    "private",
    "[\"a\", \"b\"]",
    "é, 😀 | \"",
];

/// Shortcuts with every awkward text, visibility and kind of owner.
async fn fill(Team { owner, admin, member, .. }: &Team) {
    for (n, text) in AWKWARD.into_iter().enumerate() {
        let tag = text.replace(['\r', '\n'], "");
        ok!(
            member,
            CreateShortcut {
                slug: format!("text-{n}"),
                destination: "https://example.com/{{x}}/{*};=1?a=%s,\"b\"",
                description: text,
                tags: [&*tag, "plain"],
            }
        );
    }
    let edited = member.shortcut("unlisted", Visibility::Unlisted).await;
    ok!(member, UpdateShortcut { shortcut_id: edited.id, description: "edited" });
    owner.shortcut("mine", Visibility::Private).await;
    member.shortcut("not-for-the-owner", Visibility::Private).await;
    admin.shortcut("ownerless", Visibility::Workspace).await;
    ok!(owner, RemoveMember { user_id: &admin.id });
}

#[tokio::test]
async fn both_formats_import_again_unchanged() {
    let team = Team::start(Plan::Enterprise).await;
    fill(&team).await;
    let Team { server, owner, member, .. } = &team;
    let original = listed(owner).await;
    assert_eq!(original.len(), AWKWARD.len() + 3);

    for format in ["jsonl", "csv"] {
        let export = succeed(command(server, owner, "export").args(["--format", format]));
        assert!(!export.contains("not-for-the-owner"));
        let copy = owner.found(Plan::Business).await;
        copy.admit(member, Role::Member).await;
        import(server, &copy, &export, &[]).succeeded();
        assert_eq!(listed(&copy).await, original, "{format}");

        let again = import(server, owner, &export, &[]).succeeded();
        assert!(again.summary().starts_with("0 created, 16 already present"), "{again:?}");
    }
}

#[tokio::test]
async fn a_stored_destination_that_cannot_work_is_kept_from_our_exports_alone() {
    let Team { server, owner, .. } = &Team::start(Plan::Enterprise).await;
    let broken = [
        ("dots", "https://example..com/"),
        ("loop", "http://go/loop"),
        ("twice", "https://https://example.com"),
    ];
    let mut foreign = "name,url,created,updated\n".to_owned();
    for (slug, destination) in broken {
        let id = owner.shortcut(slug, Visibility::Workspace).await.id;
        server
            .sql()
            .run(&format!("UPDATE shortcuts SET destination = '{destination}' WHERE id = '{id}'"));
        writeln!(foreign, "{slug},{destination},2024-01-31,2024-01-31").unwrap();
    }
    for format in ["jsonl", "csv"] {
        let export = succeed(command(server, owner, "export").args(["--format", format]));
        let copy = owner.found(Plan::Business).await;
        let run = import(server, &copy, &export, &[]).succeeded();
        assert_eq!(run.out.matches("was kept, but cannot work").count(), 3, "{run:?}");
        assert_eq!(listed(&copy).await, listed(owner).await, "{format}");
    }
    let run = import(server, &owner.found(Plan::Business).await, &foreign, &[]);
    assert_eq!(run.summary(), "0 created, 0 already present, 0 repeated, 3 refused");
}

#[tokio::test]
async fn a_csv_export_without_its_ownerless_column_is_still_read_as_ours() {
    let (server, owner) = alone(Plan::Enterprise).await;
    let destination = "https://example.com/?q=%s";
    ok!(owner, CreateShortcut { slug: "sum", destination, description: "=1+1" });
    let export = succeed(command(&server, &owner, "export").args(["--format", "csv"]));
    let edited = export.replace(",\"ownerless\"", "").replace(",\"false\"", "");
    assert_ne!(edited, export);
    let copy = owner.found(Plan::Basic).await;
    import(&server, &copy, edited, &[]).succeeded();
    assert_eq!(listed(&copy).await, listed(&owner).await);
}

#[tokio::test]
async fn no_cell_is_a_formula_whichever_separator_a_spreadsheet_expects() {
    let team = Team::start(Plan::Enterprise).await;
    fill(&team).await;
    let export = succeed(command(&team.server, &team.owner, "export").args(["--format", "csv"]));
    assert!(export.contains("\"'=1+1\""));
    for separator in [b',', b';', b'\t'] {
        let mut builder = csv::ReaderBuilder::new();
        let mut reader = builder.delimiter(separator).flexible(true).from_reader(export.as_bytes());
        for cell in reader
            .records()
            .flat_map(|record| record.unwrap().deserialize::<Vec<String>>(None).unwrap())
        {
            assert!(!cell.trim_start().starts_with(['=', '+', '-', '@', '＝']), "{cell:?}");
        }
    }
}

#[tokio::test]
async fn json_lines_hold_every_kind_of_record_and_no_token() {
    let (server, owner) = alone(Plan::Enterprise).await;
    let token = ok!(owner, InviteMember { email: "sample@example.com" }).token;
    ok!(owner, ApproveOauthApp { app_id: "sample-app", name: "Sample" });
    owner.shortcut("docs", Visibility::Unlisted).await;
    let export = succeed(&mut command(&server, &owner, "export"));
    assert!(!export.contains(&token));

    let records: Vec<Value> = export.lines().map(|line| line.parse().unwrap()).collect();
    let last =
        |pointer| records.iter().rev().find_map(|record| record.pointer(pointer)).expect(pointer);
    assert_eq!(last("/workspace/plan"), "enterprise");
    assert_eq!(last("/security_settings/two_factor_required"), false);
    assert_eq!(last("/oauth_app/state"), "approved");
    assert_eq!(last("/member/role"), "owner");
    assert_eq!(last("/invitation/state"), "pending");
    assert_eq!(last("/shortcut/owner_email"), &owner.email);
    assert_eq!(last("/audit_event/after/slug"), "docs");
    assert_eq!(records.last().unwrap()["summary"]["shortcuts"], 1);
}

#[tokio::test]
async fn the_output_is_replaced_only_by_a_complete_export_that_others_cannot_read() {
    let Team { server, owner, admin, .. } = Team::start(Plan::Enterprise).await;
    let directory = TempDir::new().unwrap();
    let (target, link) = (directory.path().join("target"), directory.path().join("links.CSV"));
    fs::write(&target, "older").unwrap();
    symlink(&target, &link).unwrap();
    let export = |person| Run::of(command(&server, person, "export").arg("--output").arg(&link));

    export(&admin).failed("OWNER_REQUIRED");
    assert_eq!(fs::read_to_string(&target).unwrap(), "older");

    export(&owner).succeeded();
    let empty = fs::read_to_string(&target).unwrap();
    assert!(empty.starts_with("\"slug\","), "{empty}");
    assert_eq!(fs::metadata(&target).unwrap().permissions().mode() & 0o077, 0);
    assert_eq!(fs::read_dir(&directory).unwrap().count(), 2);
    import(&server, &owner, empty, &[]).succeeded();
}
