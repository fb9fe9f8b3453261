//! The same questions while somebody has Private shortcuts, and once they have deleted them.

use lora_access::v1::*;

use super::*;
use crate::support::{message, ok, rpc::Rpc, web::evaluation};

/// Every answer, page tokens and errors included.
async fn survey(web: &Web, asker: &Person, shortcut_ids: &[String]) -> Vec<Value> {
    let mut answers = Vec::new();
    for action in [Action::OpenShortcut, Action::DeleteShortcut, Action::MakeShortcutPrivate] {
        let question = |shortcut_id| evaluation(&message!(Check { action, shortcut_id }).by(asker));
        let questions: Vec<_> = shortcut_ids.iter().map(question).collect();
        answers.push(web.ask("evaluations", &json!({ "evaluations": questions })).await);
        answers.extend(web.pages("resource", questions[0].clone(), 1).await);
        for mut question in questions {
            answers.push(web.ask("evaluation", &question).await);
            answers.extend(web.pages("action", question.clone(), 4).await);
            answers.extend(web.pages("subject", question.clone(), 1).await);
            question["context"]["ip_address"] = json!("invalid");
            answers.push(web.post("/access/v1/search/subject", &question).await.text().into());
        }
    }
    answers
}

#[tokio::test]
async fn no_authzen_answer_differs_because_of_somebody_elses_private_shortcut() {
    for plan in [Plan::Free, Plan::Enterprise] {
        let (Team { server: _server, owner, admin, member }, web) = start(plan, &[]).await;
        let shared = admin.shortcut("b", Visibility::Workspace).await.id;
        admin.shortcut("d", Visibility::Unlisted).await;
        for (keeper, other) in [(&owner, &admin), (&member, &owner)] {
            let mut ids = vec![shared.clone()];
            for slug in ["a", "e"] {
                ids.push(keeper.shortcut(slug, Visibility::Private).await.id);
            }
            let before = tokio::join!(survey(&web, other, &ids), survey(&web, keeper, &ids[1..2]));
            for shortcut_id in &ids[1..] {
                ok!(keeper, DeleteShortcut { shortcut_id });
            }
            let after = tokio::join!(survey(&web, other, &ids), survey(&web, keeper, &ids[1..2]));
            assert_eq!(before.0, after.0);
            assert_ne!(before.1, after.1, "the comparison cannot fail");
        }
    }
}
