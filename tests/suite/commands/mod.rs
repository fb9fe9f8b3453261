//! `lora-access dev`, and the calls that it and the README tell a newcomer to paste.

mod demo;
mod dev;
mod process;
mod recovery;
