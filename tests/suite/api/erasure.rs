//! `EraseUser`.

use std::pin::pin;
use tonic_types::StatusExt;

use super::*;

/// The rows that hold the text, in any table: what a `pg_dump` would show.
pub fn rows_holding(sql: &mut Sql, text: &str) -> Vec<String> {
    let tables = sql.column("SELECT tablename FROM pg_tables WHERE schemaname = 'public'");
    let rows = |table| {
        sql.column(&format!(
            "SELECT '{table}' || t::text FROM {table} t WHERE t::text ILIKE '%{text}%'"
        ))
    };
    tables.iter().flat_map(rows).collect()
}

/// Stores an outcome at each step. Everything that they write holds `secret`.
async fn join_and_keep_secrets(owner: &Person, person: &Person, secret: &str) -> Person {
    let token = ok!(owner, InviteMember { email: &person.email, request_id: unique("r") }).token;
    ok!(person, AcceptInvitation { token, email: &person.email, request_id: unique("r") });
    let person = Person { workspace_id: owner.workspace_id.clone(), ..person.clone() };
    ok!(
        owner,
        ChangeMemberRole { user_id: &person.id, role: Role::Admin, request_id: unique("r") }
    );
    let private = |slug: String| {
        let destination = format!("https://example.com/{secret}");
        let (visibility, request_id) = (Visibility::Private, unique("r"));
        message!(CreateShortcut {
            slug,
            destination,
            description: secret,
            tags: [secret],
            visibility,
            request_id
        })
    };
    person.call(private(format!("{secret}-kept"))).await.unwrap();
    ok!(person, ResolveShortcut { path: format!("{secret}-kept") });
    let dropped =
        person.call(private(format!("{secret}-dropped"))).await.unwrap().shortcut.unwrap();
    ok!(person, DeleteShortcut { shortcut_id: dropped.id });
    let gift = owner.call(private(format!("{secret}-gift"))).await.unwrap().shortcut.unwrap();
    ok!(owner, TransferShortcut { shortcut_id: gift.id, new_owner_user_id: &person.id });
    person
}

#[tokio::test]
async fn no_email_or_private_content_of_an_erased_person_is_left_in_any_table() {
    let server = Server::start();
    let (client, mut sql, secret) = (server.client(), server.sql(), unique("secret"));
    let owner = Person::owner(&client, Enterprise).await;
    let mut person = Person::new(&client, "person");
    let mailbox = unique("mailbox");
    let mut places = Vec::new();
    for number in 0..5 {
        person.email = format!("{mailbox}-{number}@example.com");
        let host = owner.found(Enterprise).await;
        places.push((join_and_keep_secrets(&host, &person, &secret).await, host));
    }
    let user_id = &person.id;
    let handoffs = vec![message!(Handoff { choice: HandoffChoice::Delete })];
    ok!(places[0].0, LeaveWorkspace { handoffs });
    ok!(places[1].1, RemoveMember { user_id });
    ok!(places[2].1, DeleteWorkspace);
    ok!(places[3].1, SuspendMember { user_id, request_id: "suspend" });
    let shared = places[4].0.shortcut("shared", Visibility::Workspace).await;
    ok!(client, UpdateUserEmail { user_id, email: format!("{mailbox}-new@example.com") });
    let alone = person.found(Free).await;
    alone.shortcut(&secret, Visibility::Private).await;
    // Where they never joined.
    let invite = message!(BatchInviteMembers {
        emails: [&*format!("{mailbox}-0@example.com")],
        request_id: "r"
    });
    owner.call(invite.clone()).await.unwrap();
    let gone = owner.found(Free).await;
    ok!(gone, InviteMember { email: format!("{mailbox}-1@example.com") });
    ok!(gone, DeleteWorkspace);
    assert!(
        rows_holding(&mut sql, &mailbox).len() > 30 && rows_holding(&mut sql, &secret).len() > 15
    );

    let erased = ok!(client, EraseUser { user_id, delete_sole_workspaces: true });
    let mut left = [&*places[3].1.workspace_id, &*places[4].1.workspace_id];
    left.sort_unstable();
    assert_eq!(erased.left_workspace_ids, left);
    assert_eq!(erased.deleted_workspace_ids, [&*alone.workspace_id]);
    owner.call(invite).await.unwrap();
    assert_eq!(rows_holding(&mut sql, &mailbox), [""; 0]);
    assert_eq!(rows_holding(&mut sql, &secret), [""; 0]);

    assert_eq!(ok!(person, ListWorkspaces).workspaces, []);
    assert_eq!(reread(&places[4].1, &shared).await.owner_user_id, "");
    for host in [&places[0].1, &places[4].1] {
        let newest = ok!(host, ListAuditEvents).events.remove(0);
        assert_eq!(
            (newest.kind(), &newest.subject_id, &*newest.actor_user_id),
            (EventKind::UserErased, user_id, "")
        );
    }
    for host in [&places[2].1, &alone] {
        let feed = drain(host.stream(message!(WatchEvents)).await.unwrap()).await.unwrap();
        assert_eq!(
            feed.last().unwrap().event.as_ref().unwrap().kind(),
            EventKind::WorkspaceDeleted
        );
    }
    let before = stored(&mut sql, &places[4].1);
    assert_eq!(ok!(client, EraseUser { user_id }), Default::default());
    assert_eq!(stored(&mut sql, &places[4].1), before);
}

