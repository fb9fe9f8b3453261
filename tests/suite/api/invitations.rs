//! An invitation's life.

use std::time::SystemTime;

use super::*;

async fn invitation(viewer: &Person, invited: &Invited) -> Invitation {
    let invitations = ok!(viewer, ListInvitations).invitations;
    invitations.into_iter().find(|invitation| invitation.id == invited.id).unwrap()
}

fn hours_left(invitation: &Invitation) -> u64 {
    let expiry = SystemTime::try_from(invitation.expire_time.unwrap()).unwrap();
    (expiry.duration_since(SystemTime::now()).unwrap().as_secs() + 1800) / 3600
}

#[tokio::test]
async fn a_token_works_once_for_the_invited_email_in_any_letter_case() {
    let Team { server, owner, member, .. } = Team::start(Business).await;
    let sent = ok!(member, InviteMember { email: " Guest@Example.com " });
    let (token, invitation) = (&sent.token, sent.invitation.unwrap());
    assert_eq!((&*invitation.email, invitation.role()), ("guest@example.com", Role::Member));
    assert_eq!(
        (invitation.state(), &invitation.inviter_user_id),
        (InvitationState::Pending, &member.id)
    );
    assert_eq!(hours_left(&invitation), 14 * 24);

    let (guest, email) = (owner.stranger("guest"), "GUEST@example.COM ");
    call!(guest, AcceptInvitation { token, email: "other@example.com" })
        .denied("INVITATION_EMAIL_MISMATCH");
    call!(guest, DeclineInvitation { token, email: "other@example.com" })
        .denied("INVITATION_EMAIL_MISMATCH");
    let accepted = ok!(guest, AcceptInvitation { token, email, request_id: "once" });
    assert_eq!(accepted.workspace.unwrap(), workspace(&guest).await);
    assert_eq!(accepted.member.unwrap(), membership(&owner, &guest).await);
    ok!(guest, LeaveWorkspace);
    call!(guest, AcceptInvitation { token, email }).blocked("INVITATION_NOT_PENDING");
    assert!(!server.logs().contains(token));
}

#[tokio::test]
async fn a_token_is_stored_nowhere_and_an_altered_one_finds_nothing() {
    let Team { server, owner, .. } = Team::start(Business).await;
    let (guest, mut sql) = (owner.stranger("guest"), server.sql());
    let token = ok!(owner, InviteMember { email: &guest.email, request_id: "kept" }).token;
    let secret = &token[token.len() - 20..];
    for table in ["invitations", "events", "requests"] {
        let rows =
            sql.column(&format!("SELECT t::text FROM {table} t WHERE {}", within(&owner))).concat();
        assert!(!rows.is_empty() && !rows.contains(secret) && !rows.contains(&hex::encode(secret)));
    }
    let altered = token.replace(secret, &format!("AAAA{}", &secret[4..]));
    call!(guest, AcceptInvitation { token: altered, email: &guest.email })
        .missing("INVITATION_NOT_FOUND");
}

#[tokio::test]
async fn resending_gives_a_new_token_term_and_inviter() {
    let Team { server, admin, member, .. } = Team::start(Business).await;
    for age in ["10 days", "15 days"] {
        let mut invited = Invited::by(&member, Role::Member).await;
        backdate(&mut server.sql(), &admin, "invitations", "expire_time", age);
        let resent = ok!(admin, ResendInvitation { invitation_id: &invited.id });
        let renewed = resent.invitation.unwrap();
        assert_eq!((&renewed.id, &renewed.inviter_user_id), (&invited.id, &admin.id));
        assert_eq!((renewed.state(), hours_left(&renewed)), (InvitationState::Pending, 14 * 24));
        invited.accept().await.missing("INVITATION_NOT_FOUND");
        invited.token = resent.token;
        invited.accept().await.unwrap();
    }
}

