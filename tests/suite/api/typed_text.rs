//! Text as people type and paste it, and as version 0.1.0 stored it.

use super::*;

/// One mailbox, as version 0.1.0 would have stored each way to write it.
const SPELLINGS: [&str; 6] = [
    "zoé@bücher.example",
    "zoe\u{301}@bücher.example",
    "zoé@bu\u{308}cher.example",
    "zoe\u{301}@bu\u{308}cher.example",
    "zoé@xn--bcher-kva.example",
    "zoe\u{301}@xn--bcher-kva.example",
];

/// Writes what version 0.1.0 could have written, and this one would not.
fn overwrite(server: &Server, person: &Person, table: &str, change: &str, row: &str) {
    server.sql().run(&format!("UPDATE {table} SET {change} WHERE {} AND {row}", within(person)));
}

async fn add_as(owner: &Person, email: &str) -> Person {
    owner.admit(&Person { email: email.into(), ..owner.stranger("guest") }, Role::Member).await
}

/// The user who gets a Private row with this `owner_email`, or the reason for refusing it.
async fn owner_for(server: &Server, admin: &Person, owner_email: &str) -> String {
    let slug = unique("s");
    let row = ImportRow { owner_email: owner_email.into(), ..row(&slug, Visibility::Private) };
    let result = ok!(admin, ImportShortcuts { rows: vec![row] }).results.remove(0);
    let query =
        format!("SELECT owner_user_id FROM shortcuts WHERE {} AND slug = '{slug}'", within(admin));
    result.error.map_or_else(|| server.sql().column(&query).remove(0), |error| error.reason)
}

#[tokio::test]
async fn what_an_inviter_pastes_around_an_address_is_dropped() {
    let Team { server, owner, .. } = Team::start(Business).await;
    let pasted = [
        "\u{200B}kim@example.com",
        "\u{FEFF} k\u{AD}im@exam\u{2060}ple.com\u{200E}\u{A0}",
        "kim@example.com.",
        "MailTo:Kim@example.com",
        "mailto:kim%40example.com?subject=Hello",
        "Kim <kim@example.com>",
        "<kim@example.com>.",
        "Lee, Kim <mailto:kim@example.com.>",
        "\"Kim @ home\" < kim@example.com >",
        "kim@example.com<mailto:kim@example.com>",
        "kim@example.com (Kim Lee)",
    ];
    for email in pasted {
        let invitation = ok!(owner, InviteMember { email }).invitation.unwrap();
        assert_eq!(invitation.email, "kim@example.com", "{email:?}");
        call!(owner, InviteMember { email: "kim@example.com" }).conflicts("INVITATION_PENDING");
        ok!(owner, RevokeInvitation { invitation_id: invitation.id });
    }
    let kim = add_as(&owner, "kim@example.com").await;
    for email in pasted {
        call!(owner, InviteMember { email }).conflicts("ALREADY_A_MEMBER");
        assert_eq!(owner_for(&server, &owner, email).await, kim.id, "{email:?}");
    }
    for email in [
        "A <a@example.com>, B <b@example.com>",
        "\"A\" <a@example.com>, \"B\" <b@example.com>",
        "a@example.com, B <b@example.com>",
        "a@example.com (b@example.com)",
        "mailto:a@example.com,b@example.com",
        "\u{200B}@example.com",
        "Kim <>",
        "kim@.",
    ] {
        call!(owner, InviteMember { email }).invalid("email");
    }
}

