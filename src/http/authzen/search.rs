//! AuthZEN's subject, resource and action searches. A search about something that is denied or
//! missing returns no results, so the caller cannot tell the two apart.

use serde::{Deserialize, Serialize};
use tonic::{Code, Status};

use super::{
    Api, Endpoint,
    entities::{
        Action, Context, Entity, MEMBER, Object, Question, SHORTCUT, USER, WORKSPACE, action_name,
        inner, invalid, missing, question, unknown_resource_type,
    },
    evaluation::Why,
    internal, write,
};
use crate::{
    domain::{Position, TokenCodec},
    grpc::{failure, services::*},
    v1::{self, batch_check_result::Outcome},
};

#[derive(Deserialize)]
pub(super) struct Search {
    subject: Option<Object<Entity>>,
    action: Option<Object<Action>>,
    resource: Option<Object<Entity>>,
    context: Option<Object<Context>>,
    page: Option<Object<PageRequest>>,
}

#[derive(Deserialize)]
struct PageRequest {
    token: Option<String>,
    limit: Option<u64>,
}

#[derive(Default, Serialize)]
pub(super) struct Results {
    page: PageResponse,
    #[serde(skip_serializing_if = "Option::is_none")]
    context: Option<Why>,
    results: Vec<SearchResult>,
}

#[derive(Default, Serialize)]
struct PageResponse {
    next_token: String,
    count: usize,
}

#[derive(Serialize)]
#[serde(untagged)]
enum SearchResult {
    Entity(Entity),
    Action(Action),
}

fn entity(kind: &str, id: String) -> SearchResult {
    SearchResult::Entity(Entity { kind: Some(kind.to_owned()), id: Some(id), properties: None })
}

/// The page size and token to pass to a handler.
struct Page {
    size: i32,
    token: String,
}

/// The results, and the handler's token for the next page.
type Listed = Result<(Vec<SearchResult>, String), Status>;

/// A handler's page token. It travels inside an AuthZEN token, which binds it to the whole search request.
struct InnerToken(String);

impl Position for InnerToken {
    fn to_text(&self) -> String {
        self.0.clone()
    }

    fn from_text(text: &str) -> Option<Self> {
        Some(Self(text.to_owned()))
    }
}

