//! Connections that break, and signals.

use std::{net::Ipv4Addr, process::Stdio};

use nix::{
    sys::signal::{Signal, kill},
    unistd::Pid,
};
use tempfile::TempDir;
use tokio::{
    io::{self, AsyncReadExt},
    net::{TcpListener, TcpStream},
    sync::oneshot,
};

use super::*;

/// Enough for the start of an answer, and too little for the answer to 200 rows.
const BYTES_LET_THROUGH: u64 = 2_000;

/// Forwards to a server. On the first connection its answers stop part-way.
struct Relay {
    url: String,
    stalled: oneshot::Receiver<(TcpStream, TcpStream)>,
}

impl Relay {
    async fn to(server: &Server) -> Self {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let address = server.address;
        let (stall, stalled) = oneshot::channel();
        tokio::spawn(async move {
            let pair = async || {
                (listener.accept().await.unwrap().0, TcpStream::connect(address).await.unwrap())
            };
            let (mut client, mut server) = pair().await;
            let ((mut calls, mut to_client), (answers, mut to_server)) =
                (client.split(), server.split());
            let mut answers = answers.take(BYTES_LET_THROUGH);
            tokio::select! {
                _ = io::copy(&mut calls, &mut to_server) => {}
                _ = io::copy(&mut answers, &mut to_client) => {}
            }
            stall.send((client, server)).unwrap();
            let (mut client, mut server) = pair().await;
            let _ = io::copy_bidirectional(&mut client, &mut server).await;
        });
        Self { url, stalled }
    }

    /// Runs a command through the relay. Once it stalls, sends the signal or else cuts the connection.
    async fn interrupt(self, command: &mut Command, signal: Option<Signal>) -> Run {
        command.args(["--server", &self.url]).stdout(Stdio::piped()).stderr(Stdio::piped());
        let child = command.spawn().unwrap();
        let connection = soon(self.stalled).await.unwrap();
        match signal {
            Some(signal) => kill(Pid::from_raw(child.id().cast_signed()), signal).unwrap(),
            None => drop(connection),
        }
        let output = tokio::task::spawn_blocking(|| child.wait_with_output());
        soon(output).await.unwrap().unwrap().into()
    }
}

#[tokio::test]
async fn a_batch_whose_answer_is_lost_is_sent_again_and_applies_once() {
    let (server, owner) = alone(Plan::Basic).await;
    let csv = file(many_rows(200));
    let mut command = command(&server, &owner, "import");
    let run = Relay::to(&server).await.interrupt(command.arg(csv.path()), None).await.succeeded();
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
            let run = Relay::to(&server).await.interrupt(&mut command, signal).await;
            assert_eq!(run.out, "");
            run.failed(cause);
            assert_eq!(fs::read_dir(&directory).unwrap().count(), 0);
        }
    }
}
