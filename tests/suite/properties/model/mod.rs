//! What the service should answer, written from the rules and the protobuf comments. It shares no
//! code with the service.

mod batches;
mod browsing;
mod enterprise;
mod invitations;
mod members;
mod retries;
pub mod rules;
mod shortcuts;
mod system;
mod undo;
mod workspaces;

use std::{
    collections::{BTreeMap, BTreeSet, HashMap},
    fmt::Debug,
};

use lora_access::v1::*;
use prost_types::Timestamp;
use tonic::Code;

use super::{
    calls::{Call, Moved, Request},
    names::ANY,
};
use crate::support::message;
pub use enterprise::PREDICTED_KINDS;
pub use invitations::Offer;

/// Times are compared only for their presence.
const SOME_TIME: Option<Timestamp> = Some(Timestamp { seconds: 0, nanos: 0 });

/// The reasons that a refusal may give. There are several where the rules fix no order among them.
#[derive(Clone, Debug)]
pub struct Refusal(pub Vec<&'static str>);

impl From<Reason> for Refusal {
    fn from(reason: Reason) -> Self {
        Self(vec![rules::name(reason)])
    }
}

/// The response printed with `Debug`, or `None` where the model predicts only that there is one.
pub type Prediction = Result<Option<String>, Refusal>;
type Verdict = Result<(), Refusal>;

fn answer(response: impl Debug) -> Prediction {
    Ok(Some(format!("{response:?}")))
}

/// Builds a message that is `non_exhaustive`, which no struct literal can.
macro_rules! build {
    ($name:ident { $($field:ident $(: $value:expr)?),* $(,)? }) => {{
        let mut built = $name::default();
        $(built.$field = message!(@ $field $($value)?);)*
        built
    }};
}
use build;

/// The person behind a call, who is empty for a service's own.
fn acting(call: &Call) -> Actor {
    if call.request.is_for_nobody() { Actor::default() } else { call.actor.clone() }
}

/// The model lists an item's possible reasons in the order in which the service tests them.
fn item_error(Refusal(reasons): Refusal) -> ItemError {
    ItemError {
        code: code_of(reasons[0]).into(),
        reason: reasons[0].into(),
        message: ANY.into(),
        field: ANY.into(),
    }
}

fn refuse_if(condition: bool, reason: &'static str) -> Verdict {
    if condition { Err(Refusal(vec![reason])) } else { Ok(()) }
}

/// Passes if all do, and otherwise accepts the reason of any that does not.
fn all_of(verdicts: impl IntoIterator<Item = Verdict>) -> Verdict {
    let refusals = verdicts.into_iter().filter_map(Result::err);
    let reasons: Vec<_> = refusals.flat_map(|refusal| refusal.0).collect();
    if reasons.is_empty() { Ok(()) } else { Err(Refusal(reasons)) }
}

pub fn code_of(reason: &str) -> Code {
    match reason {
        "INVALID_FIELD" | "REQUEST_ID_REUSED" => Code::InvalidArgument,
        "NOT_A_MEMBER" => Code::NotFound,
        _ if reason.ends_with("_NOT_FOUND") => Code::NotFound,
        "SLUG_TAKEN" | "ALREADY_A_MEMBER" | "INVITATION_PENDING" => Code::AlreadyExists,
        "ETAG_MISMATCH" => Code::Aborted,
        "OWNERSHIP_TRANSFER_REQUIRED"
        | "UNSETTLED_PRIVATE_SHORTCUTS"
        | "INVITATION_NOT_PENDING"
        | "INVITER_NOT_ALLOWED"
        | "RECIPIENT_NOT_ACTIVE"
        | "USER_OWNS_WORKSPACES"
        | "TARGET_SUSPENDED"
        | "PERSON_WAS_REMOVED"
        | "WOULD_LOCK_OUT" => Code::FailedPrecondition,
        _ => Code::PermissionDenied,
    }
}

/// Etags are `$etag/SUBJECT/VERSION`.
pub fn shifted_etag(etag: &str, by: i32) -> String {
    let (subject, version) = etag.rsplit_once('/').unwrap();
    format!("{subject}/{}", version.parse::<i32>().unwrap() + by)
}

fn etag_matches(given: &str, current: &str) -> Verdict {
    refuse_if(!given.is_empty() && given != current, "ETAG_MISMATCH")
}

fn contains_ignoring_case(text: &str, query: &str) -> bool {
    text.to_lowercase().contains(&query.to_lowercase())
}

/// One workspace and everything in it.
#[derive(Clone, Default)]
pub struct Space {
    pub workspace: Workspace,
    pub security: SecuritySettings,
    /// By user id.
    pub members: BTreeMap<String, Member>,
    pub shortcuts: Vec<Shortcut>,
    /// The Private shortcuts of removed members.
    pub sealed: Vec<Shortcut>,
    /// Shared shortcuts that were deleted, the latest first.
    pub deleted: Vec<Shortcut>,
    /// By shortcut id.
    deleted_by: HashMap<String, String>,
    pub moved: Vec<Moved>,
    pub offers: Vec<Offer>,
    /// By user id, as are the next two.
    inviters: HashMap<String, String>,
    /// How each former member last went.
    exits: HashMap<String, members::Exit>,
    /// The serial number of each person's last removal.
    removals: HashMap<String, i64>,
    apps: BTreeMap<String, OauthApp>,
    /// The audit events of the kinds in `enterprise::PREDICTED_KINDS`, oldest first.
    log: Vec<Event>,
    /// The last email of everybody who has been a member here and was not erased.
    last_emails: HashMap<String, String>,
    /// By shortcut id.
    ages: HashMap<String, browsing::Age>,
}

#[derive(Default)]
pub struct Model {
    pub spaces: BTreeMap<String, Space>,
    /// Every email that each user has had as a member.
    emails_had: HashMap<String, BTreeSet<String>>,
    /// Successes by workspace, user and request id.
    receipts: HashMap<[String; 3], (Request, Option<String>)>,
}

fn receipt_key(call: &Call) -> [String; 3] {
    let requester = if call.request.is_for_nobody() { "" } else { &call.actor.user_id };
    [call.request.person().unwrap_or(&call.workspace_id), requester, &call.request_id]
        .map(String::from)
}

impl Model {
    /// Whether a call with this request id has succeeded.
    pub fn remembers(&self, call: &Call) -> bool {
        self.receipts.contains_key(&receipt_key(call))
    }

    pub fn apply(&mut self, call: &Call) -> Prediction {
        refuse_if(is_malformed(&call.request), "INVALID_FIELD")?;
        if let Some((request, outcome)) = self.receipts.get(&receipt_key(call)) {
            refuse_if(*request != call.request, "REQUEST_ID_REUSED")?;
            let workspace_id = match (request, outcome) {
                (Request::CreateWorkspace(_), Some(first)) => first.split('"').nth(1).unwrap(),
                _ => &call.workspace_id,
            };
            return match (self.spaces.get_mut(workspace_id), outcome) {
                (Some(space), Some(first)) => space.replay(call, first),
                (None, Some(first)) if !call.request.is_for_nobody() => {
                    Space::default().replay(call, first)
                }
                _ => Ok(outcome.clone()),
            };
        }
        let before = call.request.is_change().then(|| self.spaces.clone());
        let outcome = self.apply_once(call);
        if let Some(before) = before.filter(|_| outcome.is_err() || call.request.is_dry_run()) {
            self.spaces = before;
        }
        let outcome = outcome?;
        for space in self.spaces.values_mut() {
            space.note_ages(call);
            for Member { user_id, email, .. } in space.members.values() {
                self.emails_had.entry(user_id.clone()).or_default().insert(email.clone());
                space.last_emails.insert(user_id.clone(), email.clone());
            }
        }
        if !call.request_id.is_empty() {
            let receipt = (call.request.clone(), outcome.clone());
            self.receipts.insert(receipt_key(call), receipt);
        }
        Ok(outcome)
    }

    fn apply_once(&mut self, call: &Call) -> Prediction {
        // A missing workspace behaves like one with nobody and nothing in it.
        let mut nowhere = Space::default();
        let space = self.spaces.get_mut(&call.workspace_id).unwrap_or(&mut nowhere);
        match &call.request {
            Request::CreateWorkspace(request) => self.create_workspace(call, request),
            Request::DeleteWorkspace(request) => {
                space.authorize(call, Action::DeleteWorkspace)?;
                etag_matches(&request.etag, &space.workspace.etag)?;
                self.spaces.remove(&call.workspace_id);
                answer(DeleteWorkspaceResponse {})
            }
            Request::ListWorkspaces => self.list_workspaces(call),
            Request::BatchCheck(checks) => self.batch_check(checks),
            Request::SearchWorkspaces(request) => self.search_workspaces(request),
            Request::UpdateUserEmail(request) => self.update_email(call, request),
            Request::EraseUser(request) => self.erase(call, request),
            Request::ListReceivedInvitations(request) => self.list_received(call, request),
            Request::SetPlan(request) => space.set_plan(call, request),
            Request::ProvisionMembers(request) => space.provision(call, request),
            Request::BatchChangeShortcuts(request) => space.change_many(call, request),
            Request::DescribeWorkspace(_) => space.describe(),
            Request::ExplainAccess(request) => space.explain(request),
            Request::SearchHistory(request) => space.search_history(request),
            Request::ReadState => space.read_state(),
            Request::BatchInviteMembers(request) => space.invite_many(call, request),
            Request::PreviewInvitation(request) => space.preview(request),
            Request::AnswerInvitation(request) => space.answer_by_id(call, request),
            Request::GetWorkspace(_) => space.get_workspace(call),
            Request::UpdateWorkspace(request) => space.update_workspace(call, request),
            Request::ChangePlan(request) => space.change_plan(call, request),
            Request::GetMember(request) => space.get_member(call, request),
            Request::ListMembers(request) => space.list_members(call, request),
            Request::ChangeMemberRole(request) => space.change_role(call, request),
            Request::SuspendMember(request) => {
                let member = space.set_status(call, &request.user_id, MemberStatus::Suspended)?;
                answer(SuspendMemberResponse { member })
            }
            Request::ReinstateMember(request) => {
                let member = space.set_status(call, &request.user_id, MemberStatus::Active)?;
                answer(ReinstateMemberResponse { member })
            }
            Request::RemoveMember(request) => space.remove_member(call, request),
            Request::PrepareLeave(_) => space.prepare_leave(call),
            Request::LeaveWorkspace(request) => space.leave(call, request),
            Request::TransferOwnership(request) => space.transfer_ownership(call, request),
            Request::InviteMember(request) => space.invite(call, request),
            Request::ResendInvitation(request) => space.resend(call, request),
            Request::RevokeInvitation(request) => space.revoke(call, request),
            Request::ListInvitations(request) => space.list_invitations(call, request),
            Request::AcceptInvitation(request) => space.accept(call, request),
            Request::DeclineInvitation(request) => space.decline(call, request),
            Request::Lapse(id) => space.lapse(id),
            Request::CreateShortcut(request) => space.create_shortcut(call, request),
            Request::GetShortcut(request) => space.get_shortcut(call, request),
            Request::ResolveShortcut(request) => space.resolve(call, request),
            Request::ListShortcuts(request) => space.list_shortcuts(call, request),
            Request::BrowseShortcuts(request) => space.browse_shortcuts(call, request),
            Request::BatchGetShortcuts(request) => space.batch_get(call, request),
            Request::SuggestShortcuts(request) => space.suggest(call, request),
            Request::ListTags(request) => space.list_tags(call, request),
            Request::BrowseMembers(request) => space.browse_members(call, request),
            Request::SearchAuditEvents(request) => space.search_audit_events(call, request),
            Request::SearchShortcuts(request) => space.search(call, request),
            Request::UpdateShortcut(request) => space.update_shortcut(call, request),
            Request::TransferShortcut(request) => space.transfer_shortcut(call, request),
            Request::DeleteShortcut(request) => space.delete_shortcut(call, request),
            Request::ListDeletedShortcuts(request) => space.list_deleted(call, request),
            Request::RestoreShortcut(request) => space.restore(call, request),
            Request::ImportShortcuts(request) => space.import(call, request),
            Request::Check(request) => answer(space.check(&call.actor, request)),
            // Which items these three list is compared with Check, in `reverse_queries`.
            Request::ListAllowedActions(_) => Ok(None),
            Request::ListAllowedShortcuts(_) => space.admit(call, Action::ViewWorkspace),
            Request::ListAllowedMembers(request) if request.shortcut_id.is_empty() => {
                space.admit(call, Action::ViewWorkspace)
            }
            Request::ListAllowedMembers(request) => space
                .authorize_shortcut(call, Action::OpenShortcut, &request.shortcut_id)
                .map(|_| None),
            // Counts arrive a moment late, so only access to them is predicted.
            Request::GetPersonalAnalytics(_) => space.admit(call, Action::ViewPersonalAnalytics),
            Request::GetWorkspaceAnalytics(_) => space.admit(call, Action::ViewWorkspaceAnalytics),
            Request::ListAuditEvents(request) => space.list_audit_events(call, request),
            Request::ExportWorkspace => space.export(call),
            Request::GetSecuritySettings(_) => space.get_security(call),
            Request::UpdateSecuritySettings(request) => space.update_security(call, request),
            Request::RequestOauthApp(request) => space.request_app(call, request),
            Request::ApproveOauthApp(request) => space.approve_app(call, request),
            Request::RevokeOauthApp(request) => space.revoke_app(call, request),
            Request::ListOauthApps(request) => space.list_apps(call, request),
        }
    }

    fn batch_check(&self, checks: &[CheckRequest]) -> Prediction {
        let nowhere = Space::default();
        let results = checks.iter().map(|check| {
            let space = self.spaces.get(&check.workspace_id).unwrap_or(&nowhere);
            let decision = space.check(check.actor.as_ref().unwrap(), check);
            let outcome = Some(batch_check_result::Outcome::Decision(decision));
            BatchCheckResult { outcome }
        });
        let results = results.collect();
        answer(BatchCheckResponse { results })
    }
}

fn is_malformed(request: &Request) -> bool {
    let is_bad_slug = |slug: &String| shortcuts::clean_slug(slug).is_none();
    match request {
        Request::CreateWorkspace(request) => request.name.is_empty(),
        Request::ChangeMemberRole(request) => request.role() == Role::Owner,
        Request::InviteMember(request) => request.role() == Role::Owner,
        Request::BatchInviteMembers(request) => request.role() == Role::Owner,
        Request::BatchChangeShortcuts(request) => request.visibility() == Visibility::Private,
        Request::UpdateUserEmail(request) => !request.email.contains('@'),
        Request::CreateShortcut(request) => is_bad_slug(&request.slug),
        Request::UpdateShortcut(request) => request.slug.as_ref().is_some_and(is_bad_slug),
        Request::RestoreShortcut(request) => request.slug.as_ref().is_some_and(is_bad_slug),
        _ => false,
    }
}

impl Space {
    fn admit(&self, call: &Call, action: Action) -> Prediction {
        self.authorize(call, action).map(|()| None)
    }

    fn record(&mut self, call: &Call, kind: EventKind, subject_id: &str) {
        self.log.push(Event {
            id: format!("$event/{}/{}", self.workspace.id.trim_start_matches('$'), self.log.len()),
            workspace_id: self.workspace.id.clone(),
            kind: kind.into(),
            create_time: SOME_TIME,
            actor_user_id: acting(call).user_id,
            oauth_app_id: acting(call).oauth_app_id,
            caller: ANY.into(),
            subject_id: subject_id.into(),
            before_json: ANY.into(),
            after_json: ANY.into(),
        });
    }
}
