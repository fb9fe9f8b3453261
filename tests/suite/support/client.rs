//! A gRPC client that sends the caller key.

use tonic::{
    Request, Status, Streaming,
    client::Grpc,
    metadata::AsciiMetadataValue,
    service::{Interceptor, interceptor::InterceptedService},
    transport::{Channel, Endpoint},
};
use tonic_prost::ProstCodec;

use super::rpc::Rpc;

#[derive(Clone)]
pub struct Bearer(Option<AsciiMetadataValue>);

impl Interceptor for Bearer {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        if let Some(value) = &self.0 {
            request
                .metadata_mut()
                .insert("authorization", value.clone());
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
        Self::over(
            Endpoint::from_shared(url.to_owned())
                .unwrap()
                .connect_lazy(),
            key,
        )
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
        let path = R::PATH.parse().unwrap();
        let response = self
            .ready()
            .await?
            .unary(request, path, ProstCodec::default())
            .await?;
        Ok(response.into_inner())
    }

    pub async fn stream<R: Rpc>(&self, message: R) -> Result<Streaming<R::Response>, Status> {
        let (request, path) = (Request::new(message), R::PATH.parse().unwrap());
        let mut grpc = self.ready().await?;
        let response = grpc
            .server_streaming(request, path, ProstCodec::default())
            .await?;
        Ok(response.into_inner())
    }

    async fn ready(&self) -> Result<Grpc<InterceptedService<Channel, Bearer>>, Status> {
        let mut grpc = Grpc::new(self.transport());
        grpc.ready()
            .await
            .map_err(|error| Status::unavailable(error.to_string()))?;
        Ok(grpc)
    }
}
