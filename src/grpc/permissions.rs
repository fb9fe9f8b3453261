//! The handlers of `PermissionService`.

use tonic::{Request, Status};

use super::{
    Call, Handlers, Reply,
    enums::{self, WireEnum},
    fields::{self, Parsed, field, missing, optional, required_enum},
    generated::permission_service_server::PermissionService,
    incoming,
    paging::wire_page,
    reply,
};
use crate::{
    domain::{
        Action, Actor, FactsKey, Object, PageRequest, Shortcut, ShortcutId, ShortcutOrder,
        ShortcutRef, Slug, Subject, TokenCodec, UserId, WorkspaceId, parse_page_size,
    },
    policy::Decision,
    service::{Context, Error, Question},
    v1::{self, batch_check_result::Outcome},
};

#[tonic::async_trait]
impl PermissionService for Handlers {
    async fn check(&self, request: Request<v1::CheckRequest>) -> Reply<v1::CheckResponse> {
        let (call, request) = incoming::open(request)?;
        let question = question(request)?;
        let action = question.action;
        let decision = self.app.check(vec![question], call.deadline).await?.pop();
        reply(answer(action, decision.unwrap_or(Err(Error::INTERNAL))?))
    }

    async fn batch_check(
        &self,
        request: Request<v1::BatchCheckRequest>,
    ) -> Reply<v1::BatchCheckResponse> {
        let (call, request) = incoming::open(request)?;
        fields::within_call_limit("checks", &request.checks, fields::MAX_ITEMS_IN_A_CALL)?;
        let mut questions = Vec::with_capacity(request.checks.len());
        let parse = |check| {
            let question = question(check)?;
            let action = question.action;
            questions.push(question);
            Ok(action)
        };
        let actions: Vec<Parsed<Action>> = request.checks.into_iter().map(parse).collect();

        let mut decisions = self.app.check(questions, call.deadline).await?.into_iter();
        let result = |action: Parsed<Action>| {
            let answered = action
                .and_then(|action| Ok(answer(action, decisions.next().ok_or(Error::INTERNAL)??)));
            let outcome =
                answered.map_or_else(|error| Outcome::Error(error.into()), Outcome::Decision);
            v1::BatchCheckResult { outcome: Some(outcome) }
        };
        reply(v1::BatchCheckResponse { results: actions.into_iter().map(result).collect() })
    }

    async fn list_allowed_actions(
        &self,
        request: Request<v1::ListAllowedActionsRequest>,
    ) -> Reply<v1::ListAllowedActionsResponse> {
        let (context, request) = incoming::read(request)?;
        let subject = Subject {
            shortcut: optional("shortcut_id", &request.shortcut_id, ShortcutId::parse)?
                .map(ShortcutRef::Id),
            target: optional("target_user_id", &request.target_user_id, UserId::parse)?,
        };
        if subject.shortcut.is_some() && subject.target.is_some() {
            return Err(Error::invalid(
                "target_user_id",
                "must not be given together with shortcut_id",
            )
            .into());
        }
        let actions = self.app.allowed_actions(context, subject).await?;
        reply(v1::ListAllowedActionsResponse {
            actions: actions.into_iter().map(Action::to_wire).collect(),
        })
    }

    async fn list_allowed_shortcuts(
        &self,
        request: Request<v1::ListAllowedShortcutsRequest>,
    ) -> Reply<v1::ListAllowedShortcutsResponse> {
        let (context, request, page, tokens) = incoming::list::<_, Slug>(request)?;
        let action: Action = required_enum("action", request.action)?;
        if action.object() != Object::Shortcut {
            return Err(Error::invalid("action", "must be an action on a shortcut").into());
        }
        let page = self
            .app
            .list_shortcuts(
                context,
                action,
                Default::default(),
                ShortcutOrder::Slug,
                page.by_name(),
            )
            .await?;
        let (shortcuts, next_page_token) =
            wire_page(page, &tokens, |it: &Shortcut| it.slug.clone());
        reply(v1::ListAllowedShortcutsResponse { shortcuts, next_page_token })
    }

    async fn list_allowed_members(
        &self,
        request: Request<v1::ListAllowedMembersRequest>,
    ) -> Reply<v1::ListAllowedMembersResponse> {
        let (context, request, page, tokens) = incoming::list(request)?;
        let action = required_enum("action", request.action)?;
        let page = self
            .app
            .allowed_members(context, action, shortcut_for(action, &request.shortcut_id)?, page)
            .await?;
        let (members, next_page_token) =
            wire_page(page, &tokens, |ranked| ranked.member.user_id.clone());
        reply(v1::ListAllowedMembersResponse { members, next_page_token })
    }
}

impl Handlers {
    /// Lists the users for whom `check` would be allowed, and returns the next page's token. Only
    /// AuthZEN offers this search, and wraps the token in its own. The user id of the check's actor is ignored.
    pub(crate) async fn search_subjects(
        &self,
        call: Call,
        mut check: v1::CheckRequest,
        page_size: i32,
        page_token: String,
    ) -> Result<(Vec<String>, String), Status> {
        let nobody = fields::actor_as(UserId::of_nobody(), check.actor.take().unwrap_or_default())?;
        let Question { action, key: FactsKey { workspace_id, actor, subject } } =
            question_of(nobody, check)?;
        let Call { caller, deadline } = call;
        let context = Context { workspace_id, actor, caller, deadline, retry: None };
        let page = PageRequest::new(
            field("page_size", parse_page_size(page_size))?,
            field("page_token", TokenCodec::decode_nested(&page_token))?,
        );
        let found = self.app.search_subjects(context, action, subject, page).await?;
        let tokens = TokenCodec::new(&[]);
        let next_page_token = found.next_after.map(|last| tokens.encode(&last)).unwrap_or_default();
        Ok((found.user_ids.iter().map(|id| id.as_str().to_owned()).collect(), next_page_token))
    }
}

fn question(mut request: v1::CheckRequest) -> Parsed<Question> {
    question_of(fields::actor(request.actor.take())?, request)
}

/// Parses a check, and refuses a field that the action would ignore. Such a field shows that the
/// caller meant another question, and might mistake an allow for the answer to that one.
fn question_of(actor: Actor, request: v1::CheckRequest) -> Parsed<Question> {
    let workspace_id = field("workspace_id", WorkspaceId::parse(&request.workspace_id))?;
    let action = required_enum("action", request.action)?;
    let subject = Subject {
        shortcut: shortcut_for(action, &request.shortcut_id)?.map(ShortcutRef::Id),
        target: optional("target_user_id", &request.target_user_id, UserId::parse)?,
    };
    if subject.target.is_some() && !action.takes_target() {
        return Err(Error::invalid(
            "target_user_id",
            "must be empty, since this action is not aimed at a member",
        ));
    }
    Ok(Question { action, key: FactsKey { workspace_id, actor, subject } })
}

fn shortcut_for(action: Action, text: &str) -> Parsed<Option<ShortcutId>> {
    match (action.object() == Object::Shortcut, optional("shortcut_id", text, ShortcutId::parse)?) {
        (true, None) => Err(missing("shortcut_id")),
        (false, Some(_)) => Err(Error::invalid(
            "shortcut_id",
            "must be empty, since this action is not on a shortcut",
        )),
        (_, id) => Ok(id),
    }
}

fn answer(action: Action, decision: Decision) -> v1::CheckResponse {
    v1::CheckResponse {
        allowed: decision.allowed(),
        reason: enums::reason(decision.verdict),
        explanation: decision.explanation(action).to_owned(),
        effective_role: decision.effective_role.map_or(0, WireEnum::to_wire),
    }
}