#[tokio::test]
async fn what_they_opened_is_no_longer_theirs_and_the_totals_stay() {
    let Team { server, owner, member, .. } = Team::start(Business).await;
    owner.shortcut("docs", Visibility::Workspace).await;
    let totals = async || {
        let figures = ok!(owner, GetWorkspaceAnalytics);
        (figures.total_opens, figures.active_users)
    };
    for person in [&owner, &member, &member] {
        ok!(person, ResolveShortcut { path: "docs" });
    }
    eventually("the opens are counted", async || totals().await == (3, 2)).await;
    ok!(owner, EraseUser { user_id: &member.id });
    assert_eq!(totals().await, (3, 2));

    // An open that is still in another replica's buffer.
    let replica = server.replica();
    let late = owner.add("late", Role::Member).await;
    ok!(late.via(&replica), ResolveShortcut { path: "docs" });
    ok!(owner, EraseUser { user_id: &late.id });
    eventually("it is counted", async || totals().await.0 == 4).await;
    let openers =
        server.sql().column(&format!("SELECT user_id FROM opens WHERE {}", within(&owner)));
    assert!(
        !openers.contains(&member.id) && !openers.contains(&late.id) && openers.contains(&owner.id)
    );
}

#[tokio::test]
async fn somebody_who_is_only_removed_after_an_erasure_stays_one_active_user() {
    let Team { server: _server, owner, admin, member, .. } = Team::start(Business).await;
    owner.shortcut("docs", Visibility::Workspace).await;
    ok!(owner, EraseUser { user_id: &admin.id });
    let figures = async || ok!(owner, GetWorkspaceAnalytics);
    ok!(member, ResolveShortcut { path: "docs" });
    eventually("the open is counted", async || figures().await.total_opens == 1).await;

    ok!(member, ResolveShortcut { path: "docs" });
    ok!(owner, RemoveMember { user_id: &member.id });
    eventually("the buffered open is counted", async || figures().await.total_opens == 2).await;
    assert_eq!(figures().await.active_users, 1);
}

