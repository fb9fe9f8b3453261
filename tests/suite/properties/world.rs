//! The real service, as one history sees it.

use std::collections::VecDeque;

use tonic::Status;

use super::{
    calls::{Answer, Call, Request},
    history::{History, compliant, email_of},
    model::{Prediction, Refusal, Space, code_of},
    names::Names,
};
use crate::support::{Client, Database, Person, Server, reason};

pub type Outcome = Result<Answer, Status>;

pub struct World {
    pub client: Client,
    pub names: Names,
    /// On a database of its own, since an erasure or a search reaches every workspace.
    server: Server,
    seed: u64,
    /// The latest calls, to explain a failure.
    trail: VecDeque<(Call, String)>,
}

impl World {
    pub fn new(seed: u64) -> Self {
        let server = Server::on(&Database::fresh(), &[]);
        Self { client: server.client(), names: Names::new(), server, seed, trail: VecDeque::new() }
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
        let outcome = match &call.request {
            Request::Lapse(invitation) => Ok(self.lapse(&call.workspace_id, invitation)),
            _ => call.send(&self.client, &self.names).await,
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
        if call.request.is_change() {
            self.trail.push_front((call.clone(), ending(&outcome)));
            self.trail.truncate(10);
        }
        outcome
    }

    fn lapse(&self, workspace: &str, invitation: &str) -> Answer {
        self.server.sql().run(&format!(
            "UPDATE invitations SET expire_time = now() - interval '1 minute' \
             WHERE workspace_id = '{}' AND id = '{}'",
            self.names.real(workspace),
            self.names.real(invitation),
        ));
        Answer::default()
    }
}

/// `OK`, or the reason of the refusal.
pub fn ending(outcome: &Outcome) -> String {
    outcome.as_ref().map_or_else(reason, |_| "OK".into())
}

fn is_among(status: &Status, refusal: &Refusal) -> bool {
    let reason = reason(status);
    refusal.0.contains(&reason.as_str()) && status.code() == code_of(&reason)
}
