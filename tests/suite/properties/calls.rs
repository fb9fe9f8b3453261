//! Every RPC as a value, so that one call can go to the model and to several real workspaces.

use std::{any::Any, fmt::Debug};

use futures_util::future::BoxFuture;
use lora_access::v1::{export_workspace_response::Record, *};
use prost::Message;
use tonic::Status;

use super::names::Names;
use crate::api::helpers::drain;
use crate::support::{
    Client, call, message,
    rpc::{self, Rpc},
};

/// A request with the fields that all requests share kept beside it.
#[derive(Clone, Debug)]
pub struct Call {
    /// Its place in the history. Names whatever the call creates.
    pub serial: i64,
    pub actor: Actor,
    pub workspace_id: String,
    pub request_id: String,
    pub request: Request,
    /// The Private shortcuts that the model expects it to move to a random slug.
    pub moved: Vec<Moved>,
}

#[derive(Clone, Debug)]
pub struct Moved {
    pub id: String,
    pub from: String,
    /// The model cannot know the random slug, so the test replaces it with this one.
    pub to: String,
}

/// A successful answer, printed with `Debug`.
#[derive(Debug, Default)]
pub struct Answer {
    pub whole: String,
    pub pages: Vec<String>,
}

impl Answer {
    fn of<R: Message + Default + Debug + 'static>(pages: Vec<R>, names: &Names) -> Self {
        let mut whole = R::default();
        for page in &pages {
            whole.merge(&*page.encode_to_vec()).unwrap();
        }
        let mut pages: Vec<_> = pages.iter().map(|page| format!("{page:?}")).collect();
        order_by_stand_in(&mut whole, names);
        // The last page's token is empty, which merging skips.
        let mut whole = format!("{whole:?}");
        if let Some((items, token)) = whole.split_once(r#"next_page_token: ""#) {
            whole = format!(r#"{items}next_page_token: ""{}"#, token.split_once('"').unwrap().1);
        }
        // Random ids also decide where a page of deleted shortcuts ends.
        if whole.starts_with("ListDeleted") {
            pages.fill(whole.clone());
        }
        Self { whole, pages }
    }
}

/// Ids are random, so lists in their order are put in that of their stand-ins.
fn order_by_stand_in(response: &mut dyn Any, names: &Names) {
    let stand_in = |id: &String| names.stand_in_for(id).map(String::from);
    if let Some(found) = response.downcast_mut::<SearchWorkspacesResponse>() {
        found.workspaces.sort_by_key(|workspace| stand_in(&workspace.id));
    } else if let Some(trash) = response.downcast_mut::<ListDeletedShortcutsResponse>() {
        let time = |it: &DeletedShortcut| it.delete_time.map(|time| (time.seconds, time.nanos));
        assert!(trash.deleted_shortcuts.iter().rev().is_sorted_by_key(time));
        // Those that one batch deleted are in the order of their ids.
        trash.deleted_shortcuts.sort_by_key(|it| stand_in(&it.shortcut.as_ref().unwrap().id));
    } else if let Some(updated) = response.downcast_mut::<UpdateUserEmailResponse>() {
        updated.conflicting_workspace_ids.sort_by_key(stand_in);
    } else if let Some(erased) = response.downcast_mut::<EraseUserResponse>() {
        // The model does not keep every event.
        erased.event_count = 0;
        erased.left_workspace_ids.sort_by_key(stand_in);
        erased.deleted_workspace_ids.sort_by_key(stand_in);
    }
}

pub trait Paged: Rpc {
    /// The request for the page after this one, if there is one.
    fn after(self, _page: &Self::Response) -> Option<Self> {
        None
    }
}

/// Sends a request and follows its page tokens to the end.
pub async fn pages<R: Paged>(client: &Client, first: R) -> Result<Vec<R::Response>, Status> {
    let (mut pages, mut next) = (Vec::new(), Some(first));
    while let Some(request) = next {
        let page = client.call(request.clone()).await?;
        next = request.after(&page);
        pages.push(page);
        assert!(pages.len() < 10_000, "the pages never end");
    }
    Ok(pages)
}

