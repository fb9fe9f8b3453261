//! Bounds the memory of responses that clients have not read yet.
//!
//! A response is charged to its connection's [`Backlog`] from when it is encoded until hyper has
//! written it to the socket. A closed HTTP/2 window and a full TCP socket therefore look the same.
//! Two mechanisms keep the backlogs small:
//!
//! - The gateway asks [`Backlog::has_room`] before it sends a large response to a read, and answers
//!   `OVERLOADED` instead if the [`Lane`]'s budget is spent. It never refuses a small response, or
//!   the response to a change, which has already been committed.
//! - The [`Watchdog`] closes connections whose backlog does not move. The fuller a lane is, the
//!   sooner it does so, which also bounds the responses that cannot be refused.
//!
//! Every `Check` passes through here, so charging a response must not allocate, lock or set a timer.

mod backlog;
mod body;
mod watchdog;

pub(super) use backlog::{Backlog, Lane};
pub(super) use body::{ChargedBody, Chunk};
pub(super) use watchdog::{Watchdog, WatchedConnection};
