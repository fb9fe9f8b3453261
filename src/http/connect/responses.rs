//! Translates a gRPC response into Connect's: a plain body for a unary call, and envelopes for a stream.

use std::convert::Infallible;

use bytes::{Buf, Bytes};
use futures_util::stream;
use http::{HeaderMap, Response};
use http_body::Frame;
use http_body_util::{BodyExt, StreamBody};
use serde_json::json;
use tonic::{Code, Status, body::Body};

use super::{Codec, PREFIX_BYTES, Procedure, encoding_failed, errors, write_envelope};
use crate::http::{exact_bytes, response, unary_body};

const END_OF_STREAM: u8 = 2;

pub(crate) trait GrpcBody:
    http_body::Body<Data = Bytes, Error = Status> + Send + Unpin + 'static
{
}

impl<B: http_body::Body<Data = Bytes, Error = Status> + Send + Unpin + 'static> GrpcBody for B {}

impl Procedure {
    pub(crate) async fn respond(
        &'static self,
        codec: Codec,
        grpc: Response<impl GrpcBody>,
    ) -> Response<Body> {
        let (head, body) = grpc.into_parts();
        let mut messages = Messages { body, unread: Bytes::new(), end: outcome(&head.headers) };
        if self.streams() {
            return response(self.content_type(codec), self.stream(codec, messages));
        }
        match self.only_message(codec, &mut messages).await {
            Ok(content) => response(self.content_type(codec), unary_body(content)),
            Err(status) => errors::failure_response(&status),
        }
    }

    async fn only_message(
        &self,
        codec: Codec,
        messages: &mut Messages<impl GrpcBody>,
    ) -> Result<Vec<u8>, Status> {
        let message = messages.next().await?.ok_or_else(encoding_failed)?;
        // The trailers follow the message, and may still report an error.
        messages.next().await?;
        let mut content = Vec::with_capacity(128 + 2 * message.len());
        self.encode(codec, &message, &mut content)?;
        Ok(content)
    }

    fn stream(&'static self, codec: Codec, messages: Messages<impl GrpcBody>) -> Body {
        let frames = stream::unfold(Some(messages), move |messages| async move {
            let (mut messages, mut chunk) = (messages?, Vec::new());
            let end = match self.envelopes(codec, &mut messages, &mut chunk).await {
                Ok(true) => None,
                Ok(false) => Some(json!({})),
                Err(status) => Some(json!({ "error": errors::error(&status) })),
            };
            if let Some(end) = &end {
                let write = |chunk: &mut _| serde_json::to_writer(chunk, end);
                write_envelope(&mut chunk, END_OF_STREAM, |it| {
                    write(it).map_err(|_| encoding_failed())
                })
                .ok()?;
            }
            let frame = Ok::<_, Infallible>(Frame::data(exact_bytes(chunk)));
            Some((frame, end.is_none().then_some(messages)))
        });
        Body::new(StreamBody::new(frames))
    }

    /// Appends the messages that arrive together. Returns false at the end of the stream.
    async fn envelopes(
        &self,
        codec: Codec,
        messages: &mut Messages<impl GrpcBody>,
        chunk: &mut Vec<u8>,
    ) -> Result<bool, Status> {
        while let Some(message) = messages.next().await? {
            write_envelope(chunk, 0, |chunk| self.encode(codec, &message, chunk))?;
            if messages.unread.is_empty() {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

/// Splits a body in gRPC's framing into its messages.
struct Messages<B> {
    body: B,
    unread: Bytes,
    end: Option<Result<(), Status>>,
}

impl<B: GrpcBody> Messages<B> {
    async fn next(&mut self) -> Result<Option<Bytes>, Status> {
        loop {
            if let Some(([_, length @ ..], rest)) = self.unread.split_first_chunk::<PREFIX_BYTES>()
                && let length = u32::from_be_bytes(*length) as usize
                && length <= rest.len()
            {
                self.unread.advance(PREFIX_BYTES);
                return Ok(Some(self.unread.split_to(length)));
            }
            if let Some(end) = self.end.take() {
                return end.map(|()| None);
            }
            match self.body.frame().await.ok_or_else(encoding_failed)??.into_data() {
                Ok(data) if self.unread.is_empty() => self.unread = data,
                Ok(data) => self.unread = [&self.unread[..], &data].concat().into(),
                Err(frame) => self.end = frame.trailers_ref().and_then(outcome),
            }
        }
    }
}

fn outcome(headers: &HeaderMap) -> Option<Result<(), Status>> {
    if Code::from_bytes(headers.get(Status::GRPC_STATUS)?.as_bytes()) == Code::Ok {
        return Some(Ok(()));
    }
    Status::from_header_map(headers).map(Err)
}
