//! `ImportShortcuts`. Reading files is tested with the `import` command.

use prost_types::Timestamp;

use super::*;

/// Each row's outcome, or the reason and field of its refusal.
fn outcomes(response: &ImportShortcutsResponse) -> Vec<String> {
    let describe = |result: &ImportResult| match &result.error {
        Some(error) => {
            assert!(result.outcome() == ImportOutcome::Refused && result.shortcut_id.is_empty());
            assert!(error.code != 0 && !error.message.is_empty());
            let field = if error.reason == "INVALID_FIELD" { &error.field } else { "" };
            format!("{} {field}", error.reason).trim().to_owned()
        }
        None => format!("{:?}", result.outcome()),
    };
    response.results.iter().map(describe).collect()
}

fn owned(slug: &str, visibility: Visibility, owner_email: &str) -> ImportRow {
    ImportRow { owner_email: owner_email.into(), ..row(slug, visibility) }
}

#[tokio::test]
async fn a_bad_row_fails_alone_a_dry_run_foretells_it_and_a_second_run_adds_nothing() {
    let Team { server, owner, member, .. } = Team::start(Business).await;
    owner.shortcut("private", Visibility::Private).await;
    let shared = |slug| row(slug, Visibility::Workspace);
    let distant = Timestamp { seconds: i64::MAX, nanos: 0 };
    let (rows, expected): (Vec<_>, Vec<_>) = [
        (shared("a"), "Created"),
        (shared("a+b"), "INVALID_FIELD slug"),
        (
            ImportRow { destination: "ftp://example.com".into(), ..shared("b") },
            "INVALID_FIELD destination",
        ),
        (ImportRow { description: "a\0b".into(), ..shared("c") }, "INVALID_FIELD description"),
        (ImportRow { visibility: 99, ..shared("d") }, "INVALID_FIELD visibility"),
        (ImportRow { create_time: Some(distant), ..shared("e") }, "INVALID_FIELD create_time"),
        (ImportRow { ownerless: true, ..row("f", Visibility::Private) }, "INVALID_FIELD ownerless"),
        (shared("A"), "AlreadyPresent"),
        (ImportRow { destination: "example.org".into(), ..shared("a") }, "SLUG_TAKEN"),
        (row("a", Visibility::Private), "SLUG_TAKEN"),
        // Identical to the Owner's, which must not show.
        (row("private", Visibility::Private), "SLUG_TAKEN"),
        (row("z", Visibility::Private), "Created"),
    ]
    .into_iter()
    .unzip();

    let before = stored(&mut server.sql(), &owner);
    assert_eq!(
        outcomes(&ok!(member, ImportShortcuts { rows: rows.clone(), validate_only: true })),
        expected
    );
    assert_eq!(stored(&mut server.sql(), &owner), before);

    assert_eq!(outcomes(&ok!(member, ImportShortcuts { rows: rows.clone() })), expected);
    assert_eq!(slugs(&ok!(member, ListShortcuts).shortcuts), ["a", "z"]);
    assert_eq!(slugs(&ok!(owner, ListShortcuts).shortcuts), ["a", "private"]);

    let before = stored(&mut server.sql(), &owner);
    let again: Vec<_> =
        expected.iter().map(|outcome| outcome.replace("Created", "AlreadyPresent")).collect();
    assert_eq!(outcomes(&ok!(member, ImportShortcuts { rows })), again);
    assert_eq!(stored(&mut server.sql(), &owner), before);
}

