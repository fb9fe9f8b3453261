//! Two calls at once, through two servers, end as one of their two serial orders would.

use std::pin::pin;

use super::*;

const ROUNDS: usize = 12;

/// `Ok`, or the error's reason.
type Outcome = Result<(), String>;

struct Track {
    near: Server,
    far: Server,
    sql: Sql,
}

impl Track {
    fn new() -> Self {
        let [near, far] = [(); 2].map(|()| Server::on(&Database::shared(), &[SEVERAL_THREADS]));
        Self { far, sql: near.sql(), near }
    }

    /// A new workspace: its Owner on one server, an Admin on the other.
    async fn cast(&self) -> (Person, Person) {
        let owner = Person::owner(&self.near.client(), Business).await;
        let admin = owner.add("admin", Role::Admin).await.via(&self.far);
        workspace(&admin).await;
        (owner, admin)
    }

    /// In two rounds of three, both calls first queue behind the workspace's lock, in either order.
    /// A call that decided before it had the lock would then act on old facts.
    async fn race<A, B>(
        &mut self,
        round: usize,
        person: &Person,
        first: impl Future<Output = Result<A, Status>>,
        second: impl Future<Output = Result<B, Status>>,
    ) -> (Outcome, Outcome) {
        let (first, second) = (outcome(first), outcome(second));
        match round % 3 {
            0 => tokio::join!(first, second),
            1 => self.queue_in_order(person, first, second).await,
            _ => {
                let (second, first) = self.queue_in_order(person, second, first).await;
                (first, second)
            }
        }
    }

    /// Holds the workspace's lock until PostgreSQL shows both calls waiting for it.
    async fn queue_in_order(
        &mut self,
        person: &Person,
        front: impl Future<Output = Outcome>,
        back: impl Future<Output = Outcome>,
    ) -> (Outcome, Outcome) {
        let (mut front, mut back) = (pin!(front), pin!(back));
        lock_workspace(&mut self.sql, person);
        tokio::select! {
            () = until_blocked_by(&mut self.sql, 1) => {}
            early = &mut front => panic!("a call did not wait for the lock: {early:?}"),
        }
        tokio::select! {
            () = until_blocked_by(&mut self.sql, 2) => {}
            early = &mut front => panic!("a call did not wait for the lock: {early:?}"),
            early = &mut back => panic!("a call did not wait for the lock: {early:?}"),
        }
        self.sql.run("COMMIT");
        tokio::join!(front, back)
    }
}

async fn outcome<T>(call: impl Future<Output = Result<T, Status>>) -> Outcome {
    call.await.map(drop).map_err(|status| reason(&status))
}

async fn assert_sole_owner(owner: &Person) {
    assert_eq!(workspace(owner).await.owner_user_id, owner.id);
    let owners = ok!(owner, ListMembers { role: Role::Owner }).members;
    assert_eq!(user_ids(&owners), [&owner.id]);
    assert_eq!(owners[0].status(), MemberStatus::Active);
}

fn lost(reason: &str) -> Outcome {
    Err(reason.into())
}

async fn transfer(owner: &Person, heir: &Person) -> Result<TransferOwnershipResponse, Status> {
    call!(
        owner,
        TransferOwnership { new_owner_user_id: &heir.id, departure: Departure::StayAsAdmin }
    )
}

#[tokio::test]
async fn of_two_ownership_transfers_exactly_one_succeeds() {
    let mut track = Track::new();
    for round in 0..ROUNDS {
        let (owner, admin) = track.cast().await;
        let member = owner.add("member", Role::Member).await;
        let far_owner = Person { client: admin.client.clone(), ..owner.clone() };
        let outcomes = track
            .race(round, &owner, transfer(&owner, &admin), transfer(&far_owner, &member))
            .await;
        if outcomes == (Ok(()), lost("OWNER_REQUIRED")) {
            assert_sole_owner(&admin).await;
        } else {
            assert_eq!(outcomes, (lost("OWNER_REQUIRED"), Ok(())));
            assert_sole_owner(&member).await;
        }
    }
}

#[tokio::test]
async fn a_transfer_and_its_recipient_leaving_never_both_succeed() {
    let mut track = Track::new();
    for round in 0..ROUNDS {
        let (owner, heir) = track.cast().await;
        let leave = heir.call(message!(LeaveWorkspace));
        let outcomes = track.race(round, &owner, transfer(&owner, &heir), leave).await;
        if outcomes == (Ok(()), lost("OWNERSHIP_TRANSFER_REQUIRED")) {
            assert_sole_owner(&heir).await;
        } else {
            assert_eq!(outcomes, (lost("MEMBER_NOT_FOUND"), Ok(())));
            assert_sole_owner(&owner).await;
        }
    }
}

