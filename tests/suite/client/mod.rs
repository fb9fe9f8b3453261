//! The Rust client of the library.

mod calls;
mod merging;
mod relay;
mod settings;
mod streams;

use std::net::SocketAddr;

use lora_access::client::{Client, Config};

pub fn client_of(replicas: &[SocketAddr], key: &str) -> Client {
    let addresses: Vec<_> = replicas.iter().map(ToString::to_string).collect();
    let mut config = Config::new(addresses.join(","));
    config.key = Some(key.into());
    Client::new(config).unwrap()
}
