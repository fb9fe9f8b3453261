//! Runs work that may hang on threads of its own, because libpq cannot be interrupted.

use std::{
    sync::mpsc,
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

use parking_lot::Mutex;

use super::session::{Failure, Session};

/// libpq's `connect_timeout` covers only the login, which a pooler grants even without its database.
const LONGEST_WAIT: Duration = Duration::from_secs(30);
/// Once one attempt has succeeded, the others get no more time than this.
const WAIT_FOR_THE_REST: Duration = Duration::from_secs(2);
/// Each unanswered attempt holds a thread, so a host with this many is skipped.
const MAX_UNANSWERED_PER_HOST: usize = 4;

pub(super) type Outcome = Result<Session, Failure>;
pub(super) type Attempt = Box<dyn FnOnce() -> Outcome + Send>;

/// The attempts that are still running although nobody waits for them, each with its host.
#[derive(Default)]
pub(super) struct Attempts(Mutex<Vec<(String, JoinHandle<()>)>>);

impl Attempts {
    pub(super) fn run_one(&self, host: &str, attempt: Attempt) -> Outcome {
        self.run(vec![(host, attempt)]).pop().unwrap_or(Err(Failure::Silent))
    }

    /// Runs all at once, and returns their outcomes in order.
    pub(super) fn run(&self, attempts: Vec<(&str, Attempt)>) -> Vec<Outcome> {
        let mut outcomes = Vec::from_iter(attempts.iter().map(|_| Err(Failure::Silent)));
        let ((sender, answers), mut running) = (mpsc::channel(), Vec::new());
        for (index, (host, attempt)) in attempts.into_iter().enumerate() {
            if !self.is_stuck(host) {
                let sender = sender.clone();
                let thread = thread::spawn(move || drop(sender.send((index, attempt()))));
                running.push((index, (host.to_owned(), thread)));
            }
        }
        let began = Instant::now();
        while !running.is_empty() {
            let has_success = outcomes.iter().any(Result::is_ok);
            let limit = if has_success { WAIT_FOR_THE_REST } else { LONGEST_WAIT };
            let Ok((index, outcome)) = answers.recv_timeout(limit.saturating_sub(began.elapsed()))
            else {
                break;
            };
            running.retain(|(other, _)| *other != index);
            if let Some(place) = outcomes.get_mut(index) {
                *place = outcome;
            }
        }
        self.0.lock().extend(running.into_iter().map(|(_, unanswered)| unanswered));
        outcomes
    }

    fn is_stuck(&self, host: &str) -> bool {
        let mut unanswered = self.0.lock();
        unanswered.retain(|(_, thread)| !thread.is_finished());
        unanswered.iter().filter(|(other, _)| other == host).count() >= MAX_UNANSWERED_PER_HOST
    }
}
