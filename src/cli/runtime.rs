//! Builds the Tokio runtime.

use std::{io, thread::available_parallelism};

use clap::value_parser;
use tokio::runtime::{Builder, Runtime};

#[derive(Clone, Copy, Default, clap::Args)]
pub(super) struct RuntimeArgs {
    /// Threads that serve calls. Database connections have threads of their own [default: half the
    /// cores, rounded up]
    #[arg(long, env = "LORA_ACCESS_THREADS", value_name = "COUNT", value_parser = value_parser!(u16).range(1..=256))]
    threads: Option<u16>,
}

impl RuntimeArgs {
    pub(super) fn build(self) -> io::Result<Runtime> {
        // The other half goes to the database threads, which the calls wait for anyway.
        let half_the_cores = || available_parallelism().map_or(1, |cores| cores.get().div_ceil(2));
        match self.threads.map_or_else(half_the_cores, usize::from) {
            // A single thread is faster without the work-stealing scheduler.
            1 => Builder::new_current_thread().enable_all().build(),
            threads => Builder::new_multi_thread().worker_threads(threads).enable_all().build(),
        }
    }
}
