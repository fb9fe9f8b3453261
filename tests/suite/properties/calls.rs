//! Every RPC as a value, so that one call can go to the model and to several real workspaces.

use std::fmt::Debug;

use futures_util::future::BoxFuture;
use lora_access::v1::{export_workspace_response::Record, *};
use prost::Message;
use tonic::Status;

use super::names::Names;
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
}

/// A successful answer, printed with `Debug`.
#[derive(Debug, Default)]
pub struct Answer {
    pub whole: String,
    pub pages: Vec<String>,
}

impl Answer {
    fn of<R: Message + Default + Debug>(pages: Vec<R>) -> Self {
        let mut whole = R::default();
        for page in &pages {
            whole.merge(&*page.encode_to_vec()).unwrap();
        }
        let pages = pages.iter().map(|page| format!("{page:?}")).collect();
        // The last page's token is empty, which merging skips.
        let mut whole = format!("{whole:?}");
        if let Some((items, _)) = whole.split_once("next_page_token: ") {
            whole = format!(r#"{items}next_page_token: "" }}"#);
        }
        Self { whole, pages }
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

/// Each line: an RPC, `[the shared fields that it takes]`, `[its fields that hold stand-ins]`.
macro_rules! requests {
    ($($name:ident [$($shared:ident)*] [$($named:ident)*] $(by $token:ident)?;)*) => {
        #[derive(Clone, Debug, PartialEq, strum::IntoStaticStr, strum::VariantNames)]
        pub enum Request {
            $($name(rpc::$name),)*
            BatchCheck(Vec<CheckRequest>),
            ListWorkspaces,
            ExportWorkspace,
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
                    $(Request::$name(mut request) => {
                        request.actor = Some(self.actor.clone());
                        $(request.$shared = names.real(&self.$shared);)*
                        $(request.$named = names.real(&request.$named);)*
                        Box::pin(async { pages(client, request).await.map(Answer::of) })
                    })*
                    Request::BatchCheck(checks) => Box::pin(async {
                        Ok(Answer::of(vec![batch_check(checks, client, names).await?]))
                    }),
                    Request::ListWorkspaces => Box::pin(self.list_workspaces(client, names)),
                    Request::ExportWorkspace => Box::pin(self.export(client, names)),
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
    CreateWorkspace [request_id] [];
    GetWorkspace [workspace_id] [];
    UpdateWorkspace [workspace_id request_id] [etag];
    ChangePlan [workspace_id request_id] [etag];
    DeleteWorkspace [workspace_id request_id] [etag];
    GetMember [workspace_id] [];
    ListMembers [workspace_id] [] by page_token;
    ChangeMemberRole [workspace_id request_id] [];
    SuspendMember [workspace_id request_id] [];
    ReinstateMember [workspace_id request_id] [];
    RemoveMember [workspace_id request_id] [];
    PrepareLeave [workspace_id] [] by page_token;
    LeaveWorkspace [workspace_id request_id] [];
    TransferOwnership [workspace_id request_id] [etag];
    InviteMember [workspace_id request_id] [];
    ResendInvitation [workspace_id request_id] [invitation_id];
    RevokeInvitation [workspace_id request_id] [invitation_id];
    ListInvitations [workspace_id] [] by page_token;
    AcceptInvitation [request_id] [token];
    DeclineInvitation [request_id] [token];
    CreateShortcut [workspace_id request_id] [];
    GetShortcut [workspace_id] [shortcut_id];
    ResolveShortcut [workspace_id] [];
    ListShortcuts [workspace_id] [] by page_token;
    UpdateShortcut [workspace_id request_id] [shortcut_id etag];
    TransferShortcut [workspace_id request_id] [shortcut_id etag];
    DeleteShortcut [workspace_id request_id] [shortcut_id etag];
    ImportShortcuts [workspace_id request_id] [];
    Check [workspace_id] [shortcut_id];
    ListAllowedActions [workspace_id] [shortcut_id];
    ListAllowedShortcuts [workspace_id] [] by page_token;
    ListAllowedMembers [workspace_id] [shortcut_id] by page_token;
    GetPersonalAnalytics [workspace_id] [];
    GetWorkspaceAnalytics [workspace_id] [] by page_token;
    ListAuditEvents [workspace_id] [] by page_token;
    GetSecuritySettings [workspace_id] [];
    UpdateSecuritySettings [workspace_id request_id] [etag];
    RequestOauthApp [workspace_id request_id] [];
    ApproveOauthApp [workspace_id request_id] [];
    RevokeOauthApp [workspace_id request_id] [];
    ListOauthApps [workspace_id] [] by page_token;
}

impl Request {
    pub fn name(&self) -> &'static str {
        self.into()
    }

    pub fn is_change(&self) -> bool {
        let reads = ["Get", "List", "Check", "Batch", "Resolve", "Prepare", "Export"];
        !reads.iter().any(|verb| self.name().starts_with(verb))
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
        Ok(Answer::of(vec![page]))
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
