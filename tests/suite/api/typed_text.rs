//! Text as people type and paste it, and as version 0.1 stored it.

use super::*;

/// One mailbox, as version 0.1 would have stored each way to write it.
const SPELLINGS: [&str; 6] = [
    "zoé@bücher.example",
    "zoe\u{301}@bücher.example",
    "zoé@bu\u{308}cher.example",
    "zoe\u{301}@bu\u{308}cher.example",
    "zoé@xn--bcher-kva.example",
    "zoe\u{301}@xn--bcher-kva.example",
];

/// Writes what version 0.1 could have written, and this one would not.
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
        // A replica of version 0.1 compares this with the verified email, byte for byte.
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
    }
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
    invited[1].accept().await.conflicts("ALREADY_A_MEMBER");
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
