//! Goes on reading a request for a moment if its call was answered before it had ended.
//!
//! Dropping an unfinished body makes h2 reset the stream, which does harm in two ways. curl loses the
//! response. And grpc-java may cancel a call and still send its body: if that meets our own reset, h2
//! takes it for a protocol error and closes the whole connection. Over HTTP/1 it closes a socket with
//! unread data, which resets the connection and loses the response too.

use std::{
    pin::Pin,
    sync::Arc,
    task::{Context, Poll, ready},
    time::Duration,
};

use bytes::Bytes;
use http::{Request, Version};
use http_body::{Body, Frame, SizeHint};
use http_body_util::BodyExt;
use hyper::body::Incoming;
use tokio::{runtime::Handle, sync::Semaphore, time::timeout};

use super::Peer;

/// How long a client may go on sending a request that has been answered.
const LINGER_TIMEOUT: Duration = Duration::from_secs(1);
/// Bounds the memory of lingering streams, on all connections together.
static LINGERING: Semaphore = Semaphore::const_new(8_192);

pub(super) struct RequestBody {
    /// This is `None` once the body has ended.
    rest: Option<Incoming>,
    /// This is `None` for HTTP/1, which has no streams to reset.
    unfinished_requests: Option<Arc<Semaphore>>,
}

impl RequestBody {
    pub(super) fn wrap(request: Request<Incoming>, peer: &Peer) -> Request<Self> {
        let is_http2 = request.version() == Version::HTTP_2;
        let unfinished_requests = is_http2.then(|| peer.unfinished_requests.clone());
        request.map(|body| Self { rest: Some(body), unfinished_requests })
    }
}

impl Body for RequestBody {
    type Data = Bytes;
    type Error = hyper::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<hyper::Result<Frame<Bytes>>>> {
        let Some(rest) = &mut self.rest else { return Poll::Ready(None) };
        let frame = ready!(Pin::new(rest).poll_frame(context));
        self.rest.take_if(|rest| frame.is_none() && rest.is_end_stream());
        Poll::Ready(frame)
    }

    fn size_hint(&self) -> SizeHint {
        self.rest.as_ref().map_or(SizeHint::with_exact(0), Body::size_hint)
    }
}

impl Drop for RequestBody {
    fn drop(&mut self) {
        let Some(mut rest) = self.rest.take().filter(|rest| !rest.is_end_stream()) else { return };
        if let Some(count) = &self.unfinished_requests {
            count.add_permits(1);
        }
        if let (Ok(permit), Ok(runtime)) = (LINGERING.try_acquire(), Handle::try_current()) {
            runtime.spawn(timeout(LINGER_TIMEOUT, async move {
                let _permit = permit;
                while let Some(Ok(_)) = rest.frame().await {}
            }));
        }
    }
}
