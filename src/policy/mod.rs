//! Decides who may do what. `Check` and every change call the same function, `decide(facts, action)`.
//!
//! The [`Facts`] describe the workspace, the actor's membership, and the shortcut or member that the
//! action is aimed at. An allow yields a [`Grant`], without which `repo` writes nothing to a
//! workspace. This module does no I/O and reads no clock.

mod decision;
mod facts;
mod filters;
mod grant;
mod rules;
mod system;
#[cfg(test)]
mod table;

pub(crate) use decision::*;
pub(crate) use facts::*;
pub(crate) use filters::*;
pub(crate) use grant::*;
pub(crate) use rules::*;
pub(crate) use system::*;