impl Api<'_> {
    pub(super) async fn search(
        &self,
        endpoint: Endpoint,
        mut search: Search,
    ) -> Result<Results, Status> {
        let tokens = TokenCodec::new(&write(Ok((endpoint.path(), question!(search))))?);
        // To AuthZEN an id is any text, so a malformed one is only unknown. The rest is still validated.
        if let Some(Object(resource)) = &mut search.resource {
            resource.make_id_valid();
        }
        if let Some(Object(context)) = &mut search.context {
            context.make_workspace_id_valid();
        }
        let question = question!(search);
        let is_known = [WORKSPACE, SHORTCUT, MEMBER].contains(&question.resource_type()?);
        question.subject_type()?;
        // AuthZEN's clients expect an unknown type to give an empty result, not an error.
        let unknown = question.require_user().err().or((!is_known).then(unknown_resource_type));
        if let Some(status) = unknown {
            let context = Some(Why::failed(status.code(), status.message()));
            return Ok(Results { context, ..Results::default() });
        }

        let requested = inner(&search.page);
        let token =
            tokens.decode(requested.and_then(|page| page.token.as_deref()).unwrap_or_default());
        let token = token.map_err(|cause| invalid("page.token", cause.to_string()))?;
        let page = Page {
            size: requested.and_then(|page| page.limit).unwrap_or(0).try_into().unwrap_or(i32::MAX),
            token: token.map(|InnerToken(token)| token).unwrap_or_default(),
        };
        let listed = match endpoint {
            Endpoint::SubjectSearch => self.subjects(question, page).await,
            Endpoint::ResourceSearch => self.resources(question, page).await,
            Endpoint::ActionSearch => self.actions(question, page).await,
            Endpoint::Evaluation | Endpoint::Evaluations => Err(internal()),
        };
        let (results, next) = listed.or_else(|status| match status.code() {
            Code::NotFound | Code::PermissionDenied => Ok(Default::default()),
            _ => Err(status),
        })?;
        let next = (!next.is_empty()).then(|| tokens.encode(&InnerToken(next)));
        let page = PageResponse { next_token: next.unwrap_or_default(), count: results.len() };
        Ok(Results { page, context: None, results })
    }

    async fn subjects(&self, question: Question<'_>, page: Page) -> Listed {
        let (action, actor) = (question.action()?, Some(question.circumstances()?));
        let check = v1::CheckRequest { actor, action, ..question.resource()? };
        let (user_ids, next) =
            self.handlers.search_subjects(self.call.clone(), check, page.size, page.token).await?;
        Ok((user_ids.into_iter().map(|user_id| entity(USER, user_id)).collect(), next))
    }

    /// No RPC lists the workspaces or members on which an action is allowed. For those, this lists what
    /// the subject can see, and keeps each item that `BatchCheck` allows.
    async fn resources(&self, question: Question<'_>, page: Page) -> Listed {
        let (actor, action) = (Some(question.actor()?), question.action()?);
        let check = v1::CheckRequest { actor: actor.clone(), action, ..Default::default() };
        let workspace = |id: String| {
            (v1::CheckRequest { workspace_id: id.clone(), ..check.clone() }, entity(WORKSPACE, id))
        };
        let workspace_id = question.workspace_in_context()?.to_owned();
        let id_of = |local_id: &str| format!("{workspace_id}/{local_id}");
        let Page { size: page_size, token: page_token } = page;
        match (question.resource_type()?, workspace_id.is_empty()) {
            (WORKSPACE, false) => {
                Ok((self.allowed(vec![workspace(workspace_id)]).await?, String::new()))
            }
            (WORKSPACE, true) => {
                let request = v1::ListWorkspacesRequest { actor, page_size, page_token };
                let listed = self.handlers.list_workspaces(self.request(request)).await?;
                let listed = listed.into_inner();
                let ids = listed.workspaces.into_iter().filter_map(|it| Some(it.workspace?.id));
                Ok((self.allowed(ids.map(workspace).collect()).await?, listed.next_page_token))
            }
            (_, true) => Err(missing("context.workspace_id")),
            (MEMBER, false) => {
                let request = v1::ListMembersRequest {
                    actor,
                    workspace_id: workspace_id.clone(),
                    page_size,
                    page_token,
                    ..Default::default()
                };
                let listed = self.handlers.list_members(self.request(request)).await?.into_inner();
                let candidate = |member: v1::Member| {
                    let found = entity(MEMBER, id_of(&member.user_id));
                    let (workspace_id, target_user_id) = (workspace_id.clone(), member.user_id);
                    (v1::CheckRequest { workspace_id, target_user_id, ..check.clone() }, found)
                };
                let candidates = listed.members.into_iter().map(candidate).collect();
                Ok((self.allowed(candidates).await?, listed.next_page_token))
            }
            (_, false) => {
                let request = v1::ListAllowedShortcutsRequest {
                    actor,
                    workspace_id: workspace_id.clone(),
                    action,
                    page_size,
                    page_token,
                };
                let listed = self.handlers.list_allowed_shortcuts(self.request(request)).await?;
                let listed = listed.into_inner();
                let found = listed.shortcuts.iter().map(|it| entity(SHORTCUT, id_of(&it.id)));
                Ok((found.collect(), listed.next_page_token))
            }
        }
    }

    /// The page token is the enum number of the last action that was returned.
    async fn actions(&self, question: Question<'_>, page: Page) -> Listed {
        let actor = Some(question.actor()?);
        let v1::CheckRequest { workspace_id, shortcut_id, target_user_id, .. } =
            question.resource()?;
        let request =
            v1::ListAllowedActionsRequest { actor, workspace_id, shortcut_id, target_user_id };
        let listed = self.handlers.list_allowed_actions(self.request(request)).await?.into_inner();
        let after = page.token.parse().unwrap_or(0);
        let mut actions: Vec<_> = listed.actions().filter(|&it| it as i32 > after).collect();
        actions.sort();
        let size = usize::try_from(page.size).ok().filter(|size| (1..actions.len()).contains(size));
        actions.truncate(size.unwrap_or(usize::MAX));
        let next = size.and(actions.last()).map(|&last| (last as i32).to_string());
        let found = |action| SearchResult::Action(Action { name: Some(action_name(action)) });
        Ok((actions.into_iter().map(found).collect(), next.unwrap_or_default()))
    }

    /// Keeps the candidates whose check is allowed.
    async fn allowed(
        &self,
        candidates: Vec<(v1::CheckRequest, SearchResult)>,
    ) -> Result<Vec<SearchResult>, Status> {
        let (checks, candidates): (Vec<_>, Vec<_>) = candidates.into_iter().unzip();
        let keep = |(outcome, found)| match outcome {
            Outcome::Decision(decision) => decision.allowed.then_some(Ok(found)),
            Outcome::Error(it) => Some(Err(failure(it.code.into(), &it.reason, it.message))),
        };
        self.outcomes(checks).await?.into_iter().zip(candidates).filter_map(keep).collect()
    }
}
