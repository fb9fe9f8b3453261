//! Serves OpenID AuthZEN 1.0. Every answer comes from the gRPC handlers, so no rule lives here.

mod entities;
mod evaluation;
mod search;

use http::{HeaderMap, Response};
use serde::{Serialize, de::DeserializeOwned};
use tonic::{Code, Request, Status, body::Body};

use self::entities::{Object, with_authzen_field_name};
use super::{JSON, error_response, has_media_type, invalid_json, response, unary_body};
use crate::grpc::{Call, Handlers, failure, malformed};

pub(crate) const METADATA_PATH: &str = "/.well-known/authzen-configuration";

#[derive(Clone, Copy, strum::VariantArray)]
pub(crate) enum Endpoint {
    Evaluation,
    Evaluations,
    SubjectSearch,
    ResourceSearch,
    ActionSearch,
}

impl Endpoint {
    pub(crate) fn path(self) -> &'static str {
        match self {
            Self::Evaluation => "/access/v1/evaluation",
            Self::Evaluations => "/access/v1/evaluations",
            Self::SubjectSearch => "/access/v1/search/subject",
            Self::ResourceSearch => "/access/v1/search/resource",
            Self::ActionSearch => "/access/v1/search/action",
        }
    }

    /// The endpoint shares the scope, budget, size limit and metrics of this RPC.
    pub(crate) fn equivalent_rpc(self) -> &'static str {
        match self {
            Self::Evaluation => "Check",
            Self::Evaluations => "BatchCheck",
            Self::SubjectSearch => "ListAllowedMembers",
            Self::ResourceSearch => "ListAllowedShortcuts",
            Self::ActionSearch => "ListAllowedActions",
        }
    }

    fn metadata_parameter(self) -> &'static str {
        match self {
            Self::Evaluation => "access_evaluation_endpoint",
            Self::Evaluations => "access_evaluations_endpoint",
            Self::SubjectSearch => "search_subject_endpoint",
            Self::ResourceSearch => "search_resource_endpoint",
            Self::ActionSearch => "search_action_endpoint",
        }
    }

    /// Answers a request, and returns the response's JSON.
    pub(crate) async fn answer(
        self,
        handlers: &Handlers,
        call: Call,
        json: &[u8],
    ) -> Result<Vec<u8>, Status> {
        let api = Api { handlers, call };
        let answer = match self {
            Self::Evaluation => write(api.evaluation(&read(json)?).await),
            Self::Evaluations => write(api.evaluations(read(json)?).await),
            Self::SubjectSearch | Self::ResourceSearch | Self::ActionSearch => {
                // Without the box, every evaluation's future would be as large as a search's.
                write(Box::pin(api.search(self, read(json)?)).await)
            }
        };
        answer.map_err(|status| match status.code() {
            Code::InvalidArgument => {
                let details = status.details().to_vec().into();
                Status::with_details(
                    status.code(),
                    with_authzen_field_name(status.message()),
                    details,
                )
            }
            _ => status,
        })
    }
}

/// Calls the gRPC handlers with the caller and the deadline of one HTTP request.
struct Api<'a> {
    handlers: &'a Handlers,
    call: Call,
}

impl Api<'_> {
    fn request<M>(&self, message: M) -> Request<M> {
        let mut request = Request::new(message);
        request.extensions_mut().insert(self.call.clone());
        request
    }
}

fn read<T: DeserializeOwned>(json: &[u8]) -> Result<T, Status> {
    serde_json::from_slice(json).map(|Object(request)| request).map_err(|it| invalid_json(&it))
}

fn write(answer: Result<impl Serialize, Status>) -> Result<Vec<u8>, Status> {
    serde_json::to_vec(&answer?).map_err(|_| internal())
}

fn internal() -> Status {
    failure(Code::Internal, "INTERNAL", "The server could not put its answer together.")
}

pub(crate) fn require_json(headers: &HeaderMap) -> Result<(), Status> {
    let is_json = has_media_type(headers, JSON);
    is_json.then_some(()).ok_or_else(|| malformed("Send `content-type: application/json`."))
}

pub(crate) fn success_response(json: Vec<u8>) -> Response<Body> {
    response(JSON, unary_body(json))
}

/// AuthZEN specifies an error's body as a plain message.
pub(crate) fn failure_response(status: &Status) -> Response<Body> {
    error_response(status.code(), "text/plain; charset=utf-8", format!("{}\n", status.message()))
}

/// `origin` is the scheme and host that the caller used.
pub(crate) fn metadata(origin: &str) -> Response<Body> {
    let endpoints = <Endpoint as strum::VariantArray>::VARIANTS.iter();
    let document: serde_json::Value = endpoints
        .map(|endpoint| (endpoint.metadata_parameter(), format!("{origin}{}", endpoint.path())))
        .chain([("policy_decision_point", origin.to_owned())])
        .collect();
    response(JSON, Body::new(document.to_string()))
}