/// A field of a [`Call`], as a request holds it.
trait Shared {
    type Real;
    fn real(&self, names: &Names) -> Self::Real;
}

impl Shared for String {
    type Real = Self;
    fn real(&self, names: &Names) -> Self {
        names.real(self)
    }
}

impl Shared for Vec<String> {
    type Real = Self;
    fn real(&self, names: &Names) -> Self {
        self.iter().map(|name| names.real(name)).collect()
    }
}

impl Shared for Actor {
    type Real = Option<Self>;
    fn real(&self, _: &Names) -> Option<Self> {
        Some(self.clone())
    }
}

/// Each line: an RPC, `[the shared fields that it takes]`, `[its fields that hold stand-ins]`.
macro_rules! requests {
    ($($name:ident [$($shared:ident)*] [$($named:ident)*] $(by $token:ident)?;)*) => {
        #[derive(Clone, Debug, PartialEq, strum::IntoStaticStr, strum::VariantNames)]
        pub enum Request {
            $($name(rpc::$name),)*
            BatchCheck(Vec<CheckRequest>),
            ListWorkspaces,
            ExportWorkspace,
            ReadState,
            /// No RPC: the term of the invitation with this id runs out.
            Lapse(String),
        }

        $(impl Paged for rpc::$name {
            $(fn after(self, page: &Self::Response) -> Option<Self> {
                let $token = page.next_page_token.clone();
                (!$token.is_empty()).then_some(Self { $token, ..self })
            })?
        })*

        impl Call {
            pub fn send<'a>(
                &'a self,
                client: &'a Client,
                names: &'a Names,
            ) -> BoxFuture<'a, Result<Answer, Status>> {
                match self.request.clone().with_real_handoffs(names) {
                    $(#[allow(unused_mut)] Request::$name(mut request) => {
                        $(request.$shared = self.$shared.real(names);)*
                        $(request.$named = request.$named.real(names);)*
                        Box::pin(async { Ok(Answer::of(pages(client, request).await?, names)) })
                    })*
                    Request::BatchCheck(checks) => Box::pin(async {
                        Ok(Answer::of(vec![batch_check(checks, client, names).await?], names))
                    }),
                    Request::ListWorkspaces => Box::pin(self.list_workspaces(client, names)),
                    Request::ExportWorkspace => Box::pin(self.export(client, names)),
                    Request::ReadState => Box::pin(self.read_state(client, names)),
                    Request::Lapse(_) => unreachable!("not an RPC"),
                }
            }
        }
    };
}

/// Builds a `Request` as `message!` builds a message.
macro_rules! request {
    ($name:ident $($fields:tt)?) => {
        $crate::properties::calls::Request::$name($crate::support::message!($name $($fields)?))
    };
}
pub(super) use request;