#[tokio::test]
async fn an_address_that_mail_cannot_reach_is_not_invited() {
    let Team { server, owner, .. } = Team::start(Business).await;
    for (email, cause) in [
        ("ana@example..org", "two in a row"),
        ("ana@.example.org", "starts with a dot"),
        ("ana@example.org/", "'/'"),
        ("ana@example.org:25", "':'"),
        ("ana@example.org?subject=Hi", "'?'"),
        ("ana@example.org)", "')'"),
        ("ana@example.org”", "'”'"),
        ("ana@example。org", "'。'"),
        ("ana@-example.org", "hyphen"),
        (&*format!("ana@{}.org", "a".repeat(64)), "63"),
        ("ana..b@example.org", "dot"),
        ("ana.@example.org", "dot"),
        ("(ana@example.org", "'('"),
        ("https://ana@example.org", "':'"),
    ] {
        let status = call!(owner, InviteMember { email }).invalid("email");
        assert!(status.message().contains(cause), "{email}: {status}");
        let results = ok!(owner, BatchInviteMembers { emails: [email] }).results;
        assert_eq!(results[0].error.as_ref().unwrap().reason, "INVALID_FIELD", "{email}");
    }
    for email in
        ["o'neil+a/b=c@sub-1.example.org", "\"a..b\"@example.org", "a@intranet", "a@हिन्दी.example"]
    {
        ok!(owner, InviteMember { email });
    }

    // An earlier release may have invited such an address, and stored its result for a retry.
    let (emails, request_id) = (["ana@example..org", "bo@example.org"], "once");
    ok!(owner, BatchInviteMembers { emails, request_id });
    overwrite(&server, &owner, "requests", "outcome = outcome || outcome", "request_id = 'once'");
    call!(owner, BatchInviteMembers { emails, request_id })
        .fails(Code::InvalidArgument, "REQUEST_ID_REUSED");
}

#[tokio::test]
async fn invisible_characters_around_a_text_are_trimmed_like_spaces() {
    let Team { server: _server, owner, .. } = Team::start(Enterprise).await;
    for blank in ["\u{2060}", "\u{200B} \u{FEFF}", "\u{3164}", "\u{202C}\u{AD}", "\u{2800}"] {
        call!(owner, CreateWorkspace { name: blank, owner_email: &owner.email }).invalid("name");
        call!(owner, UpdateWorkspace { name: blank }).invalid("name");
        call!(owner, ApproveOauthApp { app_id: "app", name: blank }).invalid("name");
        call!(owner, CreateShortcut { slug: "a", destination: DESTINATION, tags: [blank] })
            .invalid("tags");

        let padded = |text: &str| format!("{blank}{text}{blank}");
        let renamed = ok!(owner, UpdateWorkspace { name: padded("Sample") }).workspace.unwrap();
        let (destination, tags) = (padded(DESTINATION), vec![padded("eng")]);
        let created =
            ok!(owner, CreateShortcut { slug: unique("s"), destination, tags }).shortcut.unwrap();
        assert_eq!(
            [renamed.name, created.destination, created.tags.concat()],
            ["Sample", DESTINATION, "eng"]
        );
    }
    call!(owner, UpdateWorkspace { name: "\u{FE0F}" }).invalid("name");
    let scotland = "🏴\u{E0067}\u{E0062}\u{E0073}\u{E0063}\u{E0074}\u{E007F}";
    for name in ["We ❤\u{FE0F}", scotland, "👩\u{200D}💻"] {
        assert_eq!(ok!(owner, UpdateWorkspace { name }).workspace.unwrap().name, name);
    }
}

#[tokio::test]
async fn support_may_paste_a_link_in_place_of_its_slug() {
    let Team { server: _server, member, .. } = Team::start(Business).await;
    let payroll = member.shortcut("payroll", Visibility::Workspace).await;
    for slug in [
        "http://go/payroll",
        " HTTPS://go/Payroll/2026?a#b",
        "go/payroll.",
        "http://go/payroll%E2%80%9D",
    ] {
        let explained = ok!(member, ExplainAccess { user_id: &member.id, slug });
        assert_eq!(explained.shortcut.as_ref(), Some(&payroll), "{slug}");
    }
    for slug in ["http://go/", "https://example.com/payroll"] {
        call!(member, ExplainAccess { user_id: &member.id, slug }).invalid("slug");
    }
}

