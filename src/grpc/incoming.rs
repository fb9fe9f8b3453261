//! The fields that many requests share: actor, workspace, `request_id` and paging.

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

/// Every request. It has each of the traits below if it has that trait's field.
pub(super) trait Named: prost::Message {
    const NAME: &'static str;
}

pub(super) trait Acting: Named {
    fn take_actor(&mut self) -> Option<v1::Actor>;
}

pub(super) trait InWorkspace: Named {
    fn workspace_id(&self) -> &str;
}

pub(super) trait Retried: Named {
    fn request_id(&self) -> &str;
}

pub(super) trait Paged: Named {
    fn take_page(&mut self) -> (i32, String);
}

/// A request whose actor is parsed, and taken out of `message`.
pub(super) struct Incoming<M, A = Actor> {
    pub(super) message: M,
    pub(super) actor: A,
    pub(super) call: Call,
}

pub(super) fn open<M>(request: Request<M>) -> Parsed<(Call, M)> {
    let (_, mut extensions, message) = request.into_parts();
    Ok((extensions.remove().ok_or(Error::INTERNAL)?, message))
}

/// The context and fields of a read within one workspace.
pub(super) fn read<M: Acting + InWorkspace>(request: Request<M>) -> Parsed<(Context, M)> {
    let incoming = Incoming::new(request)?;
    let workspace_id = incoming.parse_workspace_id()?;
    Ok(incoming.read_in(workspace_id))
}

/// The same for a list, with the page asked for.
pub(super) fn list<M: Acting + InWorkspace + Paged, P: Position>(
    request: Request<M>,
) -> Parsed<(Context, M, PageRequest<P>, TokenCodec)> {
    let mut incoming = Incoming::new(request)?;
    let workspace_id = incoming.parse_workspace_id()?;
    let (page, tokens) = incoming.page()?;
    let (context, message) = incoming.read_in(workspace_id);
    Ok((context, message, page, tokens))
}

/// The same for a change.
pub(super) fn change<M: Acting + InWorkspace + Retried>(
    request: Request<M>,
) -> Parsed<(Context, M)> {
    let incoming = Incoming::new(request)?;
    let workspace_id = incoming.parse_workspace_id()?;
    incoming.change_in(workspace_id)
}

impl<M: Acting> Incoming<M> {
    pub(super) fn new(request: Request<M>) -> Parsed<Self> {
        let (call, mut message) = open(request)?;
        Ok(Self { actor: fields::actor(message.take_actor())?, message, call })
    }
}

impl<M: Named> Incoming<M, System> {
    pub(super) fn system(request: Request<M>) -> Parsed<Self> {
        open(request).map(|(call, message)| Self { actor: System, message, call })
    }
}

impl<M: Named, A: Principal> Incoming<M, A> {
    pub(super) fn read_in(self, workspace_id: WorkspaceId) -> (Context<A>, M) {
        self.into_parts(workspace_id, None)
    }

    pub(super) fn change_in(self, workspace_id: WorkspaceId) -> Parsed<(Context<A>, M)>
    where
        M: Retried,
    {
        let id = optional("request_id", self.message.request_id(), RequestId::parse)?;
        let retry =
            id.map(|id| Retry { id, fingerprint: Sha256::digest(self.identity()).to_vec() });
        Ok(self.into_parts(workspace_id, retry))
    }

    pub(super) fn page<P: Position>(&mut self) -> Parsed<(PageRequest<P>, TokenCodec)>
    where
        M: Paged,
    {
        let (size, token) = self.message.take_page();
        let tokens = TokenCodec::new(&self.identity());
        let size = field("page_size", domain::parse_page_size(size))?;
        Ok((PageRequest { size, after: field("page_token", tokens.decode(&token))? }, tokens))
    }

    pub(super) fn parse_workspace_id(&self) -> Parsed<WorkspaceId>
    where
        M: InWorkspace,
    {
        field("workspace_id", WorkspaceId::parse(self.message.workspace_id()))
    }

    /// What makes two requests the same. The actor's address may change between them.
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
        impl Named for v1::$request {
            const NAME: &'static str = stringify!($request);
        }
        $(requests!(@$field $request);)*
    )*};
    (@actor $request:ident) => {
        impl Acting for v1::$request {
            fn take_actor(&mut self) -> Option<v1::Actor> {
                self.actor.take()
            }
        }
    };
    (@workspace_id $request:ident) => {
        impl InWorkspace for v1::$request {
            fn workspace_id(&self) -> &str {
                &self.workspace_id
            }
        }
    };
    (@request_id $request:ident) => {
        impl Retried for v1::$request {
            fn request_id(&self) -> &str {
                &self.request_id
            }
        }
    };
    (@page_token $request:ident) => {
        impl Paged for v1::$request {
            fn take_page(&mut self) -> (i32, String) {
                (std::mem::take(&mut self.page_size), std::mem::take(&mut self.page_token))
            }
        }
    };
}

include!(concat!(env!("OUT_DIR"), "/server/requests.rs"));