requests! {
    CreateWorkspace [actor request_id] [];
    GetWorkspace [actor workspace_id] [];
    UpdateWorkspace [actor workspace_id request_id] [etag];
    ChangePlan [actor workspace_id request_id] [etag];
    DeleteWorkspace [actor workspace_id request_id] [etag];
    GetMember [actor workspace_id] [];
    ListMembers [actor workspace_id] [] by page_token;
    ChangeMemberRole [actor workspace_id request_id] [];
    SuspendMember [actor workspace_id request_id] [];
    ReinstateMember [actor workspace_id request_id] [];
    RemoveMember [actor workspace_id request_id] [];
    PrepareLeave [actor workspace_id] [] by page_token;
    LeaveWorkspace [actor workspace_id request_id] [];
    TransferOwnership [actor workspace_id request_id] [etag];
    InviteMember [actor workspace_id request_id] [];
    ResendInvitation [actor workspace_id request_id] [invitation_id];
    RevokeInvitation [actor workspace_id request_id] [invitation_id];
    ListInvitations [actor workspace_id] [] by page_token;
    AcceptInvitation [actor request_id] [token];
    DeclineInvitation [actor request_id] [token];
    CreateShortcut [actor workspace_id request_id] [];
    GetShortcut [actor workspace_id] [shortcut_id];
    ResolveShortcut [actor workspace_id] [];
    ListShortcuts [actor workspace_id] [] by page_token;
    BrowseShortcuts [actor workspace_id] [] by page_token;
    BatchGetShortcuts [actor workspace_id] [shortcut_ids];
    SuggestShortcuts [actor workspace_id] [];
    ListTags [actor workspace_id] [] by page_token;
    BrowseMembers [actor workspace_id] [] by page_token;
    SearchAuditEvents [actor workspace_id] [subject_id] by page_token;
    SearchShortcuts [actor workspace_id] [] by page_token;
    UpdateShortcut [actor workspace_id request_id] [shortcut_id etag];
    TransferShortcut [actor workspace_id request_id] [shortcut_id etag];
    DeleteShortcut [actor workspace_id request_id] [shortcut_id etag];
    ListDeletedShortcuts [actor workspace_id] [] by page_token;
    RestoreShortcut [actor workspace_id request_id] [shortcut_id];
    BatchChangeShortcuts [actor workspace_id request_id] [shortcut_ids];
    ImportShortcuts [actor workspace_id request_id] [];
    Check [actor workspace_id] [shortcut_id];
    ListAllowedActions [actor workspace_id] [shortcut_id];
    ListAllowedShortcuts [actor workspace_id] [] by page_token;
    ListAllowedMembers [actor workspace_id] [shortcut_id] by page_token;
    GetPersonalAnalytics [actor workspace_id] [];
    GetWorkspaceAnalytics [actor workspace_id] [] by page_token;
    ListAuditEvents [actor workspace_id] [] by page_token;
    GetSecuritySettings [actor workspace_id] [];
    UpdateSecuritySettings [actor workspace_id request_id] [etag];
    RequestOauthApp [actor workspace_id request_id] [];
    ApproveOauthApp [actor workspace_id request_id] [];
    RevokeOauthApp [actor workspace_id request_id] [];
    ListOauthApps [actor workspace_id] [] by page_token;
    BatchInviteMembers [actor workspace_id request_id] [];
    PreviewInvitation [] [token];
    ListReceivedInvitations [actor] [] by page_token;
    AnswerInvitation [actor workspace_id request_id] [invitation_id];
    SetPlan [workspace_id request_id] [etag];
    ProvisionMembers [workspace_id request_id] [];
    DescribeWorkspace [workspace_id] [];
    SearchWorkspaces [] [] by page_token;
    ExplainAccess [workspace_id] [];
    SearchHistory [workspace_id] [subject_id] by page_token;
    UpdateUserEmail [request_id] [];
    EraseUser [request_id] [];
}

