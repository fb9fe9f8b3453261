//! One history runs in two workspaces. In one of them a person, the keeper, also has secrets:
//! Private shortcuts that they create, edit, open and delete. Nobody else may be able to tell which.

mod secrets;
mod transcript;

use std::collections::BTreeSet;

use futures_util::future::join_all;
use lora_access::v1::*;
use rand::prelude::*;

use super::{
    calls::{Call, Request, request},
    history::{History, USERS},
    model::Space,
    world::World,
};
use crate::support::{call, eventually};
use secrets::Secrets;
use transcript::transcript;

const KEEPER: &str = USERS[3];
const CHANGES_IN_A_CHAPTER: usize = 40;

#[tokio::test]
async fn nobody_else_can_tell_whether_a_person_has_private_shortcuts() {
    let stories = [11, 12].map(|seed| Twins::new(seed).live());
    let reached: BTreeSet<_> = join_all(stories).await.into_iter().flatten().collect();
    for milestone in [
        "the keeper was suspended",
        "the keeper was removed",
        "the keeper left",
        "the keeper returned",
        "the keeper was erased",
        "ReadState",
        "the keeper saw a difference",
        "a secret was opened",
        "a secret was edited",
        "a secret was deleted",
        "ExportWorkspace",
        "ListAuditEvents had pages",
        "SearchHistory had pages",
        "ExplainAccess",
        "ListShortcuts had pages",
        "BrowseShortcuts had pages",
        "BrowseMembers had pages",
        "ListTags had pages",
        "SearchAuditEvents had pages",
        "BatchGetShortcuts",
        "BatchChangeShortcuts",
        "ProvisionMembers",
        "SuggestShortcuts",
        "SearchShortcuts had pages",
        "ListDeletedShortcuts had pages",
        "GetWorkspaceAnalytics had pages",
    ] {
        assert!(reached.contains(milestone), "never reached: {milestone}");
    }
}

struct Twins {
    /// Its model knows nothing of the secrets.
    history: History,
    with_secrets: World,
    without: World,
    secrets: Secrets,
    markers: u32,
    reached: BTreeSet<String>,
}

impl Twins {
    fn new(seed: u64) -> Self {
        Self {
            history: History::new(seed, 1),
            with_secrets: World::new(seed),
            without: World::new(seed),
            secrets: Secrets::default(),
            markers: 0,
            reached: BTreeSet::new(),
        }
    }

    async fn live(mut self) -> BTreeSet<String> {
        while self.history.model.spaces.is_empty() {
            let founding = self.history.next_change(&self.without.names);
            self.both(founding).await;
        }
        self.chapter().await;
        let handoffs = vec![secrets::deletion("")];
        let fates = [
            request!(SuspendMember { user_id: KEEPER }),
            request!(RemoveMember { user_id: KEEPER }),
            request!(RemoveMember { user_id: KEEPER, allow_settling: true }),
            request!(LeaveWorkspace { handoffs }),
            request!(EraseUser { user_id: KEEPER }),
            request!(ReinstateMember { user_id: KEEPER }),
        ];
        for fate in fates {
            self.restore_keeper().await;
            self.chapter().await;
            self.restore_keeper().await;
            self.tend_secrets().await;
            self.count_before(&fate).await;
            if matches!(fate, Request::LeaveWorkspace(_)) {
                self.by(KEEPER, fate).await;
            } else {
                self.by_owner(fate).await;
            }
            self.survey().await;
        }
        self.by_owner(request!(DeleteWorkspace)).await;
        self.reached
    }

    fn space(&self) -> &Space {
        self.history.only_space()
    }

    async fn chapter(&mut self) {
        for _ in 0..CHANGES_IN_A_CHAPTER {
            let change = self.history.next_change(&self.without.names);
            let deletes = |erasure: &EraseUserRequest| erasure.delete_sole_workspaces;
            if !matches!(change.request, Request::DeleteWorkspace(_))
                && !matches!(&change.request, Request::EraseUser(erasure) if deletes(erasure))
            {
                self.count_before(&change.request).await;
                self.both(change).await;
            }
            self.tend_secrets().await;
            let read = self.history.next_read(&self.without.names);
            if read.actor.user_id != KEEPER || matches!(read.request, Request::ResolveShortcut(_)) {
                self.count_before(&read.request).await;
                self.both(read).await;
            }
            let random = &mut self.history.random;
            let snooper = others().choose(random).unwrap();
            if let Some(probe) = self.secrets.probe(random) {
                self.by(snooper, probe).await;
            }
        }
    }

