//! The example consumer ends with the state that the lists show, however changes fall among its reads.

#[path = "../../../examples/mirror/state.rs"]
pub mod state;

use std::collections::BTreeMap;

use lora_access::v1::{read_state_response::Record, *};
use rand::RngExt;
use state::{Mirror, WorkspaceCopy};

use super::{history::History, world::World};
use crate::support::*;

async fn change(history: &mut History, world: &mut World, count: usize) {
    for _ in 0..count {
        let change = history.next_change(&world.names);
        let _ = world.follow(history, change).await;
    }
}

async fn listed(history: &History, world: &World) -> BTreeMap<String, WorkspaceCopy> {
    let mut copies = BTreeMap::<_, WorkspaceCopy>::new();
    for space in history.model.spaces.values() {
        let owner = world.person(space, &space.workspace.owner_user_id);
        let copy = copies.entry(owner.workspace_id.clone()).or_default();
        copy.load(Record::Workspace(ok!(owner, GetWorkspace).workspace.unwrap()));
        ok!(owner, ListMembers).members.into_iter().for_each(|it| copy.load(Record::Member(it)));
        let shortcuts = ok!(owner, ListShortcuts).shortcuts.into_iter();
        let shared = shortcuts.filter(|it| it.visibility() != Visibility::Private);
        shared.for_each(|it| copy.load(Record::Shortcut(it)));
    }
    copies
}

#[tokio::test]
async fn the_state_and_then_the_feed_give_what_the_lists_show_also_when_interrupted() {
    let (mut history, mut world) = (History::new(21, 4), World::new(21));
    let client = world.client.clone();
    change(&mut history, &mut world, 250).await;
    let mut interruptions = 0;
    for _ in 0..6 {
        let mut mirror = Mirror::default();
        while mirror.cursor.is_none() {
            let request = message!(ReadState { resume_token: &mirror.resume_token });
            let mut stream = client.stream(request).await.unwrap();
            let length = history.random.random_range(2..12);
            let read = async {
                for _ in 0..length {
                    stream
                        .message()
                        .await
                        .unwrap()
                        .into_iter()
                        .for_each(|response| mirror.load(response));
                }
            };
            tokio::join!(read, change(&mut history, &mut world, 25));
            interruptions += 1;
        }

        let marker = Person::owner(&client, Plan::Free).await;
        ok!(marker, DeleteWorkspace);
        let cursor = mirror.cursor.clone().unwrap();
        let mut feed = client.stream(message!(WatchEvents { cursor })).await.unwrap();
        loop {
            let response = soon(feed.message()).await.unwrap().unwrap();
            let event = response.event.clone().unwrap();
            mirror.follow(response);
            if event.workspace_id == marker.workspace_id
                && event.kind() == EventKind::WorkspaceDeleted
            {
                break;
            }
        }
        assert_eq!(mirror.workspaces, listed(&history, &world).await);
    }
    assert!(interruptions > 12, "{interruptions}");
}
