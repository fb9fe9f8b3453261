//! Server reflection, in both versions that clients speak. They differ only in their path.

use std::convert::Infallible;

use futures_util::{
    FutureExt, StreamExt,
    stream::{self, BoxStream},
};
use http::{Request, Response, Uri};
use http_body_util::Limited;
use tonic::{Status, Streaming, body::Body, codec::CompressionEncoding::Gzip};
use tonic_reflection::{
    pb::v1::{
        ErrorResponse, ServerReflectionRequest, ServerReflectionResponse,
        server_reflection_client::ServerReflectionClient,
        server_reflection_response::MessageResponse,
        server_reflection_server::{ServerReflection, ServerReflectionServer},
    },
    server::Builder,
};
use tower::{ServiceExt, util::BoxCloneSyncService};

use super::{methods::MAX_KEYLESS_REQUEST_BYTES, request_body::RequestBody};
use crate::grpc::{DESCRIPTORS, Responding, malformed};

/// The most bytes that a client may send on one stream.
const MAX_STREAM_BYTES: usize = 1 << 20;
const V1_PATH: &str = "/grpc.reflection.v1.ServerReflection/ServerReflectionInfo";

/// tonic's service ends the stream at the first name that it does not know, although the protocol has an
/// error response for that. So this passes each request to it on a stream of its own.
#[derive(Clone)]
pub(super) struct Reflection(BoxCloneSyncService<Request<Body>, Response<Body>, Infallible>);

impl Reflection {
    pub(super) fn new() -> anyhow::Result<Self> {
        let service = Builder::configure()
            .register_encoded_file_descriptor_set(DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
            .register_encoded_file_descriptor_set(
                tonic_reflection::pb::v1alpha::FILE_DESCRIPTOR_SET,
            )
            // With these descriptors, grpcurl can show an error's details.
            .register_encoded_file_descriptor_set(tonic_types::pb::FILE_DESCRIPTOR_SET)
            .build_v1()?;
        Ok(Self(BoxCloneSyncService::new(service)))
    }

    pub(super) fn serve(&self, mut request: Request<RequestBody>) -> Responding {
        *request.uri_mut() = Uri::from_static(V1_PATH);
        ServerReflectionServer::new(self.clone())
            .accept_compressed(Gzip)
            .max_decoding_message_size(MAX_KEYLESS_REQUEST_BYTES)
            .oneshot(request.map(|body| Limited::new(body, MAX_STREAM_BYTES)))
            .boxed()
    }

    async fn answer(self, request: ServerReflectionRequest) -> ServerReflectionResponse {
        let mut client = ServerReflectionClient::new(self.0);
        let answer = match client.server_reflection_info(stream::iter([request.clone()])).await {
            Ok(answers) => answers.into_inner().message().await,
            Err(status) => Err(status),
        };
        answer.map(Option::unwrap_or_default).unwrap_or_else(|status| ServerReflectionResponse {
            valid_host: request.host.clone(),
            original_request: Some(request),
            message_response: Some(MessageResponse::ErrorResponse(ErrorResponse {
                error_code: status.code().into(),
                error_message: status.message().to_owned(),
            })),
        })
    }
}

#[tonic::async_trait]
impl ServerReflection for Reflection {
    type ServerReflectionInfoStream = BoxStream<'static, Result<ServerReflectionResponse, Status>>;

    async fn server_reflection_info(
        &self,
        requests: tonic::Request<Streaming<ServerReflectionRequest>>,
    ) -> Result<tonic::Response<Self::ServerReflectionInfoStream>, Status> {
        let reflection = self.clone();
        let answers = requests.into_inner().then(move |request| {
            let reflection = reflection.clone();
            async move {
                let request = request.map_err(|status| malformed(status.message()))?;
                Ok(reflection.answer(request).await)
            }
        });
        Ok(tonic::Response::new(answers.boxed()))
    }
}