#[tokio::test]
async fn only_a_pending_invitation_works_or_blocks_another() {
    let Team { server, owner, .. } = Team::start(Business).await;
    for state in [InvitationState::Expired, InvitationState::Declined, InvitationState::Revoked] {
        let invited = Invited::by(&owner, Role::Member).await;
        let (email, invitation_id) = (&invited.person.email, &invited.id);
        call!(owner, InviteMember { email: email.to_uppercase() }).conflicts("INVITATION_PENDING");
        match state {
            InvitationState::Declined => drop(invited.decline().await.unwrap()),
            InvitationState::Revoked => drop(ok!(owner, RevokeInvitation { invitation_id })),
            _ => backdate(
                &mut server.sql(),
                &owner,
                "invitations",
                "expire_time",
                "14 days 1 minute",
            ),
        }
        assert_eq!(
            ok!(owner, ListInvitations { state }).invitations,
            [invitation(&owner, &invited).await]
        );
        assert_eq!(invitation(&owner, &invited).await.state(), state);
        invited.accept().await.blocked("INVITATION_NOT_PENDING");

        let token = ok!(owner, InviteMember { email }).token;
        let resent = call!(owner, ResendInvitation { invitation_id });
        if state == InvitationState::Expired {
            resent.conflicts("INVITATION_PENDING");
        } else {
            resent.blocked("INVITATION_NOT_PENDING");
        }
        ok!(invited.person, AcceptInvitation { token, email });
    }
}

#[tokio::test]
async fn a_member_cannot_be_invited_and_accepting_never_changes_a_membership() {
    let Team { server: _server, owner, member, .. } = Team::start(Business).await;
    let suspended = add_suspended(&owner, Role::Member).await;
    let (email, role) = ("second-address@example.com", Role::Admin);
    let token = &ok!(owner, InviteMember { email, role }).token;
    for person in [&owner, &member, &suspended] {
        let before = membership(&owner, person).await;
        call!(owner, InviteMember { email: person.email.to_uppercase() })
            .conflicts("ALREADY_A_MEMBER");
        call!(person, AcceptInvitation { token, email }).conflicts("ALREADY_A_MEMBER");
        assert_eq!(membership(&owner, person).await, before);
    }
}

#[tokio::test]
async fn accepting_needs_an_inviter_who_could_invite_at_that_role_today() {
    let Team { server: _server, owner, admin, member } = Team::start(Free).await;
    let under_the_override = Invited::by(&member, Role::Admin).await;
    ok!(owner, ChangePlan { plan: Business });
    under_the_override.accept().await.blocked("INVITER_NOT_ALLOWED");

    let user_id = &admin.id;
    let as_admin = Invited::by(&admin, Role::Admin).await;
    let (first, second) =
        (Invited::by(&admin, Role::Member).await, Invited::by(&admin, Role::Member).await);
    ok!(owner, ChangeMemberRole { user_id, role: Role::Member });
    as_admin.accept().await.blocked("INVITER_NOT_ALLOWED");
    call!(admin, ResendInvitation { invitation_id: &as_admin.id }).denied("ADMIN_REQUIRED");
    ok!(owner, SuspendMember { user_id });
    first.accept().await.blocked("INVITER_NOT_ALLOWED");
    ok!(owner, ReinstateMember { user_id });
    first.accept().await.unwrap();
    ok!(owner, RemoveMember { user_id });
    second.accept().await.blocked("INVITER_NOT_ALLOWED");
    second.decline().await.unwrap();
}

#[tokio::test]
async fn a_returning_user_gets_the_invited_role() {
    let Team { server: _server, owner, admin, .. } = Team::start(Business).await;
    ok!(admin, LeaveWorkspace);
    owner.admit(&admin, Role::Member).await;
    assert_eq!(membership(&owner, &admin).await.role(), Role::Member);
}

#[tokio::test]
async fn admins_manage_every_invitation_and_a_member_only_their_own() {
    let Team { server: _server, owner, admin, member } = Team::start(Business).await;
    let (theirs, mine) =
        (Invited::by(&owner, Role::Member).await, Invited::by(&member, Role::Member).await);
    let listed = async |person: &Person| -> Vec<_> {
        let pending = all!(
            person,
            ListInvitations { state: InvitationState::Pending, page_size: 1 },
            invitations
        );
        pending.into_iter().map(|invitation| invitation.id).collect()
    };
    assert_eq!(listed(&admin).await, [&*theirs.id, &mine.id]);
    assert_eq!(listed(&member).await, [&*mine.id]);
    call!(member, ResendInvitation { invitation_id: &theirs.id }).missing("INVITATION_NOT_FOUND");
    call!(member, RevokeInvitation { invitation_id: &theirs.id }).missing("INVITATION_NOT_FOUND");
    ok!(member, ResendInvitation { invitation_id: &mine.id });
    ok!(member, RevokeInvitation { invitation_id: &mine.id });
    ok!(owner, ChangePlan { plan: Free });
    assert_eq!(listed(&member).await, [&*theirs.id]);
    ok!(admin, RevokeInvitation { invitation_id: &theirs.id });
    assert!(listed(&owner).await.is_empty());
}

