//! Response bodies whose bytes stay charged to a backlog while hyper holds them.

use std::{
    pin::Pin,
    sync::Arc,
    task::{Context, Poll},
};

use bytes::{Buf, Bytes};
use http::{HeaderValue, Response};
use http_body::{Body, Frame, SizeHint};

use super::backlog::{Backlog, Charge, Lane};
use crate::server::telemetry::X_REQUEST_ID;

/// Part of a response. hyper advances it as it writes to the socket, and then drops it.
pub(crate) struct Chunk {
    bytes: Bytes,
    charge: Charge,
}

impl Chunk {
    pub(crate) fn new(bytes: Bytes, backlog: &Arc<Backlog>, lane: Lane) -> Self {
        Self { charge: Charge::new(backlog.clone(), lane, bytes.len()), bytes }
    }

    /// Ends the charge, and counts the bytes as progress.
    pub(crate) fn into_bytes(self) -> Bytes {
        self.charge.record_written(self.bytes.len());
        self.bytes
    }
}

impl Buf for Chunk {
    fn remaining(&self) -> usize {
        self.bytes.len()
    }

    fn chunk(&self) -> &[u8] {
        &self.bytes
    }

    fn advance(&mut self, count: usize) {
        self.bytes.advance(count);
        self.charge.record_written(count);
    }
}

/// The outermost body of every response, on every port.
pub(crate) struct ChargedBody<B> {
    body: B,
    backlog: Arc<Backlog>,
    lane: Lane,
}

impl<B: Body> ChargedBody<B> {
    pub(crate) fn wrap(
        mut response: Response<B>,
        backlog: Arc<Backlog>,
        lane: Lane,
    ) -> Response<Self> {
        if response.body().is_end_stream()
            && let Some(request_id) = response.headers_mut().get_mut(X_REQUEST_ID)
        {
            attach(Charge::new(backlog.clone(), lane, 0), request_id);
        }
        response.map(|body| Self { body, backlog, lane })
    }
}

/// A gRPC error has no body, but its headers pile up behind a full socket all the same. One of
/// them therefore carries the charge, which ends when hyper has encoded that header.
fn attach(charge: Charge, header: &mut HeaderValue) {
    struct ChargedHeader {
        value: HeaderValue,
        _charge: Charge,
    }

    impl AsRef<[u8]> for ChargedHeader {
        fn as_ref(&self) -> &[u8] {
            self.value.as_bytes()
        }
    }

    let bytes = Bytes::from_owner(ChargedHeader { value: header.clone(), _charge: charge });
    if let Ok(charged) = HeaderValue::from_maybe_shared(bytes) {
        *header = charged;
        // HPACK would otherwise keep the value, and so the charge, in its table.
        header.set_sensitive(true);
    }
}

impl<B: Body<Data = Bytes> + Unpin> Body for ChargedBody<B> {
    type Data = Chunk;
    type Error = B::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Chunk>, B::Error>>> {
        let polled = Pin::new(&mut self.body).poll_frame(context);
        polled.map_ok(|frame| frame.map_data(|bytes| Chunk::new(bytes, &self.backlog, self.lane)))
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
