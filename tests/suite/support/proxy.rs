//! A TCP proxy that asks a filter about each chunk of bytes. The filter runs on the connection's own
//! thread, so it can delay a chunk by sleeping, or hold it back by blocking.

use std::{
    io::{Read, Write},
    net::{Shutdown, SocketAddr, TcpListener, TcpStream},
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::SeqCst},
    },
    thread,
};

use url::Url;

pub struct Chunk<'a> {
    /// Connections are numbered from 0 as they arrive.
    pub connection: usize,
    pub is_reply: bool,
    /// How many bytes have passed in this direction.
    pub offset: usize,
    /// The end of the stream is an empty chunk.
    pub bytes: &'a [u8],
}

impl Chunk<'_> {
    /// How many of the bytes may pass if the connection's replies stop after `limit`.
    pub fn within_reply_limit(&self, limit: usize) -> usize {
        if self.is_reply { self.bytes.len().min(limit - self.offset) } else { self.bytes.len() }
    }
}

/// Returns how many of the bytes to pass on. It is asked again about the rest. Zero cuts the connection.
pub trait Filter: Fn(Chunk) -> usize + Send + Sync + 'static {}
impl<F: Fn(Chunk) -> usize + Send + Sync + 'static> Filter for F {}

/// It keeps running after it is dropped.
pub struct Proxy {
    pub address: SocketAddr,
    accepted: Arc<AtomicUsize>,
}

impl Proxy {
    pub fn to(upstream: SocketAddr, filter: impl Filter) -> Self {
        Self::to_each(move || upstream, filter)
    }

    /// Asks for the upstream address of each new connection.
    pub fn to_each(
        upstream: impl Fn() -> SocketAddr + Send + 'static,
        filter: impl Filter,
    ) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let proxy = Self { address: listener.local_addr().unwrap(), accepted: Arc::default() };
        let (accepted, filter) = (proxy.accepted.clone(), Arc::new(filter));
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let connection = accepted.fetch_add(1, SeqCst);
                let Ok(server) = TcpStream::connect(upstream()) else { continue };
                for (from, to, is_reply) in [(&client, &server, false), (&server, &client, true)] {
                    let ([from, to], filter) =
                        ([from, to].map(|it| it.try_clone().unwrap()), filter.clone());
                    thread::spawn(move || {
                        forward(from, to, |offset, bytes| {
                            filter(Chunk { connection, is_reply, offset, bytes })
                        })
                    });
                }
            }
        });
        proxy
    }

    /// Also returns the URL of the same database through the proxy.
    pub fn to_database(url: &str, filter: impl Filter) -> (Self, String) {
        let mut url = Url::parse(url).unwrap();
        let upstream = url.socket_addrs(|| Some(5432)).expect("a database URL with a host");
        let proxy = Self::to(*upstream.iter().min().unwrap(), filter);
        url.set_host(Some("127.0.0.1")).unwrap();
        url.set_port(Some(proxy.address.port())).unwrap();
        (proxy, url.into())
    }

    pub fn connections(&self) -> usize {
        self.accepted.load(SeqCst)
    }
}

fn forward(mut from: TcpStream, mut to: TcpStream, filter: impl Fn(usize, &[u8]) -> usize) {
    let _ = to.set_nodelay(true);
    let (mut buffer, mut waiting, mut offset) = (vec![0; 1 << 16], 0..0, 0);
    loop {
        if waiting.is_empty() {
            waiting = 0..from.read(&mut buffer).unwrap_or(0);
        }
        let bytes = &buffer[waiting.clone()];
        let length = filter(offset, bytes);
        if length == 0 || to.write_all(&bytes[..length]).is_err() {
            let _ = to.shutdown(Shutdown::Both);
            return;
        }
        waiting.start += length;
        offset += length;
    }
}
