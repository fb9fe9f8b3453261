//! The one policy: `decide(facts, action)`. Pure, and the only source of a [`Grant`].

mod decision;
mod facts;
mod filters;
mod rules;
mod system;
#[cfg(test)]
mod table;

pub(crate) use decision::*;
pub(crate) use facts::*;
pub(crate) use filters::*;
pub(crate) use rules::*;
pub(crate) use system::*;
