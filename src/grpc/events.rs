//! EventService.

use futures_util::{StreamExt, TryStreamExt, stream::BoxStream};
use tonic::{Request, Status};

use super::{
    Handlers, Reply,
    fields::{field, optional},
    generated::event_service_server::EventService,
    incoming, reply,
};
use crate::{
    domain::{TokenCodec, WorkspaceId},
    v1,
};

#[tonic::async_trait]
impl EventService for Handlers {
    type WatchEventsStream = BoxStream<'static, Result<v1::WatchEventsResponse, Status>>;

    async fn watch_events(
        &self,
        request: Request<v1::WatchEventsRequest>,
    ) -> Reply<Self::WatchEventsStream> {
        let (call, request) = incoming::open(request)?;
        let workspace_id = optional("workspace_id", &request.workspace_id, WorkspaceId::parse)?;
        // Consumers store cursors, so this text must never change.
        let scope = workspace_id.map_or("all".to_owned(), |id| id.to_string());
        let cursors = TokenCodec::new(format!("WatchEvents {scope}").as_bytes());
        let cursor = field("cursor", cursors.decode(&request.cursor))?;

        let deliveries = self.app.clone().watch(workspace_id, cursor, call.deadline).await?;
        let responses = deliveries.map_ok(move |(event, cursor)| v1::WatchEventsResponse {
            event: Some(event.into()),
            cursor: cursors.encode(&cursor),
        });
        reply(responses.map_err(Status::from).boxed())
    }
}
