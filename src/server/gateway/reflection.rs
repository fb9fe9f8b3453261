//! Server reflection, in both versions that clients speak.

use std::convert::Infallible;

use futures_util::FutureExt;
use http::{Request, Response};
use http_body_util::Limited;
use tonic::{body::Body, codec::CompressionEncoding::Gzip};
use tonic_reflection::server::Builder;
use tower::{ServiceExt, util::BoxCloneSyncService};

use super::{
    methods::{MAX_KEYLESS_REQUEST_BYTES, Method},
    request_body::RequestBody,
};
use crate::grpc::{DESCRIPTORS, Responding};

/// The most bytes that a client may send on one stream.
const MAX_STREAM_BYTES: usize = 1 << 20;

type Service = BoxCloneSyncService<Request<Limited<RequestBody>>, Response<Body>, Infallible>;

pub(super) struct Reflection {
    v1: Service,
    v1alpha: Service,
}

impl Reflection {
    pub(super) fn new() -> anyhow::Result<Self> {
        let builder = || {
            Builder::configure()
                .register_encoded_file_descriptor_set(DESCRIPTORS)
                .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
                // With these descriptors, grpcurl can show an error's details.
                .register_encoded_file_descriptor_set(tonic_types::pb::FILE_DESCRIPTOR_SET)
        };
        Ok(Self {
            v1: Service::new(
                builder()
                    .build_v1()?
                    .accept_compressed(Gzip)
                    .max_decoding_message_size(MAX_KEYLESS_REQUEST_BYTES),
            ),
            v1alpha: Service::new(
                builder()
                    .build_v1alpha()?
                    .accept_compressed(Gzip)
                    .max_decoding_message_size(MAX_KEYLESS_REQUEST_BYTES),
            ),
        })
    }

    pub(super) fn serve(&self, method: Method, request: Request<RequestBody>) -> Responding {
        let service = if matches!(method, Method::ReflectionV1) { &self.v1 } else { &self.v1alpha };
        service.clone().oneshot(request.map(|body| Limited::new(body, MAX_STREAM_BYTES))).boxed()
    }
}