impl Request {
    pub fn name(&self) -> &'static str {
        self.into()
    }

    pub fn is_change(&self) -> bool {
        let reads = [
            "Get",
            "List",
            "Check",
            "BatchCheck",
            "Resolve",
            "Pre",
            "Export",
            "Explain",
            "Read",
            "Describe",
            "Search",
            "Browse",
            "BatchGet",
            "Suggest",
        ];
        !reads.iter().any(|verb| self.name().starts_with(verb))
    }

    pub fn is_dry_run(&self) -> bool {
        format!("{self:?}").contains("validate_only: true")
    }

    /// Whether it takes no actor.
    pub fn is_for_nobody(&self) -> bool {
        let names = [
            "SetPlan",
            "ProvisionMembers",
            "DescribeWorkspace",
            "SearchWorkspaces",
            "ExplainAccess",
            "SearchHistory",
            "PreviewInvitation",
            "ReadState",
        ];
        names.contains(&self.name()) || self.person().is_some()
    }

    /// Whom it is about, if it reaches all of their workspaces.
    pub fn person(&self) -> Option<&String> {
        match self {
            Self::UpdateUserEmail(request) => Some(&request.user_id),
            Self::EraseUser(request) => Some(&request.user_id),
            _ => None,
        }
    }

    /// The handoffs of a request by which the actor leaves.
    pub fn handoffs(&mut self) -> Option<&mut Vec<Handoff>> {
        match self {
            Self::LeaveWorkspace(request) => Some(&mut request.handoffs),
            Self::TransferOwnership(request) if request.departure() == Departure::Leave => {
                Some(&mut request.handoffs)
            }
            _ => None,
        }
    }

    fn with_real_handoffs(mut self, names: &Names) -> Self {
        for handoff in self.handoffs().into_iter().flatten() {
            handoff.shortcut_id = names.real(&handoff.shortcut_id);
        }
        self
    }
}

pub async fn batch_check(
    mut checks: Vec<CheckRequest>,
    client: &Client,
    names: &Names,
) -> Result<BatchCheckResponse, Status> {
    for check in &mut checks {
        check.workspace_id = names.real(&check.workspace_id);
        check.shortcut_id = names.real(&check.shortcut_id);
    }
    call!(client, BatchCheck { checks })
}

impl Call {
    pub fn new(actor: Actor, workspace_id: &str, request: Request) -> Self {
        Self {
            serial: 0,
            actor,
            workspace_id: workspace_id.into(),
            request_id: String::new(),
            request,
            moved: Vec::new(),
        }
    }

    /// Only this history's workspaces, in the order of joining, since ids are random.
    async fn list_workspaces(&self, client: &Client, names: &Names) -> Result<Answer, Status> {
        let mut page =
            call!(client, ListWorkspaces { actor: self.actor.clone(), page_size: 1000 })?;
        let entries = &mut page.workspaces;
        entries.retain(|entry| names.stand_in_for(&entry.workspace.as_ref().unwrap().id).is_some());
        entries.sort_by_key(|entry| {
            let joined = entry.member.as_ref().unwrap().join_time.unwrap();
            (joined.seconds, joined.nanos)
        });
        Ok(Answer::of(vec![page], names))
    }

    /// Every record is a page. The whole is all but the cursor, which counts changes to Private shortcuts.
    async fn read_state(&self, client: &Client, names: &Names) -> Result<Answer, Status> {
        let workspace_id = names.real(&self.workspace_id);
        let mut responses =
            drain(client.stream(message!(ReadState { workspace_id })).await?).await?;
        assert!(matches!(
            responses.pop().unwrap().record,
            Some(read_state_response::Record::Cursor(_))
        ));
        let records: Vec<_> =
            responses.into_iter().filter_map(|response| response.record).collect();
        let pages = records.iter().map(|record| format!("{record:?}")).collect();
        Ok(Answer { whole: format!("{records:?}"), pages })
    }

    /// Every record is a page. The whole is the present state, without the log and the summary.
    async fn export(&self, client: &Client, names: &Names) -> Result<Answer, Status> {
        let (actor, workspace_id) = (self.actor.clone(), names.real(&self.workspace_id));
        let request = message!(ExportWorkspace { actor, workspace_id });
        let mut stream = client.stream(request).await?;
        let mut records = Vec::new();
        while let Some(response) = stream.message().await? {
            records.extend(response.record);
        }
        assert!(matches!(records.last(), Some(Record::Summary(_))));
        let pages = records.iter().map(|record| format!("{record:?}")).collect();
        records.retain(|record| !matches!(record, Record::AuditEvent(_) | Record::Summary(_)));
        let whole = format!("{records:?}");
        Ok(Answer { whole, pages })
    }
}
