//! Changes of plan, and the recipe for a billing service in docs/services.md.

use std::cell::Cell;

use super::*;

#[tokio::test]
async fn a_return_to_enterprise_cannot_lock_out_whoever_asks_for_it() {
    let Team { server, owner, admin, .. } = Team::start(Enterprise).await;
    let (old_office, new_office) = (from(&owner, "192.0.2.1"), from(&owner, "198.51.100.1"));
    let restrict = async |who: &Person| {
        ok!(who, UpdateSecuritySettings { ip_allowlist: allowlist(&[&who.actor.ip_address]) })
    };
    restrict(&old_office).await;
    ok!(old_office, ChangePlan { plan: Business });

    let (plan, clear_security_settings, before) =
        (Enterprise, true, stored(&mut server.sql(), &owner));
    for validate_only in [true, false] {
        call!(new_office, ChangePlan { plan, validate_only }).blocked("WOULD_LOCK_OUT");
        call!(admin, ChangePlan { plan, validate_only, clear_security_settings })
            .denied("OWNER_REQUIRED");
    }
    ok!(new_office, ChangePlan { plan, clear_security_settings, validate_only: true });
    assert_eq!(stored(&mut server.sql(), &owner), before);

    ok!(owner, SetPlan { plan, clear_security_settings });
    restrict(&new_office).await;
    // A repeated webhook leaves the new list alone.
    ok!(owner, SetPlan { plan, clear_security_settings });
    assert_eq!(check(&old_office, Action::ViewWorkspace).await, Reason::IpNotAllowed);
}

#[tokio::test]
async fn the_plan_is_set_even_if_the_payer_has_gone() {
    let Team { server: _server, owner, member, .. } = Team::start(Free).await;
    let suspended = add_suspended(&owner, Role::Member).await;
    for (payer, promoted) in
        [("gone", false), (&suspended.id, false), (&owner.id, false), (&member.id, true)]
    {
        let set = ok!(owner, SetPlan { plan: Basic, upgraded_by_user_id: payer });
        assert_eq!((set.workspace.unwrap().plan(), set.promoted), (Basic, promoted), "{payer}");
        ok!(owner, SetPlan { plan: Free });
    }
    assert_eq!(membership(&owner, &suspended).await.role(), Role::Member);
}

#[derive(Clone, Copy, PartialEq)]
enum Subscription {
    Paid(Plan),
    InGrace(Plan),
    Ended,
}

impl Subscription {
    fn plan(self) -> Plan {
        match self {
            Self::Paid(plan) | Self::InGrace(plan) => plan,
            Self::Ended => Free,
        }
    }
}

/// The recipe. A webhook only says that something has changed. `fetch` asks the payment provider what holds now.
async fn on_webhook(billing: &Person, mut fetch: impl AsyncFnMut() -> Subscription) {
    loop {
        let etag = ok!(billing, DescribeWorkspace).workspace.unwrap().etag;
        let plan = fetch().await.plan();
        match call!(billing, SetPlan { plan, etag }) {
            Err(status) => assert_eq!(reason(&status), "ETAG_MISMATCH"),
            Ok(_) if fetch().await.plan() == plan => return,
            Ok(_) => {}
        }
    }
}

#[tokio::test]
async fn the_recipe_keeps_the_subscriptions_plan_in_whatever_order_webhooks_come() {
    use Subscription::*;
    let server = Server::start();
    let life = [Paid(Basic), Paid(Business), InGrace(Business), Ended];
    // The webhook of each change arrives twice, at that step or any later one.
    for schedule in 0..4 * 3 * 2 {
        let arrival = [schedule % 4, 1 + schedule / 4 % 3, 2 + schedule / 12, 3];
        let billing = Person::owner(&server.client(), Free).await;
        for (step, now) in life.into_iter().enumerate() {
            for _ in arrival.iter().filter(|&&at| at == step).flat_map(|_| 0..2) {
                on_webhook(&billing, async || now).await;
                assert_eq!(workspace(&billing).await.plan(), now.plan(), "{arrival:?}");
            }
        }
    }

    // The subscription changes, and its webhook is handled, while an earlier handler holds a stale answer.
    for (stored, stale, current) in
        [(Basic, Paid(Business), Paid(Basic)), (Basic, Ended, Paid(Business))]
    {
        let (billing, is_first) = (Person::owner(&server.client(), stored).await, Cell::new(true));
        let overtaken = async || {
            if !is_first.replace(false) {
                return current;
            }
            on_webhook(&billing, async || current).await;
            stale
        };
        on_webhook(&billing, overtaken).await;
        assert_eq!(workspace(&billing).await.plan(), current.plan());
        let changes = ok!(billing, SearchHistory { kind: EventKind::PlanChanged }).rows;
        assert!(
            changes
                .iter()
                .all(|row| parse(&row.event.as_ref().unwrap().after_json)["plan"] != "free")
        );
    }
}