#[tokio::test]
async fn a_verified_look_alike_is_another_mailbox() {
    let Team { server: _server, owner, .. } = Team::start(Business).await;
    let token = &ok!(owner, InviteMember { email: "kim@fass.example" }).token;
    let guest = owner.stranger("guest");
    for email in [
        "\u{212A}im@fass.example",
        "kım@fass.example",
        "ｋim@fass.example",
        "\u{200B}kim@fass.example",
        "mailto:kim@fass.example",
        "kim@fass.example.",
        "kim@fa\u{200B}ss.example",
        "kim@fa\u{AD}ss.example",
        "kim@ｆass.example",
        "kim@faß.example",
        "kim@faſs.example",
        "kim@fass。example",
        "kim@xn--fass-.example",
    ] {
        call!(guest, AcceptInvitation { token, email }).denied("INVITATION_EMAIL_MISMATCH");
        call!(guest, DeclineInvitation { token, email }).denied("INVITATION_EMAIL_MISMATCH");
        let founder = Person { email: email.into(), ..guest.clone() }.found(Free).await;
        assert_eq!(membership(&founder, &founder).await.email, email);
        ok!(founder, InviteMember { email: "kim@fass.example" });
    }
    call!(guest, AcceptInvitation { token, email: "Kim <kim@fass.example>" }).invalid("email");
    ok!(guest, AcceptInvitation { token, email: "KIM@fass.example" });
}

#[tokio::test]
async fn every_spelling_of_a_mailbox_matches_every_other() {
    let Team { server, owner, .. } = Team::start(Business).await;
    for (stored, verified) in SPELLINGS.into_iter().zip(SPELLINGS.into_iter().rev()) {
        let owner = owner.found(Business).await;
        let sent = ok!(owner, InviteMember { email: stored.to_uppercase() });
        // A replica of version 0.1.0 compares this with the verified email, byte for byte.
        assert_eq!(sent.invitation.unwrap().email, stored);
        for email in SPELLINGS {
            call!(owner, InviteMember { email }).conflicts("INVITATION_PENDING");
        }
        let guest = owner.stranger("guest");
        ok!(guest, AcceptInvitation { token: sent.token, email: verified });
        for email in SPELLINGS {
            call!(owner, InviteMember { email }).conflicts("ALREADY_A_MEMBER");
            assert_eq!(owner_for(&server, &owner, email).await, guest.id);
        }
        let owned = |email: &str| ImportRow {
            owner_email: email.into(),
            ..row(&unique("s"), Visibility::Private)
        };
        import(&owner, SPELLINGS.map(owned)).await;
    }
}

#[tokio::test]
async fn every_call_that_looks_for_a_mailbox_finds_it_under_any_spelling() {
    let Team { server, owner, .. } = Team::start(Business).await;
    let many_accents = |first: &str, rest: &str| format!("{first}{}@example.com", rest.repeat(9));
    for (invited_as, verified_as) in [
        ("@пример.xn--p1ai", "@xn--e1afmkfd.xn--p1ai"),
        ("@xn--e1afmkfd.рф", "@пример.xn--p1ai"),
        ("@bu\u{308}cher.é.example", "@bücher.e\u{301}.example"),
        ("@vie\u{323}\u{302}t.example", "@xn--vit-5kz.example"),
        ("σοσ-ςος@example.com", "ΣΟΣ-ΣΟΣ@example.com"),
        ("ẞ\u{2126}@example.com", "ßω@example.com"),
        ("ᄒ\u{1161}ᆫ글@example.com", "한ᄀ\u{1173}ᆯ@example.com"),
        (&many_accents("e\u{301}", "é"), &many_accents("é", "e\u{301}")),
    ] {
        let name = unique("ivan");
        let (invited_as, email) = (&format!("{name}{invited_as}"), &format!("{name}{verified_as}"));
        let (first, second) = (owner.found(Free).await, owner.found(Free).await);
        let deleted = owner.found(Free).await;
        for host in [&first, &second, &deleted] {
            ok!(host, InviteMember { email: invited_as, request_id: "invite" });
            call!(host, InviteMember { email }).conflicts("INVITATION_PENDING");
        }
        ok!(deleted, DeleteWorkspace);

        let guest = first.stranger("guest");
        let inbox = ok!(guest, ListReceivedInvitations { email }).invitations;
        assert_eq!(inbox.len(), 2, "{email}");
        let (invitation_id, answer) =
            (&inbox[0].invitation.as_ref().unwrap().id, InvitationAnswer::Accept);
        ok!(
            guest.client,
            AnswerInvitation { actor: guest.actor.clone(), invitation_id, email, answer }
        );
        call!(first, InviteMember { email: invited_as }).conflicts("ALREADY_A_MEMBER");
        assert_eq!(owner_for(&server, &first, invited_as).await, guest.id);
        assert_eq!(ok!(owner, SearchWorkspaces { email: invited_as }).workspaces.len(), 1);
        let taken = ok!(owner, UpdateUserEmail { user_id: &owner.id, email: invited_as });
        assert_eq!(taken.conflicting_workspace_ids, [&*first.workspace_id]);
        ok!(owner, UpdateUserEmail { user_id: &owner.id, email: &owner.email });
    }
}

