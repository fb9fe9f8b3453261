//! A TCP proxy in front of PostgreSQL that can stop passing bytes without closing anything.

use std::sync::{
    Arc, Mutex,
    atomic::{AtomicU64, Ordering::SeqCst},
};

use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{
        TcpListener, TcpStream,
        tcp::{OwnedReadHalf, OwnedWriteHalf},
    },
    sync::{oneshot, watch},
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
    trap: Trap,
}

/// Text to wait for in a reply, and whom to hand the means of releasing that reply.
type Trap = Arc<Mutex<Option<(&'static [u8], oneshot::Sender<oneshot::Sender<()>>)>>>;

impl Proxy {
    pub async fn before(database: &Database) -> Self {
        let mut url = Url::parse(&database.url).unwrap();
        let upstream = ("127.0.0.1", url.port().unwrap());
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        url.set_port(Some(listener.local_addr().unwrap().port())).unwrap();
        let (silent_below, silence) = watch::channel(0);
        let accepted = Arc::new(AtomicU64::new(0));
        let counter = accepted.clone();
        let trap = Trap::default();
        let armed = trap.clone();
        tokio::spawn(async move {
            while let Ok((service, _)) = listener.accept().await {
                let number = counter.fetch_add(1, SeqCst);
                let postgres = TcpStream::connect(upstream).await.unwrap();
                let [(from_service, to_service), (from_postgres, to_postgres)] =
                    [service, postgres].map(|stream| {
                        stream.set_nodelay(true).unwrap();
                        stream.into_split()
                    });
                tokio::spawn(relay(
                    from_service,
                    to_postgres,
                    number,
                    silence.clone(),
                    Trap::default(),
                ));
                tokio::spawn(relay(
                    from_postgres,
                    to_service,
                    number,
                    silence.clone(),
                    armed.clone(),
                ));
            }
        });
        Self { database: Database { url: url.into() }, accepted, silent_below, trap }
    }

    pub fn go_silent(&self) {
        self.silent_below.send_replace(u64::MAX);
    }

    /// Holds back the next reply that has this text, until what the receiver gets is dropped.
    pub fn hold_reply_with(&self, text: &'static [u8]) -> oneshot::Receiver<oneshot::Sender<()>> {
        let (caught, held) = oneshot::channel();
        *self.trap.lock().unwrap() = Some((text, caught));
        held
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
    trap: Trap,
) {
    let mut buffer = vec![0; 16 << 10];
    loop {
        let length = from.read(&mut buffer).await.unwrap_or(0);
        let holds = |text: &[u8]| buffer[..length].windows(text.len()).any(|part| part == text);
        let sprung = trap.lock().unwrap().take_if(|(text, _)| holds(text));
        if let Some((_, caught)) = sprung {
            let (release, released) = oneshot::channel();
            caught.send(release).unwrap();
            let _ = released.await;
        }
        let resumed = silence.wait_for(|below| number >= *below).await.is_ok();
        if !resumed || length == 0 || to.write_all(&buffer[..length]).await.is_err() {
            return;
        }
    }
}
