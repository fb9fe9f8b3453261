//! A network between the service and PostgreSQL that can stop passing bytes without closing anything.

use std::sync::{Arc, Condvar, Mutex};

use tokio::sync::oneshot;

use crate::support::{Database, proxy::Proxy};

pub struct Network {
    /// The same database, through this network.
    pub database: Database,
    proxy: Proxy,
    faults: Arc<Faults>,
}

#[derive(Default)]
struct Faults {
    /// The connections whose number is below this are silent. They hold back even the end of the stream.
    silent_below: Mutex<usize>,
    silence_changed: Condvar,
    trap: Mutex<Option<Trap>>,
}

/// Text to wait for in a reply, and whom to hand the means of releasing that reply.
type Trap = (&'static [u8], oneshot::Sender<oneshot::Sender<()>>);

impl Network {
    pub fn before(database: &Database) -> Self {
        let faults = Arc::<Faults>::default();
        let seen = faults.clone();
        let (proxy, url) = Proxy::to_database(&database.url, move |chunk| {
            let holds = |text: &[u8]| chunk.bytes.windows(text.len()).any(|part| part == text);
            let sprung =
                seen.trap.lock().unwrap().take_if(|(text, _)| chunk.is_reply && holds(text));
            if let Some((_, caught)) = sprung {
                let (release, released) = oneshot::channel();
                caught.send(release).unwrap();
                let _ = released.blocking_recv();
            }
            let below = seen.silent_below.lock().unwrap();
            drop(seen.silence_changed.wait_while(below, |below| chunk.connection < *below));
            chunk.bytes.len()
        });
        Self { database: Database { url }, proxy, faults }
    }

    pub fn go_silent(&self) {
        self.silence_below(usize::MAX);
    }

    /// Holds back the next reply that has this text, until what the receiver gets is dropped.
    pub fn hold_reply_with(&self, text: &'static [u8]) -> oneshot::Receiver<oneshot::Sender<()>> {
        let (caught, held) = oneshot::channel();
        *self.faults.trap.lock().unwrap() = Some((text, caught));
        held
    }

    pub fn resume(&self) {
        self.silence_below(0);
    }

    /// As after a failover: the old connections stay silent until the test ends.
    pub fn resume_for_new_connections(&self) {
        self.silence_below(self.proxy.connections());
    }

    fn silence_below(&self, connection: usize) {
        *self.faults.silent_below.lock().unwrap() = connection;
        self.faults.silence_changed.notify_all();
    }
}

impl Drop for Network {
    fn drop(&mut self) {
        self.resume();
    }
}
