//! Connections that break, and signals.

use std::process::Stdio;

use nix::{
    sys::signal::{Signal, kill},
    unistd::Pid,
};
use tempfile::TempDir;
use tokio::sync::{mpsc, oneshot};

use super::*;
use crate::support::proxy::Proxy;

/// Enough for the start of an answer, and too little for the answer to 200 rows.
const BYTES_LET_THROUGH: usize = 2_000;

/// Runs a command whose first connection stalls part-way. Then sends the signal, or else cuts the connection.
async fn interrupt(server: &Server, command: &mut Command, signal: Option<Signal>) -> Run {
    let (stalled, mut stalls) = mpsc::unbounded_channel();
    let proxy = Proxy::to(server.address, move |chunk| {
        let limit = if chunk.connection == 0 { BYTES_LET_THROUGH } else { usize::MAX };
        if chunk.is_reply && chunk.offset == limit {
            let (connection, cut) = oneshot::channel::<()>();
            stalled.send(connection).unwrap();
            let _ = cut.blocking_recv();
        }
        chunk.within_reply_limit(limit)
    });
    command.arg(format!("--server=http://{}", proxy.address));
    let child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let connection = soon(stalls.recv()).await.unwrap();
    match signal {
        Some(signal) => kill(Pid::from_raw(child.id().cast_signed()), signal).unwrap(),
        None => drop(connection),
    }
    let output = tokio::task::spawn_blocking(|| child.wait_with_output());
    soon(output).await.unwrap().unwrap().into()
}

#[tokio::test]
async fn a_batch_whose_answer_is_lost_is_sent_again_and_applies_once() {
    let (server, owner) = alone(Plan::Basic).await;
    let csv = file(many_rows(200));
    let mut command = command(&server, &owner, "import");
    let run = interrupt(&server, command.arg(csv.path()), None).await.succeeded();
    assert!(run.err.contains("trying again"), "{run:?}");
    assert_eq!(run.summary(), "200 created, 0 already present, 0 repeated, 0 refused");
    assert_eq!(listed(&owner).await.len(), 200);
}

#[tokio::test]
async fn an_interrupted_export_leaves_no_file_and_prints_no_part() {
    let (server, owner) = alone(Plan::Enterprise).await;
    import(&server, &owner, many_rows(200), &[]).succeeded();
    let directory = TempDir::new().unwrap();
    let interruptions = [
        (Some(Signal::SIGINT), "interrupted"),
        (Some(Signal::SIGTERM), "interrupted"),
        (None, "nothing was exported"),
    ];
    for (signal, cause) in interruptions {
        for flags in [["--output", "links.csv"], ["--format", "csv"]] {
            let mut command = command(&server, &owner, "export");
            command.current_dir(&directory).args(flags);
            let run = interrupt(&server, &mut command, signal).await;
            assert_eq!(run.out, "");
            run.failed(cause);
            assert_eq!(fs::read_dir(&directory).unwrap().count(), 0);
        }
    }
}
