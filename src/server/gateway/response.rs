//! A response on its way out: learns how the call ended, and can end a stream early.

use std::{
    pin::Pin,
    task::{Context, Poll},
};

use bytes::Bytes;
use futures_util::{FutureExt, future::BoxFuture, stream};
use http::{HeaderMap, Response};
use http_body::Frame;
use http_body_util::StreamBody;
use tonic::{Code, Status, body::Body};

use super::{budgets::Permit, gzip, message};
use crate::{
    grpc::{CAUSE_HEADER, malformed},
    server::telemetry::{CallTelemetry, X_REQUEST_ID},
};

pub(crate) struct ResponseBody {
    body: Body,
    telemetry: CallTelemetry,
    _permit: Option<Permit>,
    interrupt: Option<BoxFuture<'static, Status>>,
}

impl ResponseBody {
    pub(super) fn wrap(
        mut response: Response<Body>,
        mut telemetry: CallTelemetry,
        permit: Option<Permit>,
        interrupt: Option<BoxFuture<'static, Status>>,
    ) -> Response<Self> {
        // A call that fails before its first message has its status among the headers.
        if let Some(status) = Status::from_header_map(response.headers()) {
            match restate(&status) {
                Some(restated) => {
                    telemetry.fail(&restated);
                    response = restated.into_http();
                }
                None => telemetry.fail(&status),
            }
            response.headers_mut().remove(CAUSE_HEADER);
        }
        gzip::advertise(response.headers_mut());
        if let Some(request_id) = &telemetry.request_id {
            response.headers_mut().insert(X_REQUEST_ID, request_id.clone());
        }
        response.map(|body| Self { body, telemetry, _permit: permit, interrupt })
    }

    fn note_trailers(&mut self, trailers: &mut HeaderMap) {
        self.interrupt = None;
        if trailers.get(Status::GRPC_STATUS).is_some_and(|code| code == "0") {
            self.telemetry.succeed();
        } else if let Some(status) = Status::from_header_map(trailers) {
            self.telemetry.fail(&status);
            trailers.remove(CAUSE_HEADER);
        }
    }

    /// Replaces the rest of the body by `status`. A caller that is only being sent elsewhere first gets
    /// one message that is ready now, so that a health watcher always hears NOT_SERVING.
    fn end_with(&mut self, status: &Status, context: &mut Context<'_>) {
        let last = match http_body::Body::poll_frame(Pin::new(&mut self.body), context) {
            Poll::Ready(Some(Ok(frame))) if status.code() == Code::Unavailable => {
                frame.into_data().ok()
            }
            _ => None,
        };
        let mut trailers = HeaderMap::new();
        let trailers = status.add_header(&mut trailers).map(|()| trailers);
        let frames =
            last.map(Frame::data).map(Ok).into_iter().chain([trailers.map(Frame::trailers)]);
        self.body = Body::new(StreamBody::new(stream::iter(frames)));
        self.interrupt = None;
    }
}

/// Our own errors all carry details. One without comes from tonic, which calls a request that it
/// cannot decode INTERNAL although the fault is the caller's.
fn restate(status: &Status) -> Option<Status> {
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

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Status>>> {
        if let Some(interrupt) = &mut self.interrupt
            && let Poll::Ready(status) = interrupt.poll_unpin(context)
        {
            self.end_with(&status, context);
        }
        let mut polled = Pin::new(&mut self.body).poll_frame(context);
        match &mut polled {
            Poll::Ready(Some(Ok(frame))) => {
                if let Some(trailers) = frame.trailers_mut() {
                    self.note_trailers(trailers);
                }
            }
            Poll::Ready(Some(Err(status))) => self.telemetry.fail(status),
            Poll::Ready(None) | Poll::Pending => {}
        }
        polled
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }
}