    async fn tend_secrets(&mut self) {
        let keeper = self.with_secrets.person(self.space(), KEEPER);
        let done = self.secrets.tend(&keeper, &mut self.history.random).await;
        self.reached.extend(done.map(String::from));
    }

    /// Makes the keeper an active member, and somebody else the Owner.
    async fn restore_keeper(&mut self) {
        if self.space().workspace.owner_user_id == KEEPER {
            let new_owner_user_id = USERS[0];
            self.admit(new_owner_user_id).await;
            let departure = Departure::StayAsMember;
            self.by_owner(request!(TransferOwnership { new_owner_user_id, departure })).await;
        }
        self.admit(KEEPER).await;
    }

    async fn admit(&mut self, user_id: &str) {
        if self.space().members.contains_key(user_id) {
            return self.by_owner(request!(ReinstateMember { user_id })).await;
        }
        let email = format!("guest{}@example.com", self.space().offers.len());
        self.by_owner(request!(InviteMember { email: &email })).await;
        let token = self.space().offers.last().unwrap().tokens[0].clone();
        self.by(user_id, request!(AcceptInvitation { token, email })).await;
    }

    /// Everybody else reads all that they can, on the plan that shows most and on the one that
    /// trusts most.
    async fn survey(&mut self) {
        self.wait_for_counts().await;
        self.with_secrets.age_shortcuts();
        self.without.age_shortcuts();
        let plan_before = self.space().workspace.plan();
        for plan in [Plan::Enterprise, Plan::Free] {
            self.by_owner(request!(SetPlan { plan })).await;
            let members = others().filter(|user| self.space().members.contains_key(*user));
            for user in members.collect::<Vec<_>>() {
                let mut calls = self.space().survey(user);
                calls.retain(|call| !matches!(call.request, Request::BatchCheck(_)));
                for call in calls {
                    self.both(call).await;
                }
                for request in [
                    Request::BatchCheck(self.secrets.checks(self.space(), user)),
                    request!(ListShortcuts { page_size: 4 }),
                    request!(ListShortcuts { owner_user_id: KEEPER, page_size: 1 }),
                    request!(ListShortcuts { ownerless: true, page_size: 1 }),
                    request!(BrowseShortcuts { previous_owner_user_id: KEEPER, page_size: 1 }),
                    request!(ListDeletedShortcuts { deleted_by_user_id: KEEPER }),
                    request!(ListShortcuts { visibility: Visibility::Private }),
                    request!(BrowseShortcuts { order: ShortcutOrder::Newest, page_size: 4 }),
                    request!(BrowseShortcuts {
                        order: ShortcutOrder::RecentlyUpdated,
                        owner_user_id: KEEPER,
                        page_size: 1
                    }),
                    request!(BrowseMembers { order: MemberOrder::Newest, page_size: 2 }),
                    request!(ListTags { page_size: 1 }),
                    request!(SearchAuditEvents { page_size: 30 }),
                    request!(SearchShortcuts { query: "wiki", page_size: 1 }),
                    request!(SearchShortcuts { query: "example", page_size: 4 }),
                    request!(SearchShortcuts { query: "secret" }),
                    request!(ListDeletedShortcuts { page_size: 1 }),
                    request!(ListAllowedShortcuts { action: Action::OpenShortcut, page_size: 5 }),
                    request!(ListAuditEvents { page_size: 30 }),
                    request!(ListAuditEvents { actor_user_id: KEEPER, page_size: 3 }),
                    request!(SearchHistory { page_size: 30 }),
                    request!(SearchHistory { subject_id: KEEPER, page_size: 2 }),
                    request!(ExplainAccess { user_id: KEEPER }),
                    Request::ReadState,
                    request!(DescribeWorkspace),
                    request!(GetPersonalAnalytics),
                    request!(GetWorkspaceAnalytics { ranking_size: 3, page_size: 2 }),
                ] {
                    self.by(user, request).await;
                }
                for request in self.secrets.lookups() {
                    self.by(user, request).await;
                }
            }
        }
        self.by_owner(request!(SetPlan { plan: plan_before })).await;
        self.let_keeper_compare().await;
    }

