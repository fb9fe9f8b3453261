//! A client that cancels a call and still sends its body, as grpc-java may. No library does that on
//! request, so these tests write HTTP/2 frames by hand.

use std::{net::SocketAddr, time::Duration};

use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};

use super::tools::*;
use crate::support::{rpc::Rpc, web::HTTP, *};

const DATA: u8 = 0;
const HEADERS: u8 = 1;
const RST_STREAM: u8 = 3;
const SETTINGS: u8 = 4;
const PING: u8 = 6;
const GOAWAY: u8 = 7;
const END_STREAM: u8 = 1;
const END_HEADERS: u8 = 4;
const CANCEL: u32 = 8;

fn frame(kind: u8, flags: u8, stream: u32, payload: &[u8]) -> Vec<u8> {
    [&(payload.len() as u32).to_be_bytes()[1..], &[kind, flags], &stream.to_be_bytes(), payload]
        .concat()
}

struct Connection {
    socket: TcpStream,
    next_stream: u32,
}

impl Connection {
    async fn open(address: SocketAddr) -> Self {
        let mut socket = TcpStream::connect(address).await.unwrap();
        socket.set_nodelay(true).unwrap();
        let opening =
            [&b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"[..], &frame(SETTINGS, 0, 0, &[])].concat();
        socket.write_all(&opening).await.unwrap();
        Self { socket, next_stream: 1 }
    }

    /// Starts calls, and after the pause cancels each and then sends its body.
    async fn start_and_cancel(&mut self, calls: usize, headers: &[(&str, &str)], pause: Duration) {
        let fixed = [(":method", "POST"), (":scheme", "http"), (":authority", "localhost")];
        let literal = |(name, value): &(&str, &str)| {
            [&[0, name.len() as u8], name.as_bytes(), &[value.len() as u8], value.as_bytes()]
                .concat()
        };
        let block: Vec<_> = fixed.iter().chain(headers).flat_map(literal).collect();
        let streams = (self.next_stream..).step_by(2).take(calls);
        self.next_stream += 2 * calls as u32;
        let starts: Vec<_> =
            streams.clone().flat_map(|id| frame(HEADERS, END_HEADERS, id, &block)).collect();
        let end = |id| {
            [frame(RST_STREAM, 0, id, &CANCEL.to_be_bytes()), frame(DATA, END_STREAM, id, &[0; 5])]
        };
        self.socket.write_all(&starts).await.unwrap();
        // Tokio's timers count whole milliseconds.
        std::thread::sleep(pause);
        self.socket.write_all(&streams.flat_map(end).flatten().collect::<Vec<_>>()).await.unwrap();
    }

    /// Reads until the server has handled all that was sent. Gives the error code of a GOAWAY.
    async fn goaway(&mut self) -> Option<u32> {
        let _ = self.socket.write_all(&frame(PING, 0, 0, &[0; 8])).await;
        loop {
            let mut head = [0; 9];
            soon(self.socket.read_exact(&mut head)).await.unwrap();
            let mut payload = vec![0; u32::from_be_bytes([0, head[0], head[1], head[2]]) as usize];
            self.socket.read_exact(&mut payload).await.unwrap();
            match head[3] {
                PING => return None,
                GOAWAY => return Some(u32::from_be_bytes(payload[4..8].try_into().unwrap())),
                _ => {}
            }
        }
    }
}

#[tokio::test]
async fn a_body_that_follows_a_cancellation_costs_no_connection_whatever_the_early_answer() {
    let server = Server::on(&Database::shared(), &[OPS, HTTP]);
    let key = ("authorization", &*format!("Bearer {}", server.key));
    let (check, grpc) = ((":path", rpc::Check::PATH), ("content-type", "application/grpc"));
    let reflection = (":path", "/grpc.reflection.v1.ServerReflection/ServerReflectionInfo");
    for (address, headers) in [
        (server.address, &[check, grpc, key, ("grpc-timeout", "1n")][..]),
        (server.address, &[check, grpc]),
        (server.address, &[check, grpc, key, ("grpc-timeout", "soon")]),
        (server.address, &[check, grpc, key, ("grpc-encoding", "zstd")]),
        (server.address, &[check, ("content-type", "text/plain")]),
        (server.address, &[(":path", "/unknown"), grpc]),
        (server.address, &[reflection, grpc]),
        (server.http_address.unwrap(), &[check, ("content-type", "application/proto")]),
    ] {
        let mut connection = Connection::open(address).await;
        for round in 0..300 {
            connection
                .start_and_cancel(10, headers, Duration::from_micros(round * 7 % 1_500))
                .await;
            assert_eq!(connection.goaway().await, None, "round {round} of {headers:?}");
        }
    }
    assert_eq!(metric(&server, "protocol_errors_total").await, Some(0.0));
}

#[tokio::test]
async fn a_connection_with_very_many_such_calls_is_retired_without_an_error() {
    let server = Server::start();
    let mut connection = Connection::open(server.address).await;
    for _ in 0..1_000 {
        connection.start_and_cancel(100, &[(":path", "/unknown")], Duration::ZERO).await;
        if let Some(code) = connection.goaway().await {
            return assert_eq!(code, 0);
        }
    }
    panic!("the connection was never retired");
}

#[tokio::test]
async fn a_connection_that_ends_in_a_protocol_error_is_counted_and_logged() {
    let server = Server::on(&Database::shared(), &[OPS]);
    drop(Connection::open(server.address).await);
    let mut connection = Connection::open(server.address).await;
    connection.socket.write_all(&frame(DATA, 0, 99, &[])).await.unwrap();
    assert_eq!(connection.goaway().await, Some(1));
    let line = logged(&server, "cause", "PROTOCOL_ERROR").await;
    assert_eq!(line["peer"], connection.socket.local_addr().unwrap().to_string());
    assert_eq!(metric(&server, "protocol_errors_total").await, Some(1.0));
}
