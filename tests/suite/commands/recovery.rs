//! kill -9 of any of `dev`'s processes loses nothing and needs no cleaning up.

use std::{
    fs,
    os::unix::{fs::MetadataExt, process::CommandExt},
    process::{Command, Stdio},
};

use lora_access::v1::*;
use nix::{
    sys::signal::{Signal, kill},
    unistd::Pid,
};
use tempfile::{TempDir, tempdir};

use super::process::*;
use crate::support::*;

/// A running `dev` that holds one workspace.
async fn populated() -> (TempDir, Dev, Person) {
    let directory = tempdir().unwrap();
    let dev = Dev::start(directory.path()).await;
    let owner = Person::owner(&dev.client(), Plan::Free).await;
    (directory, dev, owner)
}

/// The shell that stops the cluster if `dev` dies.
fn watchdog_of(dev: &Dev) -> Pid {
    let table =
        succeed(Command::new("ps").args(["-A", "-o", "ppid=", "-o", "pid=", "-o", "comm="]));
    let parent = dev.pid().to_string();
    let pid = table.lines().find_map(|row| match row.split_whitespace().collect::<Vec<_>>()[..] {
        [ppid, pid, name] if ppid == parent && name.ends_with("sh") => pid.parse().ok(),
        _ => None,
    });
    Pid::from_raw(pid.expect("dev has a watchdog"))
}

#[tokio::test]
async fn the_cluster_stops_by_itself_when_dev_is_killed() {
    let (directory, mut dev, owner) = populated().await;
    let socket_dir = dev.socket_dir();
    dev.end(Signal::SIGKILL).await;
    eventually("the cluster is gone", async || {
        postmaster(directory.path()).is_none() && !socket_dir.exists()
    })
    .await;
    assert_kept(&owner, &Dev::start(directory.path()).await).await;
}

#[tokio::test]
async fn a_killed_cluster_is_started_again_under_the_running_service() {
    let (directory, mut dev, owner) = populated().await;
    let killed = postmaster(directory.path()).unwrap();
    kill(killed, Signal::SIGKILL).unwrap();
    eventually("the service works on a new cluster", async || {
        postmaster(directory.path()).is_some_and(|pid| pid != killed)
            && call!(owner, UpdateWorkspace { name: "Back" }).is_ok()
    })
    .await;
    assert!(dev.end(Signal::SIGTERM).await.success(), "{}", dev.errors());
    assert_eq!(postmaster(directory.path()), None);
}

#[tokio::test]
async fn a_cluster_that_outlived_dev_and_its_watchdog_is_replaced() {
    let (directory, mut dev, owner) = populated().await;
    let (orphan, socket_dir) = (postmaster(directory.path()), dev.socket_dir());
    kill(watchdog_of(&dev), Signal::SIGKILL).unwrap();
    dev.end(Signal::SIGKILL).await;
    assert_eq!(postmaster(directory.path()), orphan);

    let dev = Dev::start(directory.path()).await;
    assert_kept(&owner, &dev).await;
    assert_ne!(postmaster(directory.path()), orphan);
    // Empty only if the orphan stopped.
    fs::remove_dir(socket_dir).unwrap();
}

#[tokio::test]
async fn it_starts_after_both_were_killed_although_the_old_process_id_is_in_use_again() {
    let (directory, mut dev, owner) = populated().await;
    let killed = postmaster(directory.path()).unwrap();
    kill(dev.pid(), Signal::SIGSTOP).unwrap();
    kill(killed, Signal::SIGKILL).unwrap();
    dev.end(Signal::SIGKILL).await;

    let record = directory.path().join("postgres/postmaster.pid");
    let cluster_user = fs::metadata(&record).unwrap().uid();
    let mut bystander =
        Command::new("cat").uid(cluster_user).stdin(Stdio::piped()).spawn().unwrap();
    let stale = fs::read_to_string(&record).unwrap();
    fs::write(record, stale.replacen(&killed.to_string(), &bystander.id().to_string(), 1)).unwrap();

    assert_kept(&owner, &Dev::start(directory.path()).await).await;
    assert!(bystander.wait().unwrap().success());
}

#[tokio::test]
async fn it_starts_after_being_killed_while_making_the_cluster() {
    let directory = tempdir().unwrap();
    let mut dev = Dev::spawn(&mut dev_command(directory.path()));
    let versions = ["postgres.incomplete", "postgres"]
        .map(|name| directory.path().join(name).join("PG_VERSION"));
    eventually("initdb has begun", async || versions.iter().any(|file| file.exists())).await;
    dev.end(Signal::SIGKILL).await;

    let dev = Dev::start(directory.path()).await;
    assert_kept(&Person::owner(&dev.client(), Plan::Free).await, &dev).await;
}
