//! A gRPC client that sends the caller key.

use bytes::{Buf, BufMut};
use futures_util::future::BoxFuture;
use tonic::{
    Request, Status, Streaming,
    client::Grpc,
    codec::{Codec, DecodeBuf, Decoder, EncodeBuf, Encoder},
    metadata::AsciiMetadataValue,
    service::{Interceptor, interceptor::InterceptedService},
    transport::{Channel, Endpoint},
};
use tonic_prost::ProstCodec;

use super::{contracts::assert_documented, rpc::Rpc};

#[derive(Clone)]
pub struct Bearer(Option<AsciiMetadataValue>);

impl Interceptor for Bearer {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        if let Some(value) = &self.0 {
            request.metadata_mut().insert("authorization", value.clone());
        }
        Ok(request)
    }
}

/// Clones share one connection.
#[derive(Clone)]
pub struct Client(InterceptedService<Channel, Bearer>);

impl Client {
    /// Connects at the first call, and again after a failure.
    pub fn new(url: &str, key: Option<&str>) -> Self {
        Self::over(Endpoint::from_shared(url.to_owned()).unwrap().connect_lazy(), key)
    }

    pub fn over(channel: Channel, key: Option<&str>) -> Self {
        let bearer = Bearer(key.map(|key| format!("Bearer {key}").parse().unwrap()));
        Self(InterceptedService::new(channel, bearer))
    }

    /// For any generated client: `HealthClient::new(client.transport())`.
    pub fn transport(&self) -> InterceptedService<Channel, Bearer> {
        self.0.clone()
    }

    pub async fn call<R: Rpc>(&self, message: R) -> Result<R::Response, Status> {
        self.send(Request::new(message)).await
    }

    /// Like `call`, for a request with a deadline or metadata.
    pub async fn send<R: Rpc>(&self, request: Request<R>) -> Result<R::Response, Status> {
        let mut responses = self.open(R::PATH, request.map(|r| r.encode_to_vec())).await?;
        let bytes = responses.message().await?.expect("a response");
        responses.trailers().await?;
        Ok(prost::Message::decode(&bytes[..]).unwrap())
    }

    /// Sends an encoded request, and returns the encoded response or a stream's first.
    pub async fn call_encoded(&self, path: &str, request: Vec<u8>) -> Result<Vec<u8>, Status> {
        let mut responses = self.open(path, Request::new(request)).await?;
        Ok(responses.message().await?.expect("a response"))
    }

    /// Not generic, so that tonic is compiled once rather than for each RPC. Boxed, so that a test
    /// with many calls stays within its stack.
    fn open(&self, path: &str, request: Request<Vec<u8>>) -> Opening<'_> {
        let path = path.to_owned();
        Box::pin(async move {
            let mut grpc = self.ready().await?;
            let response = grpc.server_streaming(request, path.parse().unwrap(), Encoded).await;
            Ok(response.inspect_err(|status| assert_documented(&path, status))?.into_inner())
        })
    }

    pub async fn stream<R: Rpc>(&self, message: R) -> Result<Streaming<R::Response>, Status> {
        let (request, path) = (Request::new(message), R::PATH.parse().unwrap());
        let mut grpc = self.ready().await?;
        let response = grpc.server_streaming(request, path, ProstCodec::default()).await;
        Ok(response.inspect_err(|status| assert_documented(R::PATH, status))?.into_inner())
    }

    async fn ready(&self) -> Result<Grpc<InterceptedService<Channel, Bearer>>, Status> {
        let mut grpc = Grpc::new(self.transport());
        grpc.ready().await.map_err(|error| Status::unavailable(error.to_string()))?;
        Ok(grpc)
    }
}

type Opening<'a> = BoxFuture<'a, Result<Streaming<Vec<u8>>, Status>>;

/// Passes messages through as bytes.
struct Encoded;

impl Codec for Encoded {
    type Encode = Vec<u8>;
    type Decode = Vec<u8>;
    type Encoder = Self;
    type Decoder = Self;

    fn encoder(&mut self) -> Self {
        Self
    }

    fn decoder(&mut self) -> Self {
        Self
    }
}

impl Encoder for Encoded {
    type Item = Vec<u8>;
    type Error = Status;

    fn encode(&mut self, item: Vec<u8>, buffer: &mut EncodeBuf<'_>) -> Result<(), Status> {
        buffer.put_slice(&item);
        Ok(())
    }
}

impl Decoder for Encoded {
    type Item = Vec<u8>;
    type Error = Status;

    fn decode(&mut self, buffer: &mut DecodeBuf<'_>) -> Result<Option<Vec<u8>>, Status> {
        Ok(Some(buffer.copy_to_bytes(buffer.remaining()).into()))
    }
}