    /// Opens that an erasure finds still buffered count as another user's, so timing would show. So it would
    /// in a member's last open.
    async fn count_before(&mut self, next: &Request) {
        if matches!(next, Request::EraseUser(_) | Request::BrowseMembers(_)) {
            self.wait_for_counts().await;
        }
    }

    /// Opens are saved in order, so once a new one shows, all the earlier ones do.
    async fn wait_for_counts(&mut self) {
        let slug = format!("marker-{}", self.markers);
        self.markers += 1;
        self.by_owner(request!(CreateShortcut { slug: &slug, destination: "example.com" })).await;
        self.by_owner(request!(ResolveShortcut { path: &slug })).await;
        for world in [&self.with_secrets, &self.without] {
            let owner = world.person(self.space(), &self.space().workspace.owner_user_id);
            eventually("the open is counted", async || {
                let opened = call!(owner, GetPersonalAnalytics).unwrap().opened_shortcuts;
                opened.iter().any(|shortcut| shortcut.slug == slug)
            })
            .await;
        }
    }

    /// Shows that the comparison can fail.
    async fn let_keeper_compare(&mut self) {
        let call = self.space().call_by(KEEPER, request!(ListShortcuts));
        let mut transcripts = BTreeSet::new();
        for World { client, names, .. } in [&self.with_secrets, &self.without] {
            transcripts.insert(transcript(&call.send(client, names).await, names));
        }
        if transcripts.len() == 2 {
            self.reached.insert("the keeper saw a difference".into());
        }
    }

    async fn by(&mut self, user: &str, request: Request) {
        self.both(self.space().call_by(user, request)).await;
    }

    async fn by_owner(&mut self, request: Request) {
        self.both(self.space().call_by_owner(request)).await;
    }

    async fn both(&mut self, mut call: Call) {
        let is_keeper = call.actor.user_id == KEEPER;
        let keeper_leaves = is_keeper && call.request.handoffs().is_some();
        if keeper_leaves {
            // Its content differs between the two, so it cannot be retried.
            call.request_id.clear();
        }
        let is_retry = self.history.model.remembers(&call);
        let prediction = self.history.predict(&mut call);
        let mut twin = call.clone();
        if keeper_leaves {
            twin.request.handoffs().unwrap().extend(self.secrets.deletions());
        }
        let (with_secrets, without) = tokio::join!(
            self.with_secrets.perform(&twin, &prediction),
            self.without.perform(&call, &prediction),
        );
        if !is_keeper || call.request.is_for_nobody() {
            let with_secrets = transcript(&with_secrets, &self.with_secrets.names);
            let without = transcript(&without, &self.without.names);
            for (with_secrets, without) in with_secrets.iter().zip(&without) {
                assert_eq!(with_secrets, without, "{call:?}");
            }
            assert_eq!(with_secrets.len(), without.len(), "{call:?}");
        }
        if let Ok(answer) = without
            && !self.secrets.is_empty()
        {
            let name = call.request.name();
            self.reached.insert(match &call.request {
                Request::SuspendMember(on) if on.user_id == KEEPER => {
                    "the keeper was suspended".into()
                }
                Request::RemoveMember(on) if on.user_id == KEEPER => {
                    "the keeper was removed".into()
                }
                Request::AcceptInvitation(_) if is_keeper => "the keeper returned".into(),
                Request::EraseUser(on)
                    if on.user_id == KEEPER && !on.validate_only && !is_retry =>
                {
                    self.secrets.forget_all();
                    "the keeper was erased".into()
                }
                Request::ExportWorkspace | Request::ReadState => name.into(),
                _ if keeper_leaves => {
                    self.secrets.forget_all();
                    "the keeper left".into()
                }
                _ if answer.pages.len() > 1 => format!("{name} had pages"),
                _ => name.into(),
            });
        }
    }
}

fn others() -> impl Iterator<Item = &'static str> {
    USERS.into_iter().filter(|user| *user != KEEPER)
}
