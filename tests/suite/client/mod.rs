//! The Rust client of the library.

mod calls;
mod merging;
mod settings;
mod streams;

use std::net::SocketAddr;

use lora_access::client::{Client, Config};

use crate::support::{Server, proxy::Proxy};

pub fn client_of(replicas: &[SocketAddr], key: &str) -> Client {
    let addresses: Vec<_> = replicas.iter().map(ToString::to_string).collect();
    let mut config = Config::new(addresses.join(","));
    config.key = Some(key.into());
    Client::new(config).unwrap()
}

/// A proxy that cuts its first `connections` once that many `bytes` of replies have passed.
fn cutting(server: &Server, connections: usize, bytes: usize) -> Proxy {
    Proxy::to(server.address, move |chunk| {
        chunk.within_reply_limit(if chunk.connection < connections { bytes } else { usize::MAX })
    })
}
