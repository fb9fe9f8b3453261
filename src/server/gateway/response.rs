//! A response in gRPC's framing. It records how the call ended, keeps to the response budget, and
//! can end a stream early.

use std::{
    collections::VecDeque,
    pin::Pin,
    sync::Arc,
    task::{Context, Poll, Waker, ready},
};

use bytes::Bytes;
use futures_util::{FutureExt, future::BoxFuture, stream};
use http::{HeaderMap, Response};
use http_body::{Body as _, Frame};
use http_body_util::StreamBody;
use tonic::{Code, Status, body::Body};

use super::{budgets::Permit, gzip, message, methods::Method};
use crate::{
    grpc::{CAUSE_HEADER, STREAM_CHUNK_BYTES, failure, malformed},
    server::{
        delivery::{Backlog, Chunk},
        telemetry::{CallTelemetry, X_REQUEST_ID},
    },
};

type NextFrame = Option<Result<Frame<Bytes>, Status>>;

pub(crate) struct ResponseBody {
    body: Body,
    telemetry: CallTelemetry,
    /// A frame that was taken from `body` early. It follows the stream's `page`.
    peeked: Option<Result<Frame<Bytes>, Status>>,
    stream: Option<Box<OpenStream>>,
}

/// What a streaming call keeps until it ends.
pub(super) struct OpenStream {
    pub(super) method: Method,
    pub(super) backlog: Arc<Backlog>,
    /// Ends the stream early, with this status.
    pub(super) interrupt: Option<BoxFuture<'static, Status>>,
    /// The encoded messages of the current page that hyper has not asked for yet.
    pub(super) page: VecDeque<Chunk>,
    pub(super) _permit: Option<Permit>,
}

/// Fails if a response of this length must be dropped for lack of budget.
pub(super) fn require_room(method: Method, backlog: &Backlog, length: usize) -> Result<(), Status> {
    if backlog.has_room(method.lane(), length) || !method.may_drop_response() {
        return Ok(());
    }
    Err(failure(
        Code::ResourceExhausted,
        "OVERLOADED",
        "Too many responses are waiting to be read. Nothing was changed. Retry with backoff.",
    ))
}

impl ResponseBody {
    /// The message is encoded before the headers are sent, because a gRPC client retries a call
    /// only if the error arrives in place of the headers.
    pub(super) fn unary(
        mut response: Response<Body>,
        telemetry: CallTelemetry,
        method: Method,
        backlog: &Backlog,
    ) -> Response<Self> {
        let context = &mut Context::from_waker(Waker::noop());
        let first = match Pin::new(response.body_mut()).poll_frame(context) {
            Poll::Ready(frame) => frame,
            Poll::Pending => None,
        };
        let length = first.iter().flatten().filter_map(Frame::data_ref).map(Bytes::len).sum();
        match require_room(method, backlog, length) {
            Ok(()) => Self::wrap(response, telemetry, first, None),
            Err(status) => Self::error(status, telemetry),
        }
    }

    pub(super) fn streaming(
        response: Response<Body>,
        telemetry: CallTelemetry,
        stream: OpenStream,
    ) -> Response<Self> {
        Self::wrap(response, telemetry, None, Some(Box::new(stream)))
    }

    pub(super) fn error(status: Status, telemetry: CallTelemetry) -> Response<Self> {
        Self::wrap(status.into_http(), telemetry, None, None)
    }

    fn wrap(
        mut response: Response<Body>,
        mut telemetry: CallTelemetry,
        peeked: NextFrame,
        stream: Option<Box<OpenStream>>,
    ) -> Response<Self> {
        // A call that fails before its first message has its status among the headers.
        if let Some(status) = Status::from_header_map(response.headers()) {
            match translate_tonic_error(&status) {
                Some(translated) => {
                    telemetry.fail(&translated);
                    response = translated.into_http();
                }
                None => telemetry.fail(&status),
            }
            response.headers_mut().remove(CAUSE_HEADER);
        }
        gzip::advertise(response.headers_mut());
        if let Some(request_id) = &telemetry.request_id {
            response.headers_mut().insert(X_REQUEST_ID, request_id.clone());
        }
        response.map(|body| Self { body, telemetry, peeked, stream })
    }

