//! Long random histories, with every answer compared with the model's.
//!
//! `MODEL_OPERATIONS` sets the number of changes, and `MODEL_SEED` the first sequence's seed.

use std::{collections::BTreeMap, env, panic::resume_unwind};

use futures_util::{StreamExt, stream};
use rand::RngExt;
use strum::VariantNames;
use tokio::task::block_in_place;

use super::{
    calls::{Call, Request, request},
    history::{History, USERS},
    names::MISSING_ID,
    world::{World, ending},
};
use crate::support::actor;

const CHANGES_IN_A_SEQUENCE: u64 = 1000;
const CHANGES_BETWEEN_SURVEYS: u64 = 250;
/// In every third sequence.
const CHANGES_BETWEEN_CRASHES: u64 = 190;
const SEQUENCES_AT_ONCE: usize = 4;

/// These answer anybody.
const NEVER_REFUSED: [&str; 6] = [
    "Check",
    "BatchCheck",
    "ListWorkspaces",
    "Lapse",
    "SearchWorkspaces",
    "ListReceivedInvitations",
];
/// The model does not predict what these hold; `reverse_queries` and `privacy` call them.
const NEVER_CALLED: [&str; 4] =
    ["ListAllowedActions", "ListAllowedShortcuts", "GetPersonalAnalytics", "GetWorkspaceAnalytics"];
const REASONS: &str = "NOT_A_MEMBER SUSPENDED IP_NOT_ALLOWED TWO_FACTOR_REQUIRED \
    OAUTH_APP_NOT_APPROVED SHORTCUT_NOT_FOUND MEMBER_NOT_FOUND NOT_ON_PLAN ADMIN_REQUIRED \
    OWNER_REQUIRED SHORTCUT_OWNER_REQUIRED EDIT_RESTRICTED DELETE_RESTRICTED TARGET_IS_OWNER \
    TARGET_IS_SELF OWNERSHIP_TRANSFER_REQUIRED INVALID_FIELD REQUEST_ID_REUSED ETAG_MISMATCH \
    SLUG_TAKEN ALREADY_A_MEMBER INVITATION_PENDING INVITATION_NOT_FOUND INVITATION_NOT_PENDING \
    INVITATION_EMAIL_MISMATCH INVITER_NOT_ALLOWED RECIPIENT_NOT_ACTIVE \
    UNSETTLED_PRIVATE_SHORTCUTS OAUTH_APP_NOT_FOUND WOULD_LOCK_OUT WORKSPACE_NOT_FOUND USER_OWNS_WORKSPACES \
    TARGET_SUSPENDED";

/// How often each kind of call, and each reason, came up.
type Tally = BTreeMap<String, u64>;

#[tokio::test(flavor = "multi_thread")]
async fn every_answer_in_a_random_history_is_the_one_that_the_rules_give() {
    let setting = |name, default| env::var(name).map_or(default, |text| text.parse().expect(name));
    let first_seed: u64 = setting("MODEL_SEED", 1);
    let sequences = setting("MODEL_OPERATIONS", 3000).div_ceil(CHANGES_IN_A_SEQUENCE);

    let mut runs = stream::iter(first_seed..first_seed + sequences)
        .map(|seed| {
            tokio::spawn(run_sequence(
                History::new(seed, 2),
                World::replicated(seed, seed.is_multiple_of(3)),
            ))
        })
        .buffer_unordered(SEQUENCES_AT_ONCE);
    let mut total = Tally::new();
    while let Some(tally) = runs.next().await {
        for (what, count) in tally.unwrap_or_else(|error| resume_unwind(error.into_panic())) {
            *total.entry(what).or_default() += count;
        }
    }
    println!("{total:#?}");

    let called = Request::VARIANTS.iter().filter(|name| !NEVER_CALLED.contains(name));
    let refusable = called.clone().filter(|name| !NEVER_REFUSED.contains(name));
    let missed: Vec<_> = (called.map(|name| format!("{name} succeeded")))
        .chain(refusable.map(|name| format!("{name} was refused")))
        .chain(REASONS.split(' ').chain(["retries"]).map(String::from))
        .filter(|what| !total.contains_key(what))
        .collect();
    assert!(missed.is_empty(), "the run was too short to reach {missed:?}");
}

async fn run_sequence(history: History, world: World) -> Tally {
    let mut run = Run { history, world, tally: Tally::new() };
    for changes in 1..=CHANGES_IN_A_SEQUENCE {
        let change = run.history.next_change(&run.world.names);
        run.step(change).await;
        if run.history.random.random_bool(0.5) {
            let read = run.history.next_read(&run.world.names);
            run.step(read).await;
        }
        if changes % CHANGES_BETWEEN_CRASHES == 0 {
            block_in_place(|| run.world.crash((changes / CHANGES_BETWEEN_CRASHES) as usize));
        }
        if changes % CHANGES_BETWEEN_SURVEYS == 0 {
            let spaces = run.history.model.spaces.values();
            let surveys: Vec<_> =
                spaces.flat_map(|space| USERS.map(|user| space.survey(user))).collect();
            for call in surveys.into_iter().flatten() {
                run.step(call).await;
            }
        }
    }
    let support = [request!(ExplainAccess { user_id: USERS[0] }), request!(SearchHistory)];
    for request in support.into_iter().chain([
        request!(DescribeWorkspace),
        request!(ProvisionMembers),
        Request::ReadState,
    ]) {
        run.step(Call::new(Default::default(), MISSING_ID, request)).await;
    }
    for request in [request!(BatchGetShortcuts), request!(SuggestShortcuts), request!(ListTags)] {
        run.step(Call::new(actor(USERS[0]), MISSING_ID, request)).await;
    }
    run.world.assert_no_event_was_missed();
    run.world.clean_up();
    run.tally
}

struct Run {
    history: History,
    world: World,
    tally: Tally,
}

impl Run {
    async fn step(&mut self, call: Call) {
        let is_repeat = self.history.model.remembers(&call);
        let (name, is_change) = (call.request.name(), call.request.is_change());
        let outcome = self.world.follow(&mut self.history, call).await;
        let marks = match outcome {
            Ok(_) if is_repeat => vec!["retries".into()],
            Ok(_) => vec![format!("{name} succeeded")],
            Err(_) => vec![format!("{name} was refused"), ending(&outcome)],
        };
        let sort = if is_change { "all changes" } else { "all reads" };
        for what in marks.into_iter().chain([sort.into()]) {
            *self.tally.entry(what).or_default() += 1;
        }
    }
}
