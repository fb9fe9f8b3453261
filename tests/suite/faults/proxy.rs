//! A TCP proxy in front of PostgreSQL that can stop passing bytes without closing anything.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering::SeqCst},
};

use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{
        TcpListener, TcpStream,
        tcp::{OwnedReadHalf, OwnedWriteHalf},
    },
    sync::watch,
};
use url::Url;

use crate::support::Database;

/// Lives as long as the test's runtime, which needs a worker thread to spare.
pub struct Proxy {
    /// The same database, through the proxy.
    pub database: Database,
    accepted: Arc<AtomicU64>,
    /// Connections are numbered as they arrive. Those below this number are silent.
    silent_below: watch::Sender<u64>,
}

impl Proxy {
    pub async fn before(database: &Database) -> Self {
        let mut url = Url::parse(&database.url).unwrap();
        let upstream = ("127.0.0.1", url.port().unwrap());
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        url.set_port(Some(listener.local_addr().unwrap().port())).unwrap();
        let (silent_below, silence) = watch::channel(0);
        let accepted = Arc::new(AtomicU64::new(0));
        let counter = accepted.clone();
        tokio::spawn(async move {
            while let Ok((service, _)) = listener.accept().await {
                let number = counter.fetch_add(1, SeqCst);
                let postgres = TcpStream::connect(upstream).await.unwrap();
                let [(from_service, to_service), (from_postgres, to_postgres)] =
                    [service, postgres].map(|stream| {
                        stream.set_nodelay(true).unwrap();
                        stream.into_split()
                    });
                tokio::spawn(relay(from_service, to_postgres, number, silence.clone()));
                tokio::spawn(relay(from_postgres, to_service, number, silence.clone()));
            }
        });
        Self { database: Database { url: url.into() }, accepted, silent_below }
    }

    pub fn go_silent(&self) {
        self.silent_below.send_replace(u64::MAX);
    }

    pub fn resume(&self) {
        self.silent_below.send_replace(0);
    }

    /// As after a failover: the old connections stay silent for ever.
    pub fn resume_for_new_connections(&self) {
        self.silent_below.send_replace(self.accepted.load(SeqCst));
    }
}

/// While silent it holds back even the end of the stream.
async fn relay(
    mut from: OwnedReadHalf,
    mut to: OwnedWriteHalf,
    number: u64,
    mut silence: watch::Receiver<u64>,
) {
    let mut buffer = vec![0; 16 << 10];
    loop {
        let length = from.read(&mut buffer).await.unwrap_or(0);
        let resumed = silence.wait_for(|below| number >= *below).await.is_ok();
        if !resumed || length == 0 || to.write_all(&buffer[..length]).await.is_err() {
            return;
        }
    }
}