#[tokio::test]
async fn an_erasure_finds_every_spelling_and_spares_a_look_alike() {
    let Team { server, owner, .. } = Team::start(Business).await;
    let name = unique("ivan");
    let guest = add_as(&owner, &format!("{name}k@xn--e1afmkfd.xn--p1ai")).await;
    for (domain, is_deleted) in [("пример.xn--p1ai", false), ("xn--e1afmkfd.рф", true)] {
        let host = owner.found(Free).await;
        ok!(host, InviteMember { email: format!("{name}k@{domain}"), request_id: "invite" });
        if is_deleted {
            ok!(host, DeleteWorkspace);
        }
    }
    // The Kelvin sign gives this address the same key in the index.
    let look_alike = format!("{name}\u{212A}@пример.рф");
    ok!(owner, InviteMember { email: &look_alike });
    assert_eq!(ok!(guest, ListReceivedInvitations { email: &guest.email }).invitations.len(), 1);

    ok!(owner, EraseUser { user_id: &guest.id });
    let left = super::erasure::rows_holding(&mut server.sql(), &name);
    assert!(left.len() == 2 && left.iter().all(|row| row.contains(&look_alike)), "{left:?}");
}

#[tokio::test]
async fn of_two_older_invitations_to_one_mailbox_only_one_makes_a_member() {
    let Team { server, owner, .. } = Team::start(Business).await;
    let mut invited = Vec::new();
    for email in &SPELLINGS[..3] {
        let mut one = Invited::by(&owner, Role::Member).await;
        let row = format!("id = '{}'", one.id);
        overwrite(&server, &owner, "invitations", &format!("email = '{email}'"), &row);
        one.person.email = (*email).into();
        invited.push(one);
    }
    let expired = format!("id <> '{}'", invited[1].id);
    overwrite(&server, &owner, "invitations", "expire_time = '2000-01-01Z'", &expired);
    call!(owner, InviteMember { email: SPELLINGS[0] }).conflicts("INVITATION_PENDING");

    overwrite(&server, &owner, "invitations", "expire_time = '2999-01-01Z'", &expired);
    invited[0].accept().await.unwrap();
    invited[1].accept().await.blocked("INVITATION_NOT_PENDING");
    assert_eq!(ok!(owner, ListInvitations { state: InvitationState::Pending }).invitations, []);
}

#[tokio::test]
async fn an_imported_row_goes_to_the_member_with_its_very_spelling_before_a_look_alike() {
    let Team { server, owner, admin, member } = Team::start(Business).await;
    for emails in [["kim@example.com", "\u{200B}kim@example.com"], [SPELLINGS[0], SPELLINGS[5]]] {
        for (person, email) in [&admin, &member].into_iter().zip(emails) {
            let row = format!("user_id = '{}'", person.id);
            overwrite(&server, &owner, "members", &format!("email = '{email}'"), &row);
        }
        assert_eq!(owner_for(&server, &owner, emails[0]).await, admin.id);
        assert_eq!(owner_for(&server, &owner, emails[1]).await, member.id);
    }
    // Either of the two might be meant.
    assert_eq!(owner_for(&server, &owner, SPELLINGS[2]).await, "MEMBER_NOT_FOUND");
}