#[tokio::test]
async fn an_owner_is_refused_with_their_workspaces_named_and_nothing_changed() {
    let Team { server, owner, member, .. } = Team::start(Business).await;
    let (alone, shared) = (member.found(Free).await, member.found(Free).await);
    let other = add_suspended(&shared, Role::Member).await;
    let (mut sql, user_id) = (server.sql(), &member.id);
    let mut all = || [&owner, &alone, &shared].map(|person| stored(&mut sql, person));
    let obstacles = async |delete_sole_workspaces: bool| {
        let status = call!(owner, EraseUser { user_id, delete_sole_workspaces })
            .blocked("USER_OWNS_WORKSPACES");
        let violations = status.get_details_precondition_failure().unwrap().violations;
        assert!(violations.iter().all(|violation| status.message().contains(&violation.subject)));
        let mut named: Vec<_> =
            violations.into_iter().map(|it| format!("{} {}", it.r#type, it.subject)).collect();
        named.sort();
        named
    };

    let before = all();
    let transfer = format!("OWNERSHIP_TRANSFER_REQUIRED {}", shared.workspace_id);
    assert_eq!(
        obstacles(false).await,
        [transfer.clone(), format!("SOLE_MEMBER {}", alone.workspace_id)]
    );
    assert_eq!(obstacles(true).await, [transfer]);
    assert_eq!(all(), before);

    ok!(shared, RemoveMember { user_id: &other.id });
    let before = all();
    let foreseen =
        ok!(owner, EraseUser { user_id, delete_sole_workspaces: true, validate_only: true });
    assert_eq!(all(), before);
    assert_eq!(ok!(owner, EraseUser { user_id, delete_sole_workspaces: true }), foreseen);
    assert_eq!(foreseen.deleted_workspace_ids.len(), 2);
}

#[tokio::test]
async fn an_email_that_has_passed_to_another_member_stays_theirs() {
    let Team { server: _server, owner, admin, member } = Team::start(Business).await;
    ok!(owner, UpdateUserEmail { user_id: &member.id, email: format!("new-{}", member.email) });
    ok!(owner, UpdateUserEmail { user_id: &admin.id, email: &member.email });
    ok!(owner.found(Free).await, InviteMember { email: &member.email });

    ok!(owner, EraseUser { user_id: &member.id });
    assert_eq!(membership(&owner, &admin).await.email, member.email);
    assert_eq!(ok!(admin, ListReceivedInvitations { email: &member.email }).invitations.len(), 1);
}

#[tokio::test]
async fn the_invitation_that_they_accepted_goes_even_if_another_member_has_their_email() {
    let server = Server::start();
    let owner = Person::owner(&server.client(), Business).await;
    let person = Person::new(&server.client(), "person");
    join_and_keep_secrets(&owner, &person, &unique("secret")).await;
    let twin = Person { email: person.email.clone(), ..Person::new(&server.client(), "twin") };
    twin.found(Free).await;

    ok!(owner, EraseUser { user_id: &person.id });
    let mut rows = rows_holding(&mut server.sql(), &person.email);
    rows.retain(|row| row.contains(&owner.workspace_id));
    assert_eq!(rows, [""; 0]);
}

#[tokio::test]
async fn a_member_of_a_deleted_workspace_holds_no_email() {
    let Team { server, owner, member, .. } = Team::start(Business).await;
    ok!(owner.found(Free).await, InviteMember { email: &member.email });
    let twin = Person { email: member.email.clone(), ..Person::new(&server.client(), "twin") };
    // By hand, since DeleteWorkspace starts the purge at once.
    let gone = twin.found(Free).await.workspace_id;
    server.sql().run(&format!(
        "UPDATE workspaces SET owner_user_id = NULL, delete_time = now() WHERE workspace_id = '{gone}'"
    ));

    ok!(owner, EraseUser { user_id: &member.id });
    assert_eq!(ok!(twin, ListReceivedInvitations { email: &twin.email }).invitations, []);
}

#[tokio::test]
async fn invitations_that_the_first_release_stored_as_pasted_are_erased_too() {
    let Team { server, owner, member, .. } = Team::start(Business).await;
    let (mut sql, email) = (server.sql(), &member.email);
    for pasted in [
        format!("{email}."),
        format!("\u{200b}{email}"),
        format!("mailto:{email}?subject=hi"),
        format!("{email}.uk."),
    ] {
        let host = owner.found(Free).await;
        ok!(host, InviteMember { email: "stand-in@example.com" });
        let here = format!("workspace_id = '{}'", host.workspace_id);
        sql.run(&format!("UPDATE invitations SET email = '{pasted}' WHERE {here}"));
        sql.run(&format!(
            "UPDATE events SET after = jsonb_set(after, '{{email}}', '\"{pasted}\"') WHERE {here} AND kind = 'invitation_created'"
        ));
    }
    ok!(owner, EraseUser { user_id: &member.id });
    let left = rows_holding(&mut sql, email);
    let is_another_address = |row: &String| row.contains(&format!("{email}.uk."));
    assert!(left.len() == 2 && left.iter().all(is_another_address), "{left:?}");
}

#[tokio::test]
async fn an_erasure_and_a_transfer_of_ownership_to_that_person_never_both_succeed() {
    let (server, replica) = (Server::start(), Server::start());
    for transfer_is_first in [true, false] {
        let owner = Person::owner(&server.client(), Business).await;
        let heir = owner.add("heir", Role::Admin).await.via(&replica);
        let (new_owner_user_id, departure) = (&heir.id, Departure::StayAsAdmin);
        let transfer = async { call!(owner, TransferOwnership { new_owner_user_id, departure }) };
        let erasure = async { call!(heir, EraseUser { user_id: &heir.id }) };
        let (mut transfer, mut erasure) = (pin!(transfer), pin!(erasure));

        // Both calls queue for the lock, so the erasure has already seen that the heir is no Owner.
        let mut holder = server.sql();
        lock_workspace(&mut holder, &owner);
        for waiting in [1, 2] {
            tokio::select! {
                outcome = &mut transfer, if transfer_is_first || waiting == 2 => panic!("{outcome:?}"),
                outcome = &mut erasure, if !transfer_is_first || waiting == 2 => panic!("{outcome:?}"),
                () = until_blocked_by(&mut holder, waiting) => {}
            }
        }
        holder.run("COMMIT");
        let (transferred, erased) = tokio::join!(transfer, erasure);
        let owners = ok!(owner, ListMembers { role: Role::Owner }).members;
        if transfer_is_first {
            erased.blocked("USER_OWNS_WORKSPACES");
            assert_eq!((user_ids(&owners), transferred.is_ok()), (vec![&*heir.id], true));
        } else {
            transferred.missing("MEMBER_NOT_FOUND");
            assert_eq!((user_ids(&owners), erased.is_ok()), (vec![&*owner.id], true));
        }
    }
}

#[tokio::test]
async fn an_erasure_that_a_crash_cut_short_still_knows_every_email() {
    let server = Server::start();
    let person = Person::new(&server.client(), "person");
    let mut hosts = Vec::new();
    for _ in 0..2 {
        hosts.push(Person::owner(&server.client(), Business).await);
    }
    hosts.sort_by(|a, b| a.workspace_id.cmp(&b.workspace_id));
    hosts[0].admit(&person, Role::Member).await;
    ok!(hosts[1], InviteMember { email: &person.email });

    let (mut holder, mut sql) = (server.sql(), server.sql());
    lock_workspace(&mut holder, &hosts[1]);
    let joined = format!("members WHERE user_id = '{}'", person.id);
    tokio::select! {
        outcome = async { call!(person, EraseUser { user_id: &person.id, request_id: "erase" }) } => panic!("{outcome:?}"),
        () = eventually("the first workspace is done", async || sql.count(&joined) == 0) => {}
    }
    let replica = server.replica();
    drop(server);
    holder.run("COMMIT");

    ok!(replica.client(), EraseUser { user_id: &person.id, request_id: "erase" });
    assert_eq!(rows_holding(&mut sql, &person.email), [""; 0]);
}

/// Edits a shortcut under a request id. Calling it again is a retry.
async fn edit(person: &Person, shortcut_id: &str) -> Shortcut {
    let request_id = format!("edit-{shortcut_id}");
    ok!(person, UpdateShortcut { shortcut_id, description: "Edited", request_id }).shortcut.unwrap()
}

/// Creates a Private shortcut under a request id, and returns its id.
pub async fn create_private(person: &Person, slug: &str) -> String {
    let (visibility, destination) = (Visibility::Private, format!("https://example.com/{slug}"));
    let created =
        ok!(person, CreateShortcut { slug, destination, visibility, request_id: unique("r") });
    created.shortcut.unwrap().id
}

#[tokio::test]
async fn the_outcomes_about_a_shortcut_that_the_erased_person_gave_away_stay_whole() {
    let Team { server, owner, admin, member: erased } = Team::start(Business).await;
    let give = async |from: &Person, shortcut_id: &str, to: &Person| {
        let request_id = format!("give-{shortcut_id}");
        ok!(from, TransferShortcut { shortcut_id, new_owner_user_id: &to.id, request_id })
    };
    let mut edits = Vec::new();
    for fate in ["kept", "deleted", "shared", "passed-on"] {
        let shortcut_id = &create_private(&erased, fate).await;
        give(&erased, shortcut_id, &admin).await;
        edits.push(edit(&admin, shortcut_id).await);
        match fate {
            "deleted" => _ = ok!(admin, DeleteShortcut { shortcut_id }),
            "shared" => {
                ok!(admin, UpdateShortcut { shortcut_id, visibility: Visibility::Workspace });
            }
            "passed-on" => _ = give(&admin, shortcut_id, &owner).await,
            _ => {}
        }
    }
    let lent = create_private(&admin, "lent").await;
    let lending = give(&admin, &lent, &erased).await;
    give(&erased, &lent, &admin).await;

    // These two end as the erased person's, so nobody's outcome may keep them.
    let secret = unique("secret");
    for is_deleted in [false, true] {
        let shortcut_id = &create_private(&admin, &format!("{secret}-{is_deleted}")).await;
        ok!(admin, TransferShortcut { shortcut_id, new_owner_user_id: &erased.id });
        if is_deleted {
            ok!(erased, DeleteShortcut { shortcut_id });
        }
    }

    ok!(owner, EraseUser { user_id: &erased.id });
    for first in edits {
        let is_gone = ["deleted", "passed-on"].contains(&&*first.slug);
        let again = edit(&admin, &first.id).await;
        assert_eq!(
            again,
            if is_gone { message!(Shortcut { id: &first.id }) } else { first.clone() }
        );
        assert_ne!(
            server.sql().count(&format!(
                "requests WHERE outcome ->> 'id' = '{}' AND outcome ->> 'slug' <> ''",
                first.id
            )),
            0
        );
    }
    assert_eq!(give(&admin, &lent, &erased).await, lending);
    let mut sql = server.sql();
    assert_eq!(rows_holding(&mut sql, &secret), [""; 0]);
    let their_own = format!(
        "SELECT DISTINCT outcome ->> 'slug' FROM requests WHERE {} AND actor_user_id = '{}'",
        within(&owner),
        erased.id
    );
    assert_eq!(sql.column(&their_own), [""]);
}

#[tokio::test]
async fn an_erasure_removes_stored_fields_that_it_does_not_know() {
    let Team { server, owner, member, .. } = Team::start(Business).await;
    let (mut sql, scope, secret) = (server.sql(), within(&owner), unique("secret"));
    let visibility = Visibility::Private;
    ok!(
        member,
        CreateShortcut { slug: "diary", destination: DESTINATION, visibility, request_id: "a" }
    );
    let promote =
        message!(ChangeMemberRole { user_id: &member.id, role: Role::Admin, request_id: "b" });
    owner.call(promote.clone()).await.unwrap();
    let later = format!(r#"'{{"added_later": "{secret}"}}'"#);
    sql.run(&format!(
        "UPDATE requests SET outcome = outcome || {later} WHERE {scope} AND request_id = 'a';
         UPDATE requests SET outcome = jsonb_set(outcome, '{{member}}', outcome -> 'member' || {later})
            WHERE {scope} AND request_id = 'b';
         UPDATE events SET after = after || {later} WHERE {scope} AND subject_id = '{}'",
        member.id
    ));
    assert_ne!(rows_holding(&mut sql, &secret), [""; 0]);

    ok!(owner, EraseUser { user_id: &member.id });
    assert_eq!(rows_holding(&mut sql, &secret), [""; 0]);
    assert_eq!(
        owner.call(promote).await.unwrap().member,
        Some(message!(Member { user_id: &member.id }))
    );
}
