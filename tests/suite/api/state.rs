//! `ReadState`. The test of its promise under random changes is `properties::mirror`.

use lora_access::v1::read_state_response::Record;

use super::*;
use crate::properties::mirror::state::Mirror;

#[tokio::test]
async fn it_gives_what_the_lists_give_but_nothing_private_and_resumes_after_any_record() {
    let Team { server, owner, member, .. } = Team::start(Free).await;
    import(
        &owner,
        (0..1100).map(|number| row(&format!("link-{number}"), VISIBILITIES[number % 2])),
    )
    .await;
    member.shortcut("link-5-mine", Visibility::Private).await;
    let responses = drain(owner.stream(message!(ReadState)).await.unwrap()).await.unwrap();

    let mut expected = vec![Record::Workspace(workspace(&owner).await)];
    expected.extend(all!(owner, ListMembers {}, members).into_iter().map(Record::Member));
    expected.extend(all!(owner, ListShortcuts {}, shortcuts).into_iter().map(Record::Shortcut));
    let mut records: Vec<_> =
        responses.iter().filter_map(|response| response.record.clone()).collect();
    let Some(Record::Cursor(cursor)) = records.pop() else { panic!("no cursor") };
    assert_eq!(records, expected);

    let replica = server.replica();
    for done in [0, 1, 3, 4, 503, responses.len() - 2] {
        let resume_token = &responses[done].resume_token;
        let rest = owner.via(&replica).stream(message!(ReadState { resume_token })).await;
        assert_eq!(drain(rest.unwrap()).await.unwrap(), responses[done + 1..]);
    }
    let next = owner.shortcut("next", Visibility::Workspace).await;
    let mut feed = owner.stream(message!(WatchEvents { cursor })).await.unwrap();
    assert_eq!(soon(feed.message()).await.unwrap().unwrap().event.unwrap().subject_id, next.id);

    let resume_token = &responses[0].resume_token;
    call!(server.client(), ReadState { resume_token }).invalid("resume_token");
    call!(owner, ReadState { workspace_id: MISSING_ID }).missing("WORKSPACE_NOT_FOUND");
    backdate(&mut server.sql(), &owner, "events", "create_time", "8 days");
    call!(owner, ReadState { resume_token }).fails(Code::OutOfRange, "CURSOR_EXPIRED");
}

#[tokio::test]
async fn a_departure_that_the_feed_repeats_takes_nothing_that_was_given_after_it() {
    let Team { server: _server, owner, admin, member } = Team::start(Business).await;
    let docs = admin.shortcut("docs", Visibility::Workspace).await;
    member.shortcut("wiki", Visibility::Workspace).await;
    let mut mirror = Mirror::default();
    mirror.load(ok!(owner, ReadState));

    ok!(member, LeaveWorkspace { transfer_shared_to_user_id: &owner.id });
    owner.admit(&member, Role::Member).await;
    ok!(admin, LeaveWorkspace { transfer_shared_to_user_id: &member.id });
    let rest = owner.stream(message!(ReadState { resume_token: &mirror.resume_token })).await;
    drain(rest.unwrap()).await.unwrap().into_iter().for_each(|response| mirror.load(response));
    ok!(owner, DeleteWorkspace);

    let feed = owner.stream(message!(WatchEvents { cursor: mirror.cursor.clone().unwrap() })).await;
    let mut events = drain(feed.unwrap()).await.unwrap();
    events.pop();
    events.into_iter().for_each(|response| mirror.follow(response));
    assert_eq!(
        mirror.workspaces[&owner.workspace_id].shortcuts[&docs.id]["owner_user_id"],
        member.id
    );
}
