//! The handlers of `EventService`.

use futures_util::{StreamExt, TryStreamExt, stream::BoxStream};
use tonic::{Request, Status};

use super::{
    Handlers, Reply,
    fields::{field, kinds, optional},
    generated::event_service_server::EventService,
    incoming,
    messages::or_empty,
    reply,
};
use crate::{
    domain::{TokenCodec, WorkspaceId},
    service::{StateRecord, Watch},
    v1::{self, read_state_response::Record},
};

#[tonic::async_trait]
impl EventService for Handlers {
    type WatchEventsStream = BoxStream<'static, Result<v1::WatchEventsResponse, Status>>;
    type ReadStateStream = BoxStream<'static, Result<v1::ReadStateResponse, Status>>;

    async fn watch_events(
        &self,
        request: Request<v1::WatchEventsRequest>,
    ) -> Reply<Self::WatchEventsStream> {
        let (call, request) = incoming::open(request)?;
        let workspace_id = optional("workspace_id", &request.workspace_id, WorkspaceId::parse)?;
        let cursors = token_codec("WatchEvents", workspace_id);
        let watch = Watch {
            workspace_id,
            cursor: field("cursor", cursors.decode(&request.cursor))?,
            kinds: kinds(&request.kinds)?,
            start_at_end: request.start_at_end,
            heartbeats: request.heartbeats,
        };
        let deliveries = self.app.clone().watch(watch, call.deadline).await?;
        let responses = deliveries.map_ok(move |(event, cursor)| v1::WatchEventsResponse {
            event: event.map(Into::into),
            cursor: cursors.encode(&cursor),
        });
        reply(responses.map_err(Status::from).boxed())
    }

    async fn read_state(
        &self,
        request: Request<v1::ReadStateRequest>,
    ) -> Reply<Self::ReadStateStream> {
        let (call, request) = incoming::open(request)?;
        let workspace_id = optional("workspace_id", &request.workspace_id, WorkspaceId::parse)?;
        let tokens = token_codec("ReadState", workspace_id);
        let resume = field("resume_token", tokens.decode(&request.resume_token))?;

        let records = self.app.clone().read_state(workspace_id, resume, call.deadline).await?;
        let responses = records.map_ok(move |(record, position)| v1::ReadStateResponse {
            record: Some(match record {
                StateRecord::Workspace(workspace) => Record::Workspace(workspace.into()),
                StateRecord::Member(member) => Record::Member(member.into()),
                StateRecord::Shortcut(shortcut) => Record::Shortcut(shortcut.into()),
                StateRecord::End(cursor) => {
                    Record::Cursor(token_codec("WatchEvents", workspace_id).encode(&cursor))
                }
            }),
            workspace_id: or_empty(position.as_ref().map(|it| it.workspace_id.to_string())),
            resume_token: or_empty(position.map(|position| tokens.encode(&position))),
        });
        reply(responses.map_err(Status::from).boxed())
    }
}

/// Returns the codec for a stream's cursors or resume tokens. Consumers store those, so the text
/// that the codec is built from must never change.
fn token_codec(rpc: &str, workspace_id: Option<WorkspaceId>) -> TokenCodec {
    let workspaces = workspace_id.map_or("all".to_owned(), |id| id.to_string());
    TokenCodec::new(format!("{rpc} {workspaces}").as_bytes())
}
