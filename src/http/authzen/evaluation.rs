//! AuthZEN's `evaluation` and `evaluations` endpoints.

use serde::{Deserialize, Serialize};
use tonic::{Code, Status};

use super::{
    Api,
    entities::{
        Action, Context, Entities, Entity, Object, Question, inner, question,
        with_authzen_field_name,
    },
    internal,
};
use crate::{
    grpc::{MAX_ITEMS_IN_A_CALL, services::PermissionService, within_call_limit},
    http::http_status,
    v1::{self, batch_check_result::Outcome},
};

#[derive(Deserialize)]
pub(super) struct Evaluations {
    subject: Option<Object<Entity>>,
    action: Option<Object<Action>>,
    resource: Option<Object<Entity>>,
    context: Option<Object<Context>>,
    evaluations: Option<Vec<Object<Entities>>>,
    options: Option<Object<Options>>,
}

#[derive(Deserialize)]
struct Options {
    evaluations_semantic: Option<Semantic>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Semantic {
    ExecuteAll,
    DenyOnFirstDeny,
    PermitOnFirstPermit,
}

#[derive(Serialize)]
#[serde(untagged)]
pub(super) enum Decisions {
    One(Decision),
    Many { evaluations: Vec<Decision> },
}

#[derive(Serialize)]
pub(super) struct Decision {
    decision: bool,
    context: Why,
}

/// The `context` of a result, which gives the reason for a decision or the item's error.
#[derive(Serialize)]
#[serde(untagged)]
pub(super) enum Why {
    Decided { reason: &'static str, explanation: String },
    Failed { error: ItemError },
}

#[derive(Serialize)]
pub(super) struct ItemError {
    status: u16,
    message: String,
}

impl Why {
    pub(super) fn failed(code: Code, message: &str) -> Self {
        let error = ItemError {
            status: http_status(code).as_u16(),
            message: with_authzen_field_name(message),
        };
        Self::Failed { error }
    }
}

impl Decision {
    fn failed(code: Code, message: &str) -> Self {
        Self { decision: false, context: Why::failed(code, message) }
    }
}

impl From<v1::CheckResponse> for Decision {
    fn from(response: v1::CheckResponse) -> Self {
        let reason = response.reason().as_str_name().trim_start_matches("REASON_");
        let context = Why::Decided { reason, explanation: response.explanation };
        Self { decision: response.allowed, context }
    }
}

impl Api<'_> {
    pub(super) async fn evaluation(&self, request: &Entities) -> Result<Decision, Status> {
        self.decide(request.question()).await
    }

    async fn decide(&self, question: Question<'_>) -> Result<Decision, Status> {
        Ok(self.handlers.check(self.request(question.check()?)).await?.into_inner().into())
    }

    /// Decides all items in one batch, and drops the results after the one at which
    /// `evaluations_semantic` says to stop.
    pub(super) async fn evaluations(&self, request: Evaluations) -> Result<Decisions, Status> {
        let (defaults, items) = (question!(request), request.evaluations.as_deref());
        let Some(items) = items.filter(|items| !items.is_empty()) else {
            return self.decide(defaults).await.map(Decisions::One);
        };
        within_call_limit("evaluations", items, MAX_ITEMS_IN_A_CALL)?;
        let mut checks = Vec::with_capacity(items.len());
        let add = |Object(item): &Object<Entities>| {
            item.question().or(defaults)?.check().map(|check| checks.push(check))
        };
        let added: Vec<_> = items.iter().map(add).collect();

        let mut outcomes = self.outcomes(checks).await?.into_iter();
        let last = match inner(&request.options).and_then(|it| it.evaluations_semantic) {
            None | Some(Semantic::ExecuteAll) => None,
            Some(Semantic::DenyOnFirstDeny) => Some(false),
            Some(Semantic::PermitOnFirstPermit) => Some(true),
        };
        let mut evaluations = Vec::with_capacity(added.len());
        for added in added {
            let decision = match added.map(|()| outcomes.next()) {
                Err(status) => Decision::failed(status.code(), status.message()),
                Ok(Some(Outcome::Error(it))) => Decision::failed(it.code.into(), &it.message),
                Ok(Some(Outcome::Decision(response))) => response.into(),
                Ok(None) => return Err(internal()),
            };
            let is_last = last == Some(decision.decision);
            evaluations.push(decision);
            if is_last {
                break;
            }
        }
        Ok(Decisions::Many { evaluations })
    }

    /// Returns one outcome for each check, in order.
    pub(super) async fn outcomes(
        &self,
        checks: Vec<v1::CheckRequest>,
    ) -> Result<Vec<Outcome>, Status> {
        if checks.is_empty() {
            return Ok(Vec::new());
        }
        let response = self.handlers.batch_check(self.request(v1::BatchCheckRequest { checks }));
        let results = response.await?.into_inner().results;
        results.into_iter().map(|result| result.outcome.ok_or_else(internal)).collect()
    }
}