#[tokio::test]
async fn a_transfer_and_its_recipient_being_suspended_never_both_succeed() {
    let mut track = Track::new();
    for round in 0..ROUNDS {
        let (owner, admin) = track.cast().await;
        let heir = owner.add("heir", Role::Member).await;
        let suspend = admin.call(message!(SuspendMember { user_id: &heir.id }));
        let outcomes = track.race(round, &owner, transfer(&owner, &heir), suspend).await;
        if outcomes == (Ok(()), lost("TARGET_IS_OWNER")) {
            assert_sole_owner(&heir).await;
        } else {
            assert_eq!(outcomes, (lost("RECIPIENT_NOT_ACTIVE"), Ok(())));
            assert_sole_owner(&owner).await;
        }
    }
}

#[tokio::test]
async fn an_invitation_accepted_twice_at_once_admits_one_user() {
    let mut track = Track::new();
    for round in 0..ROUNDS {
        let (owner, admin) = track.cast().await;
        let invited = Invited::by(&owner, Role::Member).await;
        let twin = admin.stranger("twin");
        let again = twin.call(message!(AcceptInvitation {
            token: &invited.token,
            email: &invited.person.email
        }));
        let outcomes = track.race(round, &owner, invited.accept(), again).await;
        let winner = if outcomes == (Ok(()), lost("INVITATION_NOT_PENDING")) {
            &invited.person
        } else {
            assert_eq!(outcomes, (lost("INVITATION_NOT_PENDING"), Ok(())));
            &twin
        };
        assert_eq!(user_ids(&ok!(owner, ListMembers { role: Role::Member }).members), [&winner.id]);
        assert_sole_owner(&owner).await;
    }
}

#[tokio::test]
async fn an_admin_writes_before_their_demotion_or_not_at_all() {
    let mut track = Track::new();
    for round in 0..ROUNDS {
        let (owner, admin) = track.cast().await;
        ok!(owner, ChangePlan { plan: Enterprise });
        let demote =
            owner.call(message!(ChangeMemberRole { user_id: &admin.id, role: Role::Member }));
        let write = admin.call(message!(UpdateWorkspace { name: "Renamed" }));
        let outcomes = track.race(round, &owner, demote, write).await;
        let newest = kinds(&ok!(owner, ListAuditEvents { page_size: 2 }).events);
        if outcomes == (Ok(()), Ok(())) {
            assert_eq!(newest, [EventKind::MemberRoleChanged, EventKind::WorkspaceUpdated]);
        } else {
            assert_eq!(outcomes, (Ok(()), lost("ADMIN_REQUIRED")));
            assert_eq!(workspace(&owner).await.name, "Sample");
        }
        assert_sole_owner(&owner).await;
    }
}

#[tokio::test]
async fn leaving_and_creating_a_private_shortcut_never_both_succeed() {
    let mut track = Track::new();
    for round in 0..ROUNDS {
        let (owner, far) = track.cast().await;
        let near = Person { client: owner.client.clone(), ..far.clone() };
        let visibility = Visibility::Private;
        let create = near.call(message!(CreateShortcut {
            slug: "mine",
            destination: DESTINATION,
            visibility
        }));
        let outcomes = track.race(round, &owner, far.call(message!(LeaveWorkspace)), create).await;
        if outcomes == (Ok(()), lost("NOT_A_MEMBER")) {
            assert_eq!(track.sql.count(&format!("shortcuts WHERE {}", within(&owner))), 0);
        } else {
            assert_eq!(outcomes, (lost("UNSETTLED_PRIVATE_SHORTCUTS"), Ok(())));
            ok!(far, ResolveShortcut { path: "mine" });
        }
        assert_sole_owner(&owner).await;
    }
}

#[tokio::test]
async fn two_admins_removing_each_other_leave_one() {
    let mut track = Track::new();
    for round in 0..ROUNDS / 2 {
        let (owner, far) = track.cast().await;
        let near = owner.add("near", Role::Admin).await;
        let [first, second] = [(&near, &far), (&far, &near)]
            .map(|(admin, other)| admin.call(message!(RemoveMember { user_id: &other.id })));
        let (first, second) = track.race(round, &owner, first, second).await;
        assert_eq!(
            [first.clone().min(second.clone()), first.max(second)],
            [Ok(()), lost("NOT_A_MEMBER")]
        );
        assert_eq!(ok!(owner, ListMembers).members.len(), 2);
    }
}