    /// A stream's handler loads a page of rows at a time. The whole page is encoded at once, so
    /// that all of it is charged to the backlog while the client is not reading.
    fn poll_next_frame(&mut self, context: &mut Context<'_>) -> Poll<NextFrame> {
        if let Some(chunk) = self.stream.as_mut().and_then(|stream| stream.page.pop_front()) {
            return Poll::Ready(Some(Ok(Frame::data(chunk.into_bytes()))));
        }
        if let Some(frame) = self.peeked.take() {
            return Poll::Ready(Some(frame));
        }
        let first = ready!(Pin::new(&mut self.body).poll_frame(context));
        let data = first.iter().flatten().find_map(Frame::data_ref);
        let (Some(stream), Some(mut length)) = (&mut self.stream, data.map(Bytes::len)) else {
            return Poll::Ready(first);
        };
        if let Err(status) = require_room(stream.method, &stream.backlog, length) {
            self.end_with(None, &status);
            return Pin::new(&mut self.body).poll_frame(context);
        }
        // A shorter chunk is the end of the page. Polling past it would start the next query.
        while length >= STREAM_CHUNK_BYTES
            && let Poll::Ready(Some(frame)) = Pin::new(&mut self.body).poll_frame(context)
        {
            match frame.map(Frame::into_data) {
                Ok(Ok(data)) => {
                    length = data.len();
                    stream.page.push_back(Chunk::new(data, &stream.backlog, stream.method.lane()));
                }
                Ok(Err(trailers)) => (self.peeked, length) = (Some(Ok(trailers)), 0),
                Err(status) => (self.peeked, length) = (Some(Err(status)), 0),
            }
        }
        Poll::Ready(first)
    }

    /// A caller that is only being sent to another replica first gets the messages that are ready
    /// now, so that a health watcher always hears NOT_SERVING.
    fn interrupt(&mut self, status: &Status, context: &mut Context<'_>) {
        let last = match self.poll_next_frame(context) {
            Poll::Ready(Some(Ok(frame))) if status.code() == Code::Unavailable => {
                frame.into_data().ok()
            }
            _ => None,
        };
        self.end_with(last, status);
    }

    /// Replaces the rest of the body by `last` and then `status`.
    fn end_with(&mut self, last: Option<Bytes>, status: &Status) {
        let mut trailers = HeaderMap::new();
        let trailers = status.add_header(&mut trailers).map(|()| trailers);
        let frames =
            last.map(Frame::data).map(Ok).into_iter().chain([trailers.map(Frame::trailers)]);
        self.body = Body::new(StreamBody::new(stream::iter(frames)));
        (self.peeked, self.stream) = (None, None);
    }

    fn record_trailers(&mut self, trailers: &mut HeaderMap) {
        self.stream = None;
        if trailers.get(Status::GRPC_STATUS).is_some_and(|code| code == "0") {
            self.telemetry.succeed();
        } else if let Some(status) = Status::from_header_map(trailers) {
            self.telemetry.fail(&status);
            trailers.remove(CAUSE_HEADER);
        }
    }
}

/// Our own errors all carry details. One without comes from tonic, which calls a request that it
/// cannot decode INTERNAL although the fault is the caller's.
fn translate_tonic_error(status: &Status) -> Option<Status> {
    if !status.details().is_empty() {
        return None;
    }
    match status.code() {
        Code::Internal => {
            Some(malformed(format!("The request is not valid protobuf: {}", status.message())))
        }
        Code::OutOfRange => Some(message::too_large(status.message())),
        _ => None,
    }
}

impl http_body::Body for ResponseBody {
    type Data = Bytes;
    type Error = Status;

    fn poll_frame(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<NextFrame> {
        if let Some(interrupt) = self.stream.as_mut().and_then(|stream| stream.interrupt.as_mut())
            && let Poll::Ready(status) = interrupt.poll_unpin(context)
        {
            self.interrupt(&status, context);
        }
        let mut polled = self.poll_next_frame(context);
        match &mut polled {
            Poll::Ready(Some(Ok(frame))) => {
                if let Some(trailers) = frame.trailers_mut() {
                    self.record_trailers(trailers);
                }
            }
            Poll::Ready(Some(Err(status))) => self.telemetry.fail(status),
            Poll::Ready(None) | Poll::Pending => {}
        }
        polled
    }

    fn is_end_stream(&self) -> bool {
        self.peeked.is_none()
            && self.stream.as_ref().is_none_or(|stream| stream.page.is_empty())
            && self.body.is_end_stream()
    }
}
