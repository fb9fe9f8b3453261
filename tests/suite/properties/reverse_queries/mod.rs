//! The lists of what is allowed, compared with Check itself on random states.

mod authzen;

use std::collections::HashSet;

use lora_access::v1::{batch_check_result::Outcome, *};
use tonic::Status;

use super::{
    calls::{Paged, batch_check, pages, request},
    history::{History, USERS, compliant},
    model::{
        Space,
        rules::{all_actions, takes_shortcut},
    },
    world::World,
};
use crate::support::message;

const PAGE_SIZE: i32 = 3;

#[tokio::test]
async fn the_lists_of_allowed_things_agree_with_check_across_pages() {
    let (mut history, mut world) = (History::new(7, 1), World::new(7));
    let mut long_lists = HashSet::new();
    for plan in [Plan::Basic, Plan::Free, Plan::Enterprise, Plan::Business] {
        let mut changes = 0;
        while changes < 100 || history.model.spaces.is_empty() {
            let change = history.next_change(&world.names);
            world.follow(&mut history, change).await.ok();
            changes += 1;
        }
        let change = history.only_space().call_by_owner(request!(ChangePlan { plan }));
        world.follow(&mut history, change).await.unwrap();

        let mut state = State::checked(history.only_space(), &world, &mut long_lists).await;
        for user in USERS {
            state.compare_actions(user).await;
            state.compare_shortcuts(user).await;
        }
        state.compare_members().await;
        if matches!(plan, Plan::Free | Plan::Enterprise) {
            state.compare_authzen().await;
        }
    }
    assert_eq!(long_lists.len(), 3, "only {long_lists:?} needed several pages");
}

/// One workspace at one moment. The model supplies only the names of what is in it.
struct State<'a> {
    space: &'a Space,
    world: &'a World,
    /// The user, action, shortcut and target of each Check that said yes.
    allowed: HashSet<(String, Action, String, String)>,
    long_lists: &'a mut HashSet<&'static str>,
}

impl<'a> State<'a> {
    async fn checked(
        space: &'a Space,
        world: &'a World,
        long_lists: &'a mut HashSet<&'static str>,
    ) -> Self {
        let mut allowed = HashSet::new();
        for user in USERS {
            let checks = space.all_checks(&compliant(space, user));
            let response = batch_check(checks.clone(), &world.client, &world.names).await;
            for (check, result) in checks.into_iter().zip(response.unwrap().results) {
                let Some(Outcome::Decision(decision)) = result.outcome else {
                    panic!("{check:?}: {result:?}");
                };
                if decision.allowed {
                    let shortcut_id = world.names.real(&check.shortcut_id);
                    allowed.insert((
                        user.into(),
                        check.action(),
                        shortcut_id,
                        check.target_user_id,
                    ));
                }
            }
        }
        Self { space, world, allowed, long_lists }
    }

    fn allows(&self, user: &str, action: Action, shortcut_id: &str, target: &str) -> bool {
        self.allowed.contains(&(user.into(), action, shortcut_id.into(), target.into()))
    }

    /// By slug.
    fn shortcut_ids(&self) -> Vec<String> {
        let mut shortcuts: Vec<_> = self.space.shortcuts.iter().chain(&self.space.sealed).collect();
        shortcuts.sort_by_key(|shortcut| &shortcut.slug);
        shortcuts.iter().map(|shortcut| self.world.names.real(&shortcut.id)).collect()
    }

    /// The ids on every page, or nothing if the call is refused.
    async fn list<R: Paged>(
        &mut self,
        user: &str,
        request: R,
        ids: fn(R::Response) -> Vec<String>,
    ) -> Option<Vec<String>> {
        let is_denial = |status: &Status| {
            matches!(status.code(), tonic::Code::NotFound | tonic::Code::PermissionDenied)
        };
        let request = request.by(&self.world.person(self.space, user));
        let pages: Vec<_> = match pages(&self.world.client, request).await {
            Err(status) if is_denial(&status) => return None,
            pages => pages.unwrap().into_iter().map(ids).collect(),
        };
        let (last, full) = pages.split_last().unwrap();
        assert!(last.len() <= PAGE_SIZE as usize, "{pages:?}");
        assert!(full.iter().all(|page| page.len() == PAGE_SIZE as usize), "{pages:?}");
        self.long_lists.extend(full.first().map(|_| R::PATH));
        Some(pages.concat())
    }

    async fn compare_actions(&self, user: &str) {
        let shortcuts = self.shortcut_ids();
        let on_shortcuts = shortcuts.iter().map(|id| (id.as_str(), ""));
        let on_users = USERS.map(|target| ("", target));
        for (shortcut_id, target_user_id) in on_shortcuts.chain(on_users).chain([("", "")]) {
            let request = message!(ListAllowedActions { shortcut_id, target_user_id });
            let response = self.world.person(self.space, user).call(request.clone()).await.unwrap();
            let mut listed: Vec<_> = response.actions().collect();
            listed.sort();
            let checked = all_actions()
                .filter(|action| self.allows(user, *action, shortcut_id, target_user_id));
            assert_eq!(listed, checked.collect::<Vec<_>>(), "{user}, {request:?}");
        }
    }

    /// The shortcuts that Check lets the user both list and do this to.
    fn listable(&self, user: &str, action: Action) -> Option<Vec<String>> {
        let mut ids = self.shortcut_ids();
        ids.retain(|id| {
            self.allows(user, Action::ListShortcut, id, "") && self.allows(user, action, id, "")
        });
        self.allows(user, Action::ViewWorkspace, "", "").then_some(ids)
    }

    async fn compare_shortcuts(&mut self, user: &str) {
        let request = message!(ListShortcuts { page_size: PAGE_SIZE });
        let listed = self.list(user, request, |page| ids_of(page.shortcuts)).await;
        assert_eq!(listed, self.listable(user, Action::ListShortcut), "{user}");

        for action in all_actions().filter(|action| takes_shortcut(*action)) {
            let request = message!(ListAllowedShortcuts { action, page_size: PAGE_SIZE });
            let listed = self.list(user, request, |page| ids_of(page.shortcuts)).await;
            assert_eq!(listed, self.listable(user, action), "{user}, {action:?}");
        }
    }

    /// The users take turns to ask. Each question goes on until somebody is allowed to ask it.
    async fn compare_members(&mut self) {
        let mut askers = USERS.iter().cycle();
        for action in all_actions() {
            let subjects =
                if takes_shortcut(action) { self.shortcut_ids() } else { vec![String::new()] };
            for shortcut_id in &subjects {
                let needed = if takes_shortcut(action) {
                    Action::OpenShortcut
                } else {
                    Action::ViewWorkspace
                };
                let checked =
                    USERS.into_iter().filter(|user| self.allows(user, action, shortcut_id, ""));
                let checked: Vec<_> = checked.map(String::from).collect();
                for asker in askers.by_ref().take(USERS.len()) {
                    let request =
                        message!(ListAllowedMembers { action, shortcut_id, page_size: PAGE_SIZE });
                    let listed = self
                        .list(asker, request, |page| {
                            page.members.into_iter().map(|member| member.user_id).collect()
                        })
                        .await;
                    let may_ask = self.allows(asker, needed, shortcut_id, "");
                    assert_eq!(
                        listed.as_ref(),
                        may_ask.then_some(&checked),
                        "{asker}, {action:?}, {shortcut_id}"
                    );
                    if may_ask {
                        break;
                    }
                }
            }
        }
    }
}

fn ids_of(shortcuts: Vec<Shortcut>) -> Vec<String> {
    shortcuts.into_iter().map(|shortcut| shortcut.id).collect()
}
