//! A TCP balancer that cuts its connections short.

use std::{
    net::SocketAddr,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::SeqCst},
    },
};

use tokio::{
    io::{self, AsyncReadExt},
    net::{TcpListener, TcpStream},
};

pub const UNCUT: u64 = u64::MAX;

pub struct Relay {
    pub address: SocketAddr,
    accepted: Arc<AtomicUsize>,
}

impl Relay {
    /// Each connection takes the next route, and the last is repeated: a server, and how many bytes
    /// of its answers get through.
    pub async fn over(routes: &[(SocketAddr, u64)]) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let relay = Self { address: listener.local_addr().unwrap(), accepted: Arc::default() };
        let (routes, accepted) = (routes.to_vec(), relay.accepted.clone());
        tokio::spawn(async move {
            while let Ok((mut client, _)) = listener.accept().await {
                let (address, bytes) = routes[accepted.fetch_add(1, SeqCst).min(routes.len() - 1)];
                tokio::spawn(async move {
                    let mut server = TcpStream::connect(address).await.unwrap();
                    let ((mut calls, mut to_client), (answers, mut to_server)) =
                        (client.split(), server.split());
                    let mut answers = answers.take(bytes);
                    tokio::select! {
                        _ = io::copy(&mut calls, &mut to_server) => {}
                        _ = io::copy(&mut answers, &mut to_client) => {}
                    }
                });
            }
        });
        relay
    }

    pub fn connections(&self) -> usize {
        self.accepted.load(SeqCst)
    }
}
