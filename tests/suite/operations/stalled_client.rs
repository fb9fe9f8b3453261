//! Clients that send requests and then read slowly, or not at all.

use std::net::SocketAddr;

use bytes::Bytes;
use h2::client::{Builder, ResponseFuture, SendRequest};
use http::Request;
use serde_json::Value;
use tokio::{
    io::{AsyncWriteExt, duplex, join},
    net::{TcpSocket, TcpStream},
};
use tokio_util::task::AbortOnDropHandle;

use super::wire::{framed, prefix};
use crate::support::{Server, rpc::Rpc};

/// A request, for whichever port serves its protocol.
#[derive(Clone)]
pub struct RawRequest {
    address: SocketAddr,
    path: &'static str,
    content_type: &'static str,
    pub key: String,
    body: Bytes,
}

impl RawRequest {
    pub fn grpc<R: Rpc>(server: &Server, message: &R) -> Self {
        Self {
            address: server.address,
            path: R::PATH,
            content_type: "application/grpc",
            key: server.key.clone(),
            body: framed(message).into(),
        }
    }

    /// A unary call of Connect, or a call of AuthZEN.
    pub fn json(server: &Server, path: &'static str, message: &Value) -> Self {
        Self {
            address: server.http_address.unwrap(),
            path,
            content_type: "application/json",
            key: server.key.clone(),
            body: message.to_string().into(),
        }
    }

    pub fn json_stream(server: &Server, path: &'static str, message: &Value) -> Self {
        let unary = Self::json(server, path, message);
        let body = [&prefix(unary.body.len())[..], &unary.body].concat().into();
        Self { content_type: "application/connect+json", body, ..unary }
    }

    /// Sends the request over HTTP/1.1, on a connection of its own.
    pub async fn send_http1(&self) -> TcpStream {
        let Self { address, path, content_type, key, body } = self;
        let head = format!(
            "POST {path} HTTP/1.1\r\nhost: {address}\r\nauthorization: Bearer {key}\r\n\
             connection: close\r\ncontent-type: {content_type}\r\ncontent-length: {}\r\n\r\n",
            body.len()
        );
        let mut socket = connect_with_small_buffer(*address).await;
        socket.write_all(&[head.as_bytes(), body].concat()).await.unwrap();
        socket
    }
}

/// The small receive buffer keeps the kernel from reading much in the client's place.
async fn connect_with_small_buffer(address: SocketAddr) -> TcpStream {
    let socket = TcpSocket::new_v4().unwrap();
    socket.set_recv_buffer_size(16 << 10).unwrap();
    socket.set_nodelay(true).unwrap();
    socket.connect(address).await.unwrap()
}

/// An HTTP/2 connection that keeps its calls open until it is dropped.
pub struct Http2Client {
    sender: SendRequest<Bytes>,
    pub responses: Vec<ResponseFuture>,
    pub connection: AbortOnDropHandle<()>,
}

impl Http2Client {
    /// It reads its socket, but takes only `window` bytes of each response until told to take more.
    pub async fn with_window(request: &RawRequest, window: u32) -> Self {
        let socket = TcpStream::connect(request.address).await.unwrap();
        socket.set_nodelay(true).unwrap();
        let mut builder = Builder::new();
        builder.initial_window_size(window).initial_connection_window_size(1 << 30);
        let (sender, connection) = builder.handshake(socket).await.unwrap();
        Self::new(sender, async { drop(connection.await) })
    }

    /// Its windows are wide open, but it never reads its socket.
    pub async fn with_unread_socket(request: &RawRequest) -> Self {
        let (silence, never_written) = duplex(1);
        let socket = join(silence, connect_with_small_buffer(request.address).await);
        let mut builder = Builder::new();
        builder.initial_window_size(1 << 30).initial_connection_window_size(1 << 30);
        let (sender, connection) = builder.handshake(socket).await.unwrap();
        Self::new(sender, async { drop((connection.await, never_written)) })
    }

    fn new(
        sender: SendRequest<Bytes>,
        connection: impl Future<Output = ()> + Send + 'static,
    ) -> Self {
        let connection = AbortOnDropHandle::new(tokio::spawn(connection));
        Self { sender, responses: Vec::new(), connection }
    }

    /// Sends the request `count` times, or until the server has closed the connection.
    pub async fn send(mut self, request: &RawRequest, count: usize) -> Self {
        for _ in 0..count {
            let head = Request::post(format!("http://{}{}", request.address, request.path))
                .header("content-type", request.content_type)
                .header("authorization", format!("Bearer {}", request.key));
            let Ok(mut sender) = self.sender.clone().ready().await else { break };
            let Ok((response, mut body)) = sender.send_request(head.body(()).unwrap(), false)
            else {
                break;
            };
            let _ = body.send_data(request.body.clone(), true);
            self.responses.push(response);
        }
        self
    }
}
