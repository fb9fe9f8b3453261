//! People, workspaces and shortcuts, made through the API.

use lora_access::v1::*;
use tonic::{Status, Streaming};

use super::{Client, Server, ok, rpc::Rpc};

/// Where the shortcuts of `Person::shortcut` lead.
pub const DESTINATION: &str = "https://example.com/page";

/// A name that no other test or run uses.
pub fn unique(prefix: &str) -> String {
    format!("{prefix}-{:016x}", rand::random::<u64>())
}

pub fn actor(user_id: &str) -> Actor {
    Actor { user_id: user_id.into(), ..Actor::default() }
}

/// A user, the workspace that their calls go to, and the server that they go through.
#[derive(Clone)]
pub struct Person {
    pub id: String,
    pub email: String,
    pub actor: Actor,
    pub workspace_id: String,
    pub client: Client,
}

impl Person {
    /// A new user, whose id starts with `name`, in no workspace.
    pub fn new(client: &Client, name: &str) -> Self {
        let id = unique(name);
        Self {
            email: format!("{id}@example.com"),
            actor: actor(&id),
            workspace_id: String::new(),
            client: client.clone(),
            id,
        }
    }

    /// The Owner of a new workspace.
    pub async fn owner(client: &Client, plan: Plan) -> Self {
        Self::new(client, "owner").found(plan).await
    }

    /// The same user, as the Owner of a new workspace.
    pub async fn found(&self, plan: Plan) -> Self {
        let created = ok!(self, CreateWorkspace { name: "Sample", owner_email: &self.email, plan });
        Self { workspace_id: created.workspace.unwrap().id, ..self.clone() }
    }

    /// A new user whose calls go to this workspace, though they are not in it.
    pub fn stranger(&self, name: &str) -> Self {
        Self { workspace_id: self.workspace_id.clone(), ..Self::new(&self.client, name) }
    }

    /// Invites a new user, who accepts.
    pub async fn add(&self, name: &str, role: Role) -> Self {
        self.admit(&self.stranger(name), role).await
    }

    /// Invites an existing user, who accepts. Returns them in this workspace.
    pub async fn admit(&self, person: &Self, role: Role) -> Self {
        let token = ok!(self, InviteMember { email: &person.email, role }).token;
        ok!(person, AcceptInvitation { token, email: &person.email });
        Self { workspace_id: self.workspace_id.clone(), ..person.clone() }
    }

    /// The same person, through another server.
    pub fn via(&self, server: &Server) -> Self {
        Self { client: server.client(), ..self.clone() }
    }

    /// The same person, with another address, second factor or app.
    pub fn with(&self, change: impl FnOnce(&mut Actor)) -> Self {
        let mut person = self.clone();
        change(&mut person.actor);
        person
    }

    pub async fn call<R: Rpc>(&self, request: R) -> Result<R::Response, Status> {
        self.client.call(request.by(self)).await
    }

    pub async fn stream<R: Rpc>(&self, request: R) -> Result<Streaming<R::Response>, Status> {
        self.client.stream(request.by(self)).await
    }

    pub async fn shortcut(&self, slug: &str, visibility: Visibility) -> Shortcut {
        ok!(self, CreateShortcut { slug, destination: DESTINATION, visibility }).shortcut.unwrap()
    }
}

/// A server on the shared database, and a workspace with one person in each role.
/// When taking it apart, bind `server`, which is killed on drop.
pub struct Team {
    pub server: Server,
    pub owner: Person,
    pub admin: Person,
    pub member: Person,
}

impl Team {
    pub async fn start(plan: Plan) -> Self {
        Self::on(Server::start(), plan).await
    }

    pub async fn on(server: Server, plan: Plan) -> Self {
        let owner = Person::owner(&server.client(), plan).await;
        let admin = owner.add("admin", Role::Admin).await;
        let member = owner.add("member", Role::Member).await;
        Self { server, owner, admin, member }
    }
}
