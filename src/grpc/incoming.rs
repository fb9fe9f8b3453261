//! Parses the fields that many requests share: the actor, the workspace, `request_id` and paging.

use sha2::{Digest, Sha256};
use tonic::Request;

use super::{
    Call,
    fields::{self, Parsed, field, optional},
};
use crate::{
    domain::{self, Actor, PageRequest, Position, RequestId, TokenCodec, UserId, WorkspaceId},
    service::{Context, Error, Principal, Retry, System},
    v1,
};

/// Every request implements this. `build.rs` also implements each of the traits below for the
/// requests that have its field.
pub(super) trait NamedRequest: prost::Message {
    const NAME: &'static str;
}

pub(super) trait HasActor: NamedRequest {
    fn take_actor(&mut self) -> Option<v1::Actor>;
}

pub(super) trait HasWorkspaceId: NamedRequest {
    fn workspace_id(&self) -> &str;
}

pub(super) trait HasRequestId: NamedRequest {
    fn request_id(&self) -> &str;
}

pub(super) trait HasPageToken: NamedRequest {
    fn take_page(&mut self) -> (i32, String);
}

/// A request whose actor has been parsed and removed from `message`.
pub(super) struct Incoming<M, A = Actor> {
    pub(super) message: M,
    pub(super) actor: A,
    pub(super) call: Call,
}

/// Splits a request into its message and the [`Call`] that the gateway attached to it.
pub(super) fn open<M>(request: Request<M>) -> Parsed<(Call, M)> {
    let (_, mut extensions, message) = request.into_parts();
    Ok((extensions.remove().ok_or(Error::INTERNAL)?, message))
}

/// Parses a request that reads from one workspace into its context and its message.
pub(super) fn read<M: HasActor + HasWorkspaceId>(request: Request<M>) -> Parsed<(Context, M)> {
    let incoming = Incoming::new(request)?;
    let workspace_id = incoming.parse_workspace_id()?;
    Ok(incoming.read_in(workspace_id))
}

/// Parses a list request like [`read`], and also returns the page that it asks for and the codec
/// for its page tokens.
pub(super) fn list<M: HasActor + HasWorkspaceId + HasPageToken, P: Position>(
    request: Request<M>,
) -> Parsed<(Context, M, PageRequest<P>, TokenCodec)> {
    let mut incoming = Incoming::new(request)?;
    let workspace_id = incoming.parse_workspace_id()?;
    let (page, tokens) = incoming.page()?;
    let (context, message) = incoming.read_in(workspace_id);
    Ok((context, message, page, tokens))
}

/// Parses a request for a change like [`read`], and puts its `request_id` in the context.
pub(super) fn change<M: HasActor + HasWorkspaceId + HasRequestId>(
    request: Request<M>,
) -> Parsed<(Context, M)> {
    let incoming = Incoming::new(request)?;
    let workspace_id = incoming.parse_workspace_id()?;
    incoming.change_in(workspace_id)
}

impl<M: HasActor> Incoming<M> {
    pub(super) fn new(request: Request<M>) -> Parsed<Self> {
        let (call, mut message) = open(request)?;
        Ok(Self { actor: fields::actor(message.take_actor())?, message, call })
    }
}

impl<M: NamedRequest> Incoming<M, System> {
    pub(super) fn system(request: Request<M>) -> Parsed<Self> {
        open(request).map(|(call, message)| Self { actor: System, message, call })
    }
}

impl<M: NamedRequest, A: Principal> Incoming<M, A> {
    pub(super) fn read_in(self, workspace_id: WorkspaceId) -> (Context<A>, M) {
        self.into_parts(workspace_id, None)
    }

    pub(super) fn change_in(self, workspace_id: WorkspaceId) -> Parsed<(Context<A>, M)>
    where
        M: HasRequestId,
    {
        let id = optional("request_id", self.message.request_id(), RequestId::parse)?;
        let retry =
            id.map(|id| Retry { id, fingerprint: Sha256::digest(self.identity()).to_vec() });
        Ok(self.into_parts(workspace_id, retry))
    }

    pub(super) fn page<P: Position>(&mut self) -> Parsed<(PageRequest<P>, TokenCodec)>
    where
        M: HasPageToken,
    {
        let (size, token) = self.message.take_page();
        let tokens = TokenCodec::new(&self.identity());
        let size = field("page_size", domain::parse_page_size(size))?;
        Ok((PageRequest::new(size, field("page_token", tokens.decode(&token))?), tokens))
    }

    pub(super) fn parse_workspace_id(&self) -> Parsed<WorkspaceId>
    where
        M: HasWorkspaceId,
    {
        field("workspace_id", WorkspaceId::parse(self.message.workspace_id()))
    }

    /// Returns the bytes that decide whether a retry or a page token belongs to this request. Of
    /// the actor they hold only the user id, because the address may change between calls.
    fn identity(&self) -> Vec<u8> {
        let user_id = self.actor.user_id().map_or("", UserId::as_str);
        [M::NAME.as_bytes(), user_id.as_bytes(), &self.message.encode_to_vec()].join(&0)
    }

    fn into_parts(self, workspace_id: WorkspaceId, retry: Option<Retry>) -> (Context<A>, M) {
        let Call { caller, deadline } = self.call;
        (Context { workspace_id, actor: self.actor, caller, deadline, retry }, self.message)
    }
}

macro_rules! requests {
    ($($request:ident [$($field:ident)*];)*) => {$(
        impl NamedRequest for v1::$request {
            const NAME: &'static str = stringify!($request);
        }
        $(requests!(@$field $request);)*
    )*};
    (@actor $request:ident) => {
        impl HasActor for v1::$request {
            fn take_actor(&mut self) -> Option<v1::Actor> {
                self.actor.take()
            }
        }
    };
    (@workspace_id $request:ident) => {
        impl HasWorkspaceId for v1::$request {
            fn workspace_id(&self) -> &str {
                &self.workspace_id
            }
        }
    };
    (@request_id $request:ident) => {
        impl HasRequestId for v1::$request {
            fn request_id(&self) -> &str {
                &self.request_id
            }
        }
    };
    (@page_token $request:ident) => {
        impl HasPageToken for v1::$request {
            fn take_page(&mut self) -> (i32, String) {
                (std::mem::take(&mut self.page_size), std::mem::take(&mut self.page_token))
            }
        }
    };
}

include!(concat!(env!("OUT_DIR"), "/server/requests.rs"));
