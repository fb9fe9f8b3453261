//! A `Check` that starts after a change was acknowledged sees it, on any replica.

use std::{cell::Cell, thread};

use futures_util::future::join_all;

use super::{cache::OPS, *};
use crate::support::proxy::Proxy;

const HITS: &str = r#"check_cache_lookups_total{result="hit"}"#;
const ROUNDS: usize = 400;

/// The database, with every reply held back for a moment. An answer is then often still on its way
/// when a change commits, which is when sharing a round trip could serve a stale one.
fn distant(database: &Database) -> Database {
    let (_, url) = Proxy::to_database(&database.url, |chunk| {
        if chunk.is_reply {
            thread::sleep(Duration::from_millis(rand::random_range(0..12)));
        }
        chunk.bytes.len()
    });
    Database { url }
}

#[derive(Clone, Copy, Debug)]
enum Fact {
    Role,
    Status,
    Toggle,
    Plan,
    Visibility,
}

/// Flips one fact through `writer`, and at once asks another server a question that hangs on it.
async fn flip_and_check(fact: Fact, writer: &Server) {
    // It is asked nothing else, so each of its cache hits is for this question.
    let reader = &Server::on(&distant(&writer.database), &[SEVERAL_THREADS, OPS]);
    let owner = Person::owner(&writer.client(), Business).await;
    let member = owner.add("member", Role::Member).await.via(reader);
    let (user_id, shortcut_id) =
        (&member.id, &owner.shortcut("docs", Visibility::Workspace).await.id);
    let question = match fact {
        Fact::Role | Fact::Plan => message!(Check { action: Action::InviteAdmin }),
        Fact::Status => message!(Check { action: Action::ViewWorkspace }),
        Fact::Toggle => message!(Check { action: Action::EditShortcut, shortcut_id }),
        Fact::Visibility => message!(Check { action: Action::OpenShortcut, shortcut_id }),
    };
    let set = async |allow: bool| match (fact, allow) {
        (Fact::Role, true) => drop(ok!(owner, ChangeMemberRole { user_id, role: Role::Admin })),
        (Fact::Role, false) => drop(ok!(owner, ChangeMemberRole { user_id, role: Role::Member })),
        (Fact::Status, true) => drop(ok!(owner, ReinstateMember { user_id })),
        (Fact::Status, false) => drop(ok!(owner, SuspendMember { user_id })),
        (Fact::Toggle, _) => drop(ok!(owner, UpdateWorkspace { edit_restricted: !allow })),
        (Fact::Plan, _) => {
            drop(ok!(owner, ChangePlan { plan: if allow { Free } else { Business } }))
        }
        (Fact::Visibility, _) => {
            let visibility = if allow { Visibility::Workspace } else { Visibility::Private };
            ok!(owner, UpdateShortcut { shortcut_id, visibility });
        }
    };
    let ask = async || member.call(question.clone()).await.unwrap().allowed;

    let done = Cell::new(false);
    // The very same question, so that there is always a batch in flight that holds its key.
    let load = async || {
        while !done.get() {
            ask().await;
        }
    };
    let rounds = async {
        for round in 0..ROUNDS {
            let allow = round % 2 == 0;
            set(allow).await;
            assert_eq!(ask().await, allow, "a stale {fact:?} in round {round}");
            // Some changes meet an answer that is in the cache, and the others race its lookup.
            if round % 10 < 2 {
                let hits = reader.metric(HITS);
                eventually("the answer comes from memory", async || {
                    assert_eq!(ask().await, allow, "a stale {fact:?} in the cache");
                    reader.metric(HITS) > hits
                })
                .await;
            }
        }
        done.set(true);
    };
    tokio::join!(rounds, load(), load());
}

#[tokio::test]
async fn no_check_is_stale_after_a_change_through_another_server() {
    let writer = Server::on(&Database::shared(), &[SEVERAL_THREADS]);
    let facts = [Fact::Role, Fact::Status, Fact::Toggle, Fact::Plan, Fact::Visibility];
    join_all(facts.map(|fact| flip_and_check(fact, &writer))).await;
}
