//! The real service, as one history sees it.

use std::collections::VecDeque;

use tonic::Status;

use super::{
    calls::{Answer, Call, Moved, Request},
    history::{History, compliant, email_of},
    model::{Prediction, Refusal, Space, code_of},
    names::Names,
};
use crate::{
    api::cache::MISMATCHES,
    operations::tools::OPS,
    support::{
        Client, Cluster, Database, Person, SEVERAL_THREADS, Server, reason,
        web::{HTTP, Web},
    },
};

const CACHES: [&str; 2] = ["--check-cache-size=1MiB", "--check-cache-size=3KiB"];

pub type Outcome = Result<Answer, Status>;

pub struct World {
    pub client: Client,
    clients: Vec<Client>,
    pub names: Names,
    /// On a database of its own, since an erasure or a search reaches every workspace.
    servers: Vec<Server>,
    /// Set where the database is to be crashed.
    cluster: Option<Cluster>,
    seed: u64,
    /// The latest calls, to explain a failure.
    trail: VecDeque<(Call, String)>,
}

impl World {
    pub fn new(seed: u64) -> Self {
        Self::of(vec![Server::on(&Database::fresh(), &[HTTP])], None, seed)
    }

    /// Two replicas, one of which has room for only a few facts. Changes go through either, and
    /// what memory can answer is asked of both.
    pub fn replicated(seed: u64, may_crash: bool) -> Self {
        let cluster = may_crash.then(Cluster::start);
        let database = cluster
            .as_ref()
            .map_or_else(Database::fresh, |it| Database::migrated(it.url("postgres")));
        Self::of(CACHES.map(|size| start_replica(&database, size)).into(), cluster, seed)
    }

    fn of(servers: Vec<Server>, cluster: Option<Cluster>, seed: u64) -> Self {
        let clients: Vec<_> = servers.iter().map(Server::client).collect();
        Self {
            client: clients[0].clone(),
            clients,
            names: Names::new(),
            servers,
            cluster,
            seed,
            trail: VecDeque::new(),
        }
    }

    /// Kills a replica, or in its turn PostgreSQL, and starts it again.
    pub fn crash(&mut self, turn: usize) {
        self.assert_no_event_was_missed();
        match (self.cluster.as_ref(), CACHES.get(turn % 3)) {
            (None, _) => {}
            (Some(cluster), None) => {
                cluster.stop_immediately();
                cluster.start_again();
            }
            (Some(_), Some(size)) => {
                self.servers[turn % 3] = start_replica(&self.servers[0].database, size);
                self.clients[turn % 3] = self.servers[turn % 3].client();
            }
        }
    }

    /// A replica forgets its count when it is killed.
    pub fn assert_no_event_was_missed(&self) {
        for server in &self.servers {
            assert_eq!(server.metric(MISMATCHES), 0.0, "with seed {}", self.seed);
        }
    }

    /// A long run would otherwise fill the disk.
    pub fn clean_up(self) {
        let database = self.servers[0].database.clone();
        drop(self.servers);
        if self.cluster.is_none() {
            database.remove();
        }
    }

    pub fn web(&self) -> Web {
        Web::of(&self.servers[0])
    }

    /// For calls that bypass the model.
    pub fn person(&self, space: &Space, user: &str) -> Person {
        Person {
            id: user.into(),
            email: email_of(user),
            actor: compliant(space, user),
            workspace_id: self.names.real(&space.workspace.id),
            client: self.client.clone(),
        }
    }

    /// Makes a call in both the history's model and the service.
    pub async fn follow(&mut self, history: &mut History, mut call: Call) -> Outcome {
        let prediction = history.predict(&mut call);
        self.perform(&call, &prediction).await
    }

    /// Makes the call, and panics unless the outcome is the predicted one.
    pub async fn perform(&mut self, call: &Call, prediction: &Prediction) -> Outcome {
        let first = call.serial as usize % self.clients.len();
        if self.clients.len() > 1
            && ["Check", "BatchCheck", "ResolveShortcut"].contains(&call.request.name())
        {
            let _ = self.perform_through(1 - first, call, prediction).await;
        }
        self.perform_through(first, call, prediction).await
    }

    async fn perform_through(
        &mut self,
        replica: usize,
        call: &Call,
        prediction: &Prediction,
    ) -> Outcome {
        let outcome = match &call.request {
            Request::Lapse(invitation) => Ok(self.lapse(&call.workspace_id, invitation)),
            _ => call.send(&self.clients[replica], &self.names).await,
        };
        let verdict = match (prediction, &outcome) {
            (Ok(None), Ok(_)) => Ok(()),
            (Ok(Some(expected)), Ok(answer)) => self.names.unify(expected, &answer.whole),
            (Err(refusal), Err(status)) if is_among(status, refusal) => Ok(()),
            (_, Ok(answer)) => Err(format!("model:   {prediction:?}\nservice: {}", answer.whole)),
            (_, Err(status)) => {
                Err(format!("model:   {prediction:?}\nservice: {} ({status})", reason(status)))
            }
        };
        if let Err(difference) = verdict {
            let trail = self.trail.iter().rev();
            let trail: Vec<_> = trail.map(|(call, end)| format!("{call:?} -> {end}")).collect();
            panic!("{}\n\nSeed {}, {call:?}\n{difference}", trail.join("\n"), self.seed);
        }
        call.moved.iter().for_each(|moved| self.pin_slug(moved));
        if call.request.is_change() {
            self.trail.push_front((call.clone(), ending(&outcome)));
            self.trail.truncate(10);
        }
        outcome
    }

    /// Only an old shortcut counts as unused.
    pub fn age_shortcuts(&self) {
        for table in ["shortcuts", "deleted_shortcuts"] {
            self.servers[0]
                .sql()
                .run(&format!("UPDATE {table} SET create_time = create_time - interval '40 days'"));
        }
    }

    fn pin_slug(&self, Moved { id, from, to }: &Moved) {
        let renamed = self.servers[0].sql().count(&format!(
            "shortcuts WHERE id = '{}' AND slug ~ '^{from}-[0-9a-f]{{8}}$'",
            self.names.real(id)
        ));
        assert_eq!(renamed, 1, "{id} was not moved from {from}, with seed {}", self.seed);
        self.servers[0].sql().run(&format!(
            "UPDATE shortcuts SET slug = '{to}', search_text = regexp_replace(search_text, '^[^\n]*', '{to}')
             WHERE id = '{}'",
            self.names.real(id)
        ));
    }

    fn lapse(&self, workspace: &str, invitation: &str) -> Answer {
        self.servers[0].sql().run(&format!(
            "UPDATE invitations SET expire_time = now() - interval '1 minute' \
             WHERE workspace_id = '{}' AND id = '{}'",
            self.names.real(workspace),
            self.names.real(invitation),
        ));
        Answer::default()
    }
}

fn start_replica(database: &Database, cache_size: &str) -> Server {
    Server::on(database, &[cache_size, SEVERAL_THREADS, OPS])
}

/// `OK`, or the reason of the refusal.
pub fn ending(outcome: &Outcome) -> String {
    outcome.as_ref().map_or_else(reason, |_| "OK".into())
}

fn is_among(status: &Status, refusal: &Refusal) -> bool {
    let reason = reason(status);
    refusal.0.contains(&reason.as_str()) && status.code() == code_of(&reason)
}
