//! gRPC by hand, for requests that no generated client would send.

use bytes::Bytes;
use h2::{
    SendStream,
    client::{ResponseFuture, SendRequest},
};
use http::{HeaderMap, Request};
use tokio::{net::TcpStream, task::JoinHandle};
use tonic::{Code, Status};

use crate::support::{Server, rpc::Rpc, soon};

/// One HTTP/2 connection, which never reconnects.
pub struct Wire {
    sender: SendRequest<Bytes>,
    url: String,
    /// Sent with every call. Starts with the server's key.
    pub headers: HeaderMap,
    /// Ends when the connection does.
    pub connection: JoinHandle<Result<(), h2::Error>>,
}

/// A call whose body is still open, which keeps it in flight.
pub struct OpenCall {
    response: ResponseFuture,
    body: SendStream<Bytes>,
}

pub fn prefix(length: usize) -> Vec<u8> {
    [&[0], &u32::try_from(length).unwrap().to_be_bytes()[..]].concat()
}

pub fn framed(message: &impl Rpc) -> Vec<u8> {
    [prefix(message.encoded_len()), message.encode_to_vec()].concat()
}

impl Wire {
    pub async fn to(server: &Server) -> Self {
        let stream = TcpStream::connect(server.address).await.unwrap();
        stream.set_nodelay(true).unwrap();
        let (sender, connection) = h2::client::handshake(stream).await.unwrap();
        let wire = Self {
            sender,
            url: server.url(),
            headers: HeaderMap::new(),
            connection: tokio::spawn(connection),
        };
        wire.with("content-type", "application/grpc")
            .with("authorization", &format!("Bearer {}", server.key))
    }

    pub fn with(mut self, name: &'static str, value: &str) -> Self {
        self.headers.insert(name, value.parse().unwrap());
        self
    }

    /// Sends the headers and the first bytes of the body.
    pub async fn open(&self, path: &str, start: &[u8]) -> OpenCall {
        let mut request = Request::post(format!("{}{path}", self.url)).body(()).unwrap();
        *request.headers_mut() = self.headers.clone();
        let mut sender = self.sender.clone().ready().await.unwrap();
        let (response, body) = sender.send_request(request, false).unwrap();
        let mut call = OpenCall { response, body };
        call.send(start);
        call
    }

    /// The head of the response to a request without a body.
    pub async fn head_of(&self, method: &str, path: &str) -> http::response::Parts {
        let request = Request::builder().method(method).uri(format!("{}{path}", self.url));
        let mut request = request.body(()).unwrap();
        *request.headers_mut() = self.headers.clone();
        let mut sender = self.sender.clone().ready().await.unwrap();
        soon(sender.send_request(request, true).unwrap().0).await.unwrap().into_parts().0
    }

    pub async fn call(&self, path: &str, body: &[u8]) -> Result<HeaderMap, Status> {
        self.open(path, &[]).await.finish(body).await
    }
}

impl OpenCall {
    /// Sending fails if the server has already answered, which the outcome then shows.
    pub fn send(&mut self, bytes: &[u8]) {
        if !bytes.is_empty() {
            let _ = self.body.send_data(Bytes::copy_from_slice(bytes), false);
        }
    }

    pub async fn finish(mut self, rest: &[u8]) -> Result<HeaderMap, Status> {
        let _ = self.body.send_data(Bytes::copy_from_slice(rest), true);
        self.outcome().await
    }

    /// The response's headers, or its error, without ending the request.
    pub async fn outcome(self) -> Result<HeaderMap, Status> {
        let (head, mut body) = soon(self.response).await.unwrap().into_parts();
        if let Some(status) = Status::from_header_map(&head.headers) {
            return Err(status);
        }
        while soon(body.data()).await.is_some() {}
        let status = Status::from_header_map(&body.trailers().await.unwrap().unwrap()).unwrap();
        if status.code() == Code::Ok { Ok(head.headers) } else { Err(status) }
    }
}
