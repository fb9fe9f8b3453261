//! A workspace that takes a fixed series of changes, so that its state tells how many were applied.

use std::fmt::Debug;

use lora_access::{
    client::{self, Unary},
    v1::*,
};
use tonic::Status;

use crate::support::{Client, DESTINATION, Person, message, ok, rpc::Rpc};

const ROWS_IN_AN_IMPORT: usize = 5;

/// The tests' own client, which never retries, or the library's.
pub trait Sender {
    async fn change<R: Rpc + Unary>(&self, request: R) -> Result<String, Status>
    where
        <R as Unary>::Response: Debug;
}

impl Sender for Client {
    async fn change<R: Rpc + Unary>(&self, request: R) -> Result<String, Status> {
        Ok(format!("{:?}", self.call(request).await?))
    }
}

impl Sender for client::Client {
    async fn change<R: Rpc + Unary>(&self, request: R) -> Result<String, Status>
    where
        <R as Unary>::Response: Debug,
    {
        let response = self.call(request).await;
        Ok(format!("{:?}", response.map_err(|error| Status::new(error.code(), error.message()))?))
    }
}

pub struct Ledger {
    /// They pass the workspace back and forth.
    people: [Person; 2],
    /// The response to each acknowledged change.
    responses: Vec<String>,
}

/// What the changes have done, as the API shows it.
#[derive(Debug, PartialEq)]
struct State {
    slugs: Vec<String>,
    roles: Vec<Role>,
    creation_events: usize,
    transfer_events: usize,
}

/// Changes come in threes: a creation, an import, and a transfer of ownership.
fn slugs_made_by(step: usize) -> Vec<String> {
    let rows = [1, ROWS_IN_AN_IMPORT, 0][step % 3];
    (0..rows).map(|row| format!("step{step:06}-{row}")).collect()
}

fn state_after(steps: usize) -> State {
    let slugs: Vec<_> = (0..steps).flat_map(slugs_made_by).collect();
    let mut roles = vec![Role::Owner, Role::Admin];
    roles.rotate_left(steps / 3 % 2);
    State { creation_events: slugs.len(), transfer_events: steps / 3, slugs, roles }
}

impl Ledger {
    pub async fn open(client: &Client) -> Self {
        let owner = Person::owner(client, Plan::Enterprise).await;
        let admin = owner.add("admin", Role::Admin).await;
        Self { people: [owner, admin], responses: Vec::new() }
    }

    fn people_via(&self, client: &Client) -> [Person; 2] {
        self.people.clone().map(|person| Person { client: client.clone(), ..person })
    }

    /// Sends the first change that has not been acknowledged.
    pub async fn advance(&mut self, client: &impl Sender) -> Result<(), Status> {
        let response = self.send(client, self.responses.len()).await?;
        self.responses.push(response);
        Ok(())
    }

    async fn send(&self, client: &impl Sender, step: usize) -> Result<String, Status> {
        let mut people = self.people.each_ref();
        people.rotate_left(step / 3 % 2);
        let [owner, admin] = people;
        let (request_id, destination) = (step.to_string(), DESTINATION);
        match &slugs_made_by(step)[..] {
            [] => {
                let (new_owner_user_id, departure) = (&admin.id, Departure::StayAsAdmin);
                let transfer =
                    message!(TransferOwnership { new_owner_user_id, departure, request_id });
                client.change(transfer.by(owner)).await
            }
            [slug] => {
                let create = message!(CreateShortcut { slug, destination, request_id });
                client.change(create.by(admin)).await
            }
            slugs => {
                let rows = slugs.iter().map(|slug| message!(ImportRow { slug, destination }));
                let rows: Vec<_> = rows.collect();
                client.change(message!(ImportShortcuts { rows, request_id }).by(admin)).await
            }
        }
    }

    /// After a failed call: it was applied wholly or not at all, and nothing earlier is lost.
    pub async fn assert_intact(&self, client: &Client) {
        let (state, acknowledged) = (self.state(client).await, self.responses.len());
        if state != state_after(acknowledged + 1) {
            assert_eq!(state, state_after(acknowledged));
        }
    }

    /// The latest changes, sent again, get their first responses, and every change was applied once.
    pub async fn assert_applied_once(&self, client: &Client) {
        for (step, first) in self.responses.iter().enumerate().rev().take(6) {
            assert_eq!(&self.send(client, step).await.unwrap(), first);
        }
        assert_eq!(self.state(client).await, state_after(self.responses.len()));
    }

    async fn state(&self, client: &Client) -> State {
        let people = self.people_via(client);
        let mut roles = Vec::new();
        for person in &people {
            let member = ok!(person, GetMember { user_id: &person.id }).member;
            roles.push(member.unwrap().role());
        }
        let owner = &people[roles.iter().position(|role| *role == Role::Owner).unwrap()];
        let mut state = State { roles, ..state_after(0) };
        let mut export = owner.stream(message!(ExportWorkspace)).await.unwrap();
        while let Some(response) = export.message().await.unwrap() {
            use export_workspace_response::Record;
            match response.record.unwrap() {
                Record::Workspace(workspace) => assert_eq!(workspace.owner_user_id, owner.id),
                Record::Shortcut(exported) => state.slugs.push(exported.shortcut.unwrap().slug),
                Record::AuditEvent(event) => {
                    state.creation_events +=
                        usize::from(event.kind() == EventKind::ShortcutCreated);
                    state.transfer_events +=
                        usize::from(event.kind() == EventKind::OwnershipTransferred);
                }
                _ => {}
            }
        }
        state.slugs.sort();
        state
    }
}
