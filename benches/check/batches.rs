//! Compares one call for 1,000 items with 1,000 calls, one after another, that do the same.

use std::{cell::RefCell, rc::Rc, time::Instant};

use lora_access::v1::*;

use crate::{
    load::{self, Call},
    report,
    servers::Process,
    workloads,
};

const ITEMS: usize = 1_000;
const OWNER: &str = "importer";
const HEIR: &str = "person-0";
const TASKS: [&str; 5] = ["Provision", "Transfer", "Set the visibility", "Delete", "Restore"];

/// Builds a call of `ShortcutService` by the Owner. Any failure ends the benchmark.
macro_rules! by_owner {
    ($workspace:expr, $method:literal, $request:ident { $($field:ident: $value:expr),* }, $read:expr) => {{
        let actor = Some(Actor { user_id: OWNER.into(), ..Default::default() });
        let request = $request { actor, workspace_id: $workspace.into(), $($field: $value.into(),)* ..Default::default() };
        Call::new(concat!("/lora.access.v1.ShortcutService/", $method), &request, $read)
    }};
}

pub fn compare(server: &Process, rounds: u32) {
    let rounds = Vec::from_iter(
        (0..rounds).map(|_| [true, false].map(|is_batch| seconds(server, is_batch))),
    );
    println!("| 1,000 items | One batch, ms | Single calls, ms | Ratio |\n|---|--:|--:|--:|");
    for (task, name) in TASKS.into_iter().enumerate() {
        let median = |figure: &dyn Fn(f64, f64) -> f64| {
            report::min_median_max(
                rounds.iter().map(|[batch, singles]| figure(batch[task], singles[task])),
            )[1]
        };
        let (batch, singles) =
            (median(&|batch, _| batch * 1e3), median(&|_, singles| singles * 1e3));
        println!(
            "| {name} | {batch:.0} | {singles:.0} | {:.3} |",
            median(&|batch, singles| batch / singles)
        );
    }
}

/// Times each of the tasks in a new workspace.
fn seconds(server: &Process, is_batch: bool) -> [f64; 5] {
    let id = &workloads::new_workspace(server);
    let ids = import(server, id);
    let changes = if is_batch { batches(id, &ids) } else { single_calls(id, &ids) };
    let [transfer, unlist, delete, restore] = changes;
    [provision(id, if is_batch { ITEMS } else { 1 }), transfer, unlist, delete, restore].map(
        |calls| {
            let start = Instant::now();
            load::call_each(server, calls);
            start.elapsed().as_secs_f64()
        },
    )
}

fn import(server: &Process, id: &str) -> Vec<String> {
    let row = |n| ImportRow {
        slug: format!("link-{n}"),
        destination: format!("https://wiki.example.com/pages/{n}"),
        description: format!("Notes of team {}", n % 50),
        ..Default::default()
    };
    let ids = Rc::new(RefCell::new(Vec::new()));
    let made = ids.clone();
    let read = move |it: ImportShortcutsResponse| {
        made.borrow_mut().extend(it.results.into_iter().map(|it| it.shortcut_id))
    };
    load::call_each(
        server,
        [by_owner!(
            id,
            "ImportShortcuts",
            ImportShortcutsRequest { rows: Vec::from_iter((0..ITEMS).map(row)) },
            read
        )],
    );
    ids.take()
}

fn provision(id: &str, in_a_call: usize) -> Vec<Call> {
    let person = |n| ProvisionedMember {
        user_id: format!("person-{n}"),
        email: format!("person-{n}@example.com"),
        ..Default::default()
    };
    let verify =
        |it: ProvisionMembersResponse| assert!(it.results.iter().all(|it| it.member.is_some()));
    let call = |members: &[ProvisionedMember]| {
        let request = ProvisionMembersRequest {
            workspace_id: id.into(),
            members: members.to_vec(),
            ..Default::default()
        };
        Call::new("/lora.access.v1.SystemService/ProvisionMembers", &request, verify)
    };
    Vec::from_iter((0..ITEMS).map(person)).chunks(in_a_call).map(call).collect()
}

fn batches(id: &str, ids: &[String]) -> [Vec<Call>; 4] {
    let verify = |it: BatchChangeShortcutsResponse| {
        assert_eq!(it.results.iter().flat_map(|it| &it.shortcut).count(), ITEMS)
    };
    macro_rules! batch {
        ($field:ident: $value:expr) => {
            vec![by_owner!(
                id,
                "BatchChangeShortcuts",
                BatchChangeShortcutsRequest { shortcut_ids: ids, $field: $value },
                verify
            )]
        };
    }
    [
        batch!(transfer_to_user_id: HEIR),
        batch!(visibility: Visibility::Unlisted),
        batch!(delete: true),
        batch!(restore: true),
    ]
}

fn single_calls(id: &str, ids: &[String]) -> [Vec<Call>; 4] {
    macro_rules! each {
        ($method:literal, $request:ident { $($field:ident: $value:expr)? }) => {
            ids.iter().map(|it| by_owner!(id, $method, $request { shortcut_id: it $(, $field: $value)? }, |()| ())).collect()
        };
    }
    [
        each!("TransferShortcut", TransferShortcutRequest { new_owner_user_id: HEIR }),
        each!("UpdateShortcut", UpdateShortcutRequest { visibility: Visibility::Unlisted as i32 }),
        each!("DeleteShortcut", DeleteShortcutRequest {}),
        each!("RestoreShortcut", RestoreShortcutRequest {}),
    ]
}