#[tokio::test]
async fn only_an_admin_assigns_rows_to_others_or_to_nobody() {
    let Team { server: _server, owner, admin, member } = Team::start(Business).await;
    let rows = vec![
        owned("a", Visibility::Workspace, &owner.email.to_uppercase()),
        ImportRow { ownerless: true, ..row("b", Visibility::Workspace) },
        owned("c", Visibility::Private, &member.email),
    ];
    let foretold = ok!(member, ImportShortcuts { rows: rows.clone(), validate_only: true });
    assert_eq!(outcomes(&foretold), ["ADMIN_REQUIRED", "ADMIN_REQUIRED", "Created"]);

    import(&admin, rows).await;
    let listed = ok!(member, ListShortcuts).shortcuts;
    assert!(
        listed.iter().map(|shortcut| &*shortcut.owner_user_id).eq([&*owner.id, "", &member.id])
    );
    assert_eq!(listed[2].visibility(), Visibility::Private);
    assert_hidden(&admin, &listed[2]).await;
}

#[tokio::test]
async fn an_unknown_owner_is_handled_as_asked_but_never_for_a_private_row() {
    let Team { server: _server, owner, .. } = Team::start(Business).await;
    let suspended = add_suspended(&owner, Role::Member).await;
    for (unknown_owner, heir) in [
        (UnknownOwner::Unspecified, None),
        (UnknownOwner::Refuse, None),
        (UnknownOwner::AssignToActor, Some(&*owner.id)),
        (UnknownOwner::LeaveOwnerless, Some("")),
    ] {
        for email in ["nobody@example.com", &suspended.email] {
            let rows = Vec::from(
                [Visibility::Unlisted, Visibility::Private].map(|v| owned(&unique("s"), v, email)),
            );
            let results = ok!(owner, ImportShortcuts { rows, unknown_owner }).results;
            assert_eq!(results[1].outcome(), ImportOutcome::Refused);
            assert_eq!(results[0].error.is_some(), heir.is_none());
            if let Some(heir) = heir {
                let imported = ok!(owner, GetShortcut { shortcut_id: &results[0].shortcut_id });
                assert_eq!(imported.shortcut.unwrap().owner_user_id, heir);
            }
        }
    }
}

#[tokio::test]
async fn a_row_keeps_its_fields_and_times() {
    let Team { server: _server, member, .. } = Team::start(Business).await;
    let [create_time, update_time] =
        [1_500_000_000, 1_600_000_000].map(|seconds| Some(Timestamp { seconds, nanos: 0 }));
    let (destination, description, tags) = ("example.com/{*}", "Two\nlines", ["a", "b"]);
    let full = message!(ImportRow {
        slug: "Full",
        destination,
        description,
        tags,
        create_time,
        update_time
    });
    import(&member, [full, message!(ImportRow { slug: "part", destination, create_time })]).await;

    let listed = ok!(member, ListShortcuts).shortcuts;
    let (id, etag, owner_user_id) = (&listed[0].id, &listed[0].etag, &member.id);
    let (slug, destination, visibility) =
        ("full", "https://example.com/{*}", Visibility::Workspace);
    let expected = message!(Shortcut {
        id,
        slug,
        destination,
        description,
        tags,
        visibility,
        owner_user_id,
        updated_by_user_id: owner_user_id,
        etag,
        create_time,
        update_time
    });
    assert_eq!(listed[0], expected);
    assert_eq!(listed[1].update_time, create_time);
}

#[tokio::test]
async fn from_export_keeps_a_destination_that_cannot_work_and_belongs_to_the_retry() {
    let Team { server: _server, member, .. } = Team::start(Business).await;
    let rows = vec![message!(ImportRow { slug: "loop", destination: "http://go/loop" })];
    let plain = message!(ImportShortcuts { rows, request_id: "first" });
    let from_export = ImportShortcutsRequest { from_export: true, ..plain.clone() };
    for _ in 0..2 {
        assert_eq!(
            outcomes(&member.call(plain.clone()).await.unwrap()),
            ["INVALID_FIELD destination"]
        );
    }
    member.call(from_export.clone()).await.fails(Code::InvalidArgument, "REQUEST_ID_REUSED");
    let again = ImportShortcutsRequest { request_id: "second".into(), ..from_export };
    assert_eq!(outcomes(&member.call(again).await.unwrap()), ["Created"]);
}