#[tokio::test]
async fn a_new_destination_that_cannot_work_is_refused() {
    let Team { server: _server, member, .. } = Team::start(Business).await;
    let shortcut_id = &member.shortcut("edited", Visibility::Workspace).await.id;
    for (broken, cause) in [
        ("http://.com", "dot"),
        ("https://a..example.com/x", "dot"),
        ("example.com..", "dot"),
        ("https://https://example.com/", "second scheme"),
        ("HTTP://HTTPS:/example.com", "second scheme"),
        ("https://http//example.com", "second scheme"),
        ("https://ftp://example.com", "second scheme"),
        ("http://go/SLUG", "lead back"),
        ("https://GO./SLUG/{*}?a=1", "lead back"),
        ("http://go:80/SLUG#top", "lead back"),
        ("http://go/go/SLUG/a%0Ab", "lead back"),
    ] {
        let destination = &broken.replace("SLUG", "New");
        let status =
            call!(member, CreateShortcut { slug: "new", destination }).invalid("destination");
        assert!(status.message().contains(cause), "{broken}: {status}");
        let rows = vec![message!(ImportRow { slug: "new", destination })];
        let error = ok!(member, ImportShortcuts { rows }).results.remove(0).error.unwrap();
        assert_eq!((&*error.field, &*error.message), ("destination", status.message()));
        let destination = broken.replace("SLUG", "edited");
        call!(member, UpdateShortcut { shortcut_id, destination }).invalid("destination");
    }
    for destination in [
        "https://example.com./",
        "https://example.com/https://example.org",
        "https://example.com//a..b",
        "https://example.com/edited",
        "http://go/{*}",
        "http://go/edited-too",
    ] {
        ok!(member, UpdateShortcut { shortcut_id, destination });
    }
    call!(member, UpdateShortcut { shortcut_id, slug: "edited-too" }).invalid("destination");
    ok!(
        member,
        UpdateShortcut { shortcut_id, slug: "edited-too", destination: "http://go/edited" }
    );
}

#[tokio::test]
async fn a_stored_destination_that_cannot_work_still_resolves_and_allows_edits() {
    let Team { server, member, .. } = Team::start(Business).await;
    for (slug, destination) in
        [("a", "http://.com"), ("b", "https://https://example.com/"), ("c", "http://go/c")]
    {
        let shortcut_id = &member.shortcut(slug, Visibility::Workspace).await.id;
        let change = format!("destination = '{destination}'");
        overwrite(&server, &member, "shortcuts", &change, &format!("slug = '{slug}'"));
        assert_eq!(ok!(member, ResolveShortcut { path: slug }).url, destination);
        assert_eq!(
            imported(&member, vec![message!(ImportRow { slug, destination })], "").await,
            ["AlreadyPresent"]
        );
        ok!(member, UpdateShortcut { shortcut_id, slug, destination, description: "Edited" });
        let renamed = ok!(member, UpdateShortcut { shortcut_id, slug: unique("s"), destination });
        assert_eq!(renamed.shortcut.unwrap().description, "Edited");
    }
}

