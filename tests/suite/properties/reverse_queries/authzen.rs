//! AuthZEN's five endpoints, compared with Check in the same states.

use lora_access::v1::{batch_check_result::Outcome, *};
use serde_json::{Value, json};

use super::State;
use crate::{
    properties::{
        calls::batch_check,
        history::{USERS, compliant},
        model::rules::{all_actions, name, takes_member, takes_shortcut},
    },
    support::{
        actor, message,
        rpc::Rpc,
        web::{action_name, evaluation},
    },
};

const LIMIT: usize = 3;

impl State<'_> {
    pub(super) async fn compare_authzen(&self) {
        for user in USERS {
            self.compare_evaluations(compliant(self.space, user)).await;
            self.compare_resource_searches(user).await;
        }
        let owner = &self.space.workspace.owner_user_id;
        self.compare_evaluations(actor(owner)).await;
        self.compare_evaluations(Actor { oauth_app_id: "app".into(), ..actor(owner) }).await;

        let shortcuts = self.shortcut_ids();
        let on_shortcuts = shortcuts.iter().map(|id| (id.as_str(), ""));
        let resources = on_shortcuts.chain(USERS.map(|target| ("", target))).chain([("", "")]);
        for ((shortcut, target), user) in resources.zip(USERS.into_iter().cycle()) {
            let question = self.question(user, Action::ViewWorkspace, shortcut, target);
            let allowed = all_actions().filter(|it| self.allows(user, *it, shortcut, target));
            let found = self.world.web().search("action", question, LIMIT).await;
            assert_eq!(found, allowed.map(action_name).collect::<Vec<_>>(), "{user}");
            self.compare_subject_searches(shortcut, target).await;
        }
    }

    fn question(&self, user: &str, action: Action, shortcut_id: &str, target: &str) -> Value {
        let check = message!(Check { action, shortcut_id, target_user_id: target });
        evaluation(&check.by(&self.world.person(self.space, user)))
    }

    async fn compare_evaluations(&self, actor: Actor) {
        let (web, names) = (self.world.web(), &self.world.names);
        let mut checks = self.space.all_checks(&actor);
        // AuthZEN has one resource, so it cannot name the recipient of a shortcut.
        checks.retain(|check| check.shortcut_id.is_empty() || check.target_user_id.is_empty());
        let checked = batch_check(checks.clone(), &self.world.client, names).await.unwrap();
        let decision = |result: BatchCheckResult| {
            let Some(Outcome::Decision(it)) = result.outcome else { panic!("{result:?}") };
            let context = json!({ "reason": name(it.reason()), "explanation": it.explanation });
            json!({ "decision": it.allowed, "context": context })
        };
        let expected: Vec<_> = checked.results.into_iter().map(decision).collect();
        let real = |check: CheckRequest| {
            let workspace_id = names.real(&check.workspace_id);
            evaluation(&CheckRequest {
                workspace_id,
                shortcut_id: names.real(&check.shortcut_id),
                ..check
            })
        };
        let questions: Vec<_> = checks.into_iter().map(real).collect();
        let answer = web.ask("evaluations", &json!({ "evaluations": questions })).await;
        assert_eq!(answer["evaluations"].as_array(), Some(&expected));
        for (question, expected) in questions.iter().zip(&expected).step_by(17) {
            assert_eq!(&web.ask("evaluation", question).await, expected, "{question}");
        }
    }

    async fn compare_resource_searches(&self, user: &str) {
        let workspace_id = self.world.names.real(&self.space.workspace.id);
        let within = |id: &str| format!("{workspace_id}/{id}");
        for action in all_actions() {
            let (question, expected): (_, Vec<_>) = if takes_shortcut(action) {
                let ids = self.listable(user, action).unwrap_or_default();
                (self.question(user, action, "any", ""), ids.iter().map(|id| within(id)).collect())
            } else if takes_member(action) {
                let targets = USERS.into_iter().filter(|it| self.allows(user, action, "", it));
                (self.question(user, action, "", "any"), targets.map(within).collect())
            } else {
                let found = self.allows(user, action, "", "").then(|| workspace_id.clone());
                (self.question(user, action, "", ""), found.into_iter().collect())
            };
            let found = self.world.web().search("resource", question, LIMIT).await;
            assert_eq!(found, expected, "{user}, {action:?}");
        }
    }

    async fn compare_subject_searches(&self, shortcut: &str, target: &str) {
        let is_private = self.space.shortcuts.iter().any(|it| {
            self.world.names.real(&it.id) == shortcut && it.visibility() == Visibility::Private
        });
        let applies = |action: &Action| {
            takes_shortcut(*action) != shortcut.is_empty()
                && (target.is_empty() || takes_member(*action))
        };
        for action in all_actions().filter(applies) {
            let is_found = |user: &&str| !is_private && self.allows(user, action, shortcut, target);
            let expected: Vec<_> = USERS.into_iter().filter(is_found).collect();
            let question = self.question(USERS[0], action, shortcut, target);
            let found = self.world.web().search("subject", question, LIMIT).await;
            assert_eq!(found, expected, "{action:?}, {shortcut}, {target}");
        }
    }
}
