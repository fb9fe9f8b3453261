//! Seeded random histories. `history` invents calls, `model` predicts their answers from the rules
//! alone, and `world` makes them against the real service. `escalation` uses none of these: it
//! tries every short sequence of calls.

mod against_model;
mod calls;
mod escalation;
mod history;
pub mod mirror;
mod model;
mod names;
mod privacy;
mod reverse_queries;
mod world;