#[tokio::test]
async fn a_row_with_a_bad_destination_is_stored_as_a_refusal_that_the_first_release_can_read() {
    let Team { server, member, .. } = Team::start(Business).await;
    for _ in 0..2 {
        let rows = vec![message!(ImportRow { slug: "a", destination: "http://.com" })];
        assert_eq!(imported(&member, rows, "once").await, ["destination"]);
    }
    let stored =
        format!("SELECT outcome FROM requests WHERE workspace_id = '{}'", member.workspace_id);
    assert_eq!(server.sql().column(&stored), [r#"[{"Refused": {"Refused": "SlugTaken"}}]"#]);
}

/// Each row's outcome, or the field for which it was refused.
async fn imported(person: &Person, rows: Vec<ImportRow>, request_id: &str) -> Vec<String> {
    let describe = |result: ImportResult| match &result.error {
        Some(error) => error.field.clone(),
        None => format!("{:?}", result.outcome()),
    };
    ok!(person, ImportShortcuts { rows, request_id }).results.into_iter().map(describe).collect()
}

#[tokio::test]
async fn a_retried_import_keeps_each_result_with_its_row_across_versions() {
    let Team { server, owner, .. } = Team::start(Business).await;
    owner.shortcut("old", Visibility::Workspace).await;
    let [dotted, old, named, new] =
        ["v1.2", "old", "named", "new"].map(|slug| row(slug, Visibility::Workspace));
    let named = ImportRow { owner_email: format!("Owner <{}>", owner.email), ..named };
    let rows = vec![dotted, old, named, new];
    for _ in 0..2 {
        let outcomes = imported(&owner, rows.clone(), "once").await;
        assert_eq!(outcomes, ["Created", "AlreadyPresent", "Created", "Created"]);
    }
    // Version 0.1.0 stores, and reads, the outcomes of the two rows that it can parse.
    overwrite(&server, &owner, "requests", "outcome = outcome - 3 - 2", "request_id = 'once'");
    let outcomes = imported(&owner, rows, "once").await;
    assert_eq!(outcomes, ["slug", "AlreadyPresent", "owner_email", "Created"]);
}

#[tokio::test]
async fn an_address_may_carry_a_port_or_a_zone_but_not_another_address() {
    let Team { server: _server, owner, .. } = Team::start(Enterprise).await;
    let owner = from(&owner, "192.0.2.7:51000");
    let ip_allowlist = allowlist(&["192.0.2.7", "fe80::7%eth1", "2001:db8::/32"]);
    let settings = ok!(owner, UpdateSecuritySettings { ip_allowlist }).settings.unwrap();
    assert_eq!(settings.ip_allowlist, Some(allowlist(&["192.0.2.7", "fe80::7", "2001:db8::/32"])));
    for (address, expected) in [
        ("fe80::7%eth0", Reason::Role),
        ("[fe80::7%12]:443", Reason::Role),
        ("[2001:db8::1]", Reason::Role),
        ("[::ffff:192.0.2.7]:80", Reason::Role),
        ("192.0.2.8:7", Reason::IpNotAllowed),
        ("fe80::7:80", Reason::IpNotAllowed),
    ] {
        assert_eq!(
            check(&from(&owner, address), Action::ViewWorkspace).await,
            expected,
            "{address}"
        );
    }
    for address in [
        "192.0.2.7, 198.51.100.1",
        "192.0.2.7:80,198.51.100.1",
        "fe80::7%eth0,198.51.100.1",
        "fe80::7%eth0 198.51.100.1",
        "192.0.2.7:65536",
        "192.0.2.7:",
        "192.0.2.7%eth0",
        "fe80::7%",
        "[fe80::7",
    ] {
        call!(from(&owner, address), GetWorkspace).invalid("actor.ip_address");
    }
}

#[tokio::test]
async fn tags_repeat_and_match_in_any_case() {
    let Team { server: _server, member, .. } = Team::start(Business).await;
    let (destination, tags) = (DESTINATION, ["Sales", "sales", "ÉTÉ", "été", "İK", "ΟΔΟΣ", "1%"]);
    let created = ok!(member, CreateShortcut { slug: "a", destination, tags }).shortcut.unwrap();
    assert_eq!(created.tags, ["Sales", "ÉTÉ", "İK", "ΟΔΟΣ", "1%"]);
    let tags = ["presales", "sales team", "10"];
    ok!(member, CreateShortcut { slug: "sales", destination, description: "x\nsales\ny", tags });
    for tag in ["sales", "SALES", "Été", "İk", "οδος", "1%"] {
        assert_eq!(slugs(&ok!(member, ListShortcuts { tag }).shortcuts), ["a"], "{tag}");
    }
    assert_eq!(ok!(member, ListShortcuts { tag: "ete" }).shortcuts, []);

    let tags = TagList { tags: vec!["SALES".into(), "Sales".into()] };
    let edited = ok!(member, UpdateShortcut { shortcut_id: created.id, tags }).shortcut.unwrap();
    assert_eq!(edited.tags, ["SALES"]);
}

#[tokio::test]
async fn member_search_ignores_the_case_of_any_letter() {
    let Team { server: _server, owner, .. } = Team::start(Business).await;
    for (number, (name, queries)) in [
        ("Émile", ["Émile", "émile", "ÉMILE"]),
        ("ЖАННА", ["жанна", "Жан", "ННА"]),
        ("İPEK", ["İpek", "İPEK", "i\u{307}p"]),
        ("Νίκος", ["ΝΊΚΟΣ", "νίκος", "ΚΟΣ-"]),
    ]
    .into_iter()
    .enumerate()
    {
        let person = Person { email: format!("{number}@example.com"), ..owner.stranger(name) };
        owner.admit(&person, Role::Member).await;
        for query in queries {
            assert_eq!(
                user_ids(&ok!(owner, ListMembers { query }).members),
                [&person.id],
                "{query}"
            );
        }
    }
}
