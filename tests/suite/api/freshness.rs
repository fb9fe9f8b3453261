//! A `Check` that starts after a change was acknowledged sees it, on any replica.

use std::{
    cell::Cell,
    io::{Read, Write, copy},
    net::{Shutdown, TcpListener, TcpStream},
    thread,
};

use futures_util::future::join_all;
use url::Url;

use super::*;

const ROUNDS: usize = 400;

/// The database, with every reply held back for a moment. An answer is then often still on its way
/// when a change commits, which is when sharing a round trip could serve a stale one.
fn distant(database: &Database) -> Database {
    let mut url = Url::parse(&database.url).unwrap();
    let target = url.socket_addrs(|| Some(5432)).expect("a database URL with a host");
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    url.set_host(Some("127.0.0.1")).unwrap();
    url.set_port(Some(listener.local_addr().unwrap().port())).unwrap();
    thread::spawn(move || {
        for mut client in listener.incoming().flatten() {
            let mut upstream = TcpStream::connect(&target[..]).unwrap();
            let [mut from_client, mut to_upstream] = [&client, &upstream].map(|socket| {
                socket.set_nodelay(true).unwrap();
                socket.try_clone().unwrap()
            });
            thread::spawn(move || {
                let _ = copy(&mut from_client, &mut to_upstream);
                let _ = to_upstream.shutdown(Shutdown::Both);
            });
            thread::spawn(move || {
                let mut buffer = vec![0; 1 << 16];
                while let Ok(length @ 1..) = upstream.read(&mut buffer) {
                    thread::sleep(Duration::from_millis(rand::random_range(0..12)));
                    let _ = client.write_all(&buffer[..length]);
                }
                let _ = client.shutdown(Shutdown::Both);
            });
        }
    });
    Database { url: url.into() }
}

#[derive(Clone, Copy, Debug)]
enum Fact {
    Role,
    Status,
    Toggle,
    Plan,
    Visibility,
}

/// Flips one fact through `writer`, and at once asks `reader` a question that hangs on it.
async fn flip_and_check(fact: Fact, writer: &Server, reader: &Server) {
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
        }
        done.set(true);
    };
    tokio::join!(rounds, load(), load());
}

#[tokio::test]
async fn no_check_is_stale_after_a_change_through_another_server() {
    let writer = Server::on(&Database::shared(), &[SEVERAL_THREADS]);
    let reader = Server::on(&distant(&writer.database), &[SEVERAL_THREADS]);
    let facts = [Fact::Role, Fact::Status, Fact::Toggle, Fact::Plan, Fact::Visibility];
    join_all(facts.map(|fact| flip_and_check(fact, &writer, &reader))).await;
}
