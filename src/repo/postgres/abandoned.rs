//! The backends of connections that stopped answering. The [reaper](super::reaper) ends them.

use std::{future::pending, sync::Arc};

use parking_lot::Mutex;
use tokio::sync::{Notify, oneshot};

use super::session::Backend;

#[derive(Default)]
pub(super) struct Abandoned {
    /// Dropping a sender tells its waiter that the backend is gone.
    backends: Mutex<Vec<(Arc<str>, oneshot::Sender<()>)>>,
    added: Notify,
}

impl Abandoned {
    /// Completes once the primary no longer has this backend.
    pub(super) async fn end(&self, backend: Backend) {
        let Backend(Some(name)) = backend else {
            return pending().await;
        };
        let (waiter, gone) = oneshot::channel();
        self.backends.lock().push((name, waiter));
        self.added.notify_one();
        let _dropped = gone.await;
    }

    /// Waits until there is a backend to end, and returns the names of all of them.
    pub(super) async fn names(&self) -> Arc<[String]> {
        loop {
            self.backends.lock().retain(|(_, waiter)| !waiter.is_closed());
            let names: Arc<[String]> =
                self.backends.lock().iter().map(|(name, _)| name.to_string()).collect();
            if !names.is_empty() {
                return names;
            }
            self.added.notified().await;
        }
    }

    pub(super) fn mark_gone(&self, gone: &str) {
        self.backends.lock().retain(|(name, _)| **name != *gone);
    }
}