/// Invites a new address as an Admin. `person` is the one who will try to accept.
async fn invite_for(owner: &Person, person: &Person, email: &str) -> Invited {
    let sent = ok!(owner, InviteMember { email, role: Role::Admin });
    let person = Person { email: email.into(), ..person.clone() };
    Invited { person, id: sent.invitation.unwrap().id, token: sent.token }
}

#[tokio::test]
async fn an_invitation_is_revoked_when_a_member_takes_its_email() {
    let Team { server: _server, owner, .. } = Team::start(Enterprise).await;
    let bystander = Invited::by(&owner, Role::Member).await;
    for (invited_as, taken_as, suspended) in [
        ("b@example.com", "b@example.com", false),
        ("c@example.com", "C@Example.com", true),
        ("zoé@bücher.example", "zoe\u{301}@xn--bcher-kva.example", false),
    ] {
        let member = owner.add("member", Role::Member).await;
        let (user_id, invited) = (&member.id, invite_for(&owner, &member, invited_as).await);
        if suspended {
            ok!(owner, SuspendMember { user_id });
        }
        ok!(owner, UpdateUserEmail { user_id, email: taken_as });
        assert_eq!(invitation(&owner, &invited).await.state(), InvitationState::Revoked);
        let event = ok!(owner, ListAuditEvents).events.remove(0);
        assert_eq!((event.kind(), &event.subject_id), (EventKind::InvitationRevoked, &invited.id));

        ok!(owner, RemoveMember { user_id });
        invited.accept().await.blocked("INVITATION_NOT_PENDING");
        call!(owner, ResendInvitation { invitation_id: &invited.id })
            .blocked("INVITATION_NOT_PENDING");
        owner.admit(&invited.person, Role::Member).await;
    }
    bystander.accept().await.unwrap();
}

#[tokio::test]
async fn an_invitation_that_an_older_version_left_pending_ends_when_its_member_gives_up_the_email()
{
    let Team { server, owner, .. } = Team::start(Business).await;
    for ending in ["removal", "leaving", "another email"] {
        let member = owner.add("member", Role::Member).await;
        let (user_id, email) = (&member.id, format!("new-{}", member.email));
        let invited = invite_for(&owner, &member, &email).await;
        server.sql().run(&format!(
            "UPDATE members SET email = '{email}' WHERE {} AND user_id = '{user_id}'",
            within(&owner)
        ));
        invited.accept().await.conflicts("ALREADY_A_MEMBER");
        match ending {
            "removal" => _ = ok!(owner, RemoveMember { user_id }),
            "leaving" => _ = ok!(member, LeaveWorkspace),
            _ => _ = ok!(owner, UpdateUserEmail { user_id, email: &member.email }),
        }
        let state = invitation(&owner, &invited).await.state();
        assert_eq!(state, InvitationState::Revoked, "{ending}");
    }
}

#[tokio::test]
async fn somebody_whom_an_older_version_removed_needs_an_invitation_that_was_sent_afterwards() {
    let Team { server, owner, member, .. } = Team::start(Business).await;
    let mut invited = invite_for(&owner, &member, "b@bücher.example").await;
    ok!(owner, UpdateUserEmail { user_id: &member.id, email: "b@xn--bcher-kva.example" });
    ok!(owner, RemoveMember { user_id: &member.id });
    // Version 0.1.1 leaves the invitation pending, and so writes no event about it.
    let here = within(&owner);
    server.sql().run(&format!(
        "UPDATE invitations SET state = 'pending' WHERE {here} AND id = '{}'",
        invited.id
    ));
    server.sql().run(&format!(
        "UPDATE events SET subject_id = '' WHERE {here} AND kind = 'invitation_revoked'"
    ));

    invited.accept().await.blocked("INVITATION_NOT_PENDING");
    invited.token = ok!(owner, ResendInvitation { invitation_id: &invited.id }).token;
    invited.accept().await.unwrap();
}
