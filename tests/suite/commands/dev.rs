//! Starting, stopping and refusing to start.

use std::{
    fs,
    net::TcpListener,
    os::unix::{
        fs::{MetadataExt, chown},
        process::CommandExt,
    },
    process::Command,
};

use lora_access::v1::*;
use nix::{
    sys::signal::Signal,
    unistd::{Uid, User},
};
use tempfile::{TempDir, tempdir};

use super::process::*;
use crate::support::*;

#[tokio::test]
async fn ctrl_c_and_sigterm_stop_the_cluster_and_keep_data_and_counts() {
    let directory = tempdir().unwrap();
    let mut dev = Dev::start(directory.path()).await;
    let mut owner = Person::owner(&dev.client(), Plan::Business).await;
    owner.shortcut("docs", Visibility::Workspace).await;

    for (signal, opens) in [(Signal::SIGINT, 1), (Signal::SIGTERM, 2)] {
        let socket_dir = dev.socket_dir();
        assert!(postmaster(directory.path()).is_some());
        ok!(owner, ResolveShortcut { path: "docs" });
        assert!(dev.end(signal).await.success(), "{}", dev.errors());
        assert_eq!(postmaster(directory.path()), None);
        assert!(!socket_dir.exists());

        dev = Dev::start(directory.path()).await;
        owner.client = dev.client();
        assert_eq!(ok!(owner, GetWorkspaceAnalytics).total_opens, opens);
    }
}

#[tokio::test]
async fn ctrl_c_while_the_cluster_is_being_made_leaves_nothing_running() {
    let directory = tempdir().unwrap();
    let mut dev = Dev::spawn(dev_command(directory.path()).arg("--demo"));
    let lock = directory.path().join("dev.lock");
    eventually("dev has begun", async || lock.exists()).await;
    assert!(dev.end(Signal::SIGINT).await.success(), "{}", dev.errors());
    assert_eq!(postmaster(directory.path()), None);
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn the_data_directory_may_be_long_oddly_named_and_behind_a_closed_parent() {
    use std::os::unix::fs::PermissionsExt;

    let parent = tempdir().unwrap();
    fs::set_permissions(&parent, fs::Permissions::from_mode(0o700)).unwrap();
    let relative = format!("it's \"my\" $data, é {}/", "x".repeat(200)).repeat(6);
    let dev = Dev::start_with(dev_command(relative.as_ref()).current_dir(&parent)).await;
    assert_kept(&Person::owner(&dev.client(), Plan::Free).await, &dev).await;
    assert!(postmaster(&parent.path().join(relative)).is_some());
}

/// Root's run of the suite covers both kinds of user; anybody else's covers only their own.
#[tokio::test]
async fn an_ordinary_user_can_run_it_outside_the_checkout_with_the_default_directory() {
    let home = TempDir::new_in("/tmp").unwrap();
    let copy = home.path().join("lora-access");
    succeed(Command::new("cp").arg(binary().get_program()).arg(&copy));
    let mut command = Command::new(copy);
    command.args(["dev", "--listen", "127.0.0.1:0"]).current_dir(&home);
    let mut uid = Uid::effective();
    if uid.is_root() {
        let user = User::from_name("nobody").unwrap().unwrap();
        uid = user.uid;
        chown(&home, Some(uid.as_raw()), None).unwrap();
        command.uid(uid.as_raw()).gid(user.gid.as_raw());
    }

    let dev = Dev::start_with(&mut command).await;
    assert_kept(&Person::owner(&dev.client(), Plan::Free).await, &dev).await;
    let data_dir = fs::metadata(home.path().join(".lora-access")).unwrap();
    assert_eq!((data_dir.uid(), data_dir.mode() & 0o777), (uid.as_raw(), 0o700));
}

#[tokio::test]
async fn the_cluster_is_closed_to_other_users_and_deaf_to_pg_variables() {
    let directory = tempdir().unwrap();
    let mut command = dev_command(directory.path());
    command.envs([
        ("PGDATA", "/nonexistent"),
        ("PGDATABASE", "other"),
        ("PGHOSTADDR", "127.0.0.1"),
        ("PGPORT", "1"),
        ("PGUSER", "other"),
        ("DATABASE_URL", "postgresql://127.0.0.1:1/other"),
    ]);
    let dev = Dev::start_with(&mut command).await;
    Person::owner(&dev.client(), Plan::Free).await;
    assert_eq!(dev.sql().count("workspaces"), 1);

    assert_eq!(dev.sql().column("SELECT current_setting('listen_addresses')"), [""]);
    let [cluster, log] = ["postgres", "postgres.log"].map(|name| directory.path().join(name));
    for path in [dev.socket_dir(), cluster, log] {
        assert_eq!(fs::metadata(&path).unwrap().mode() & 0o077, 0, "{path:?}");
    }
}

#[tokio::test]
async fn a_second_dev_on_the_same_directory_is_refused_and_harms_nothing() {
    let directory = tempdir().unwrap();
    let first = Dev::start(directory.path()).await;
    let cluster = postmaster(directory.path());

    let mut second = dev_command(directory.path());
    let message = Dev::refusal(second.args(["--listen", &first.address()])).await;
    let cause = format!("in use by another `lora-access dev` (process {})", first.pid());
    assert!(message.contains(&cause), "{message}");
    assert_eq!(postmaster(directory.path()), cluster);
    assert_kept(&Person::owner(&first.client(), Plan::Free).await, &first).await;
}

#[tokio::test]
async fn an_open_or_taken_address_is_refused_before_a_cluster_is_made() {
    let directory = tempdir().unwrap();
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let taken = listener.local_addr().unwrap().to_string();
    for (address, cause) in [
        ("0.0.0.0:0", "loopback only"),
        ("[::]:0", "loopback only"),
        (taken.as_str(), taken.as_str()),
    ] {
        let message = Dev::refusal(dev_command(directory.path()).args(["--listen", address])).await;
        assert!(message.contains(cause), "{message}");
        assert!(!directory.path().join("postgres").exists());
    }
}

#[tokio::test]
async fn a_data_directory_that_holds_something_else_is_named_and_left_alone() {
    for (file, data_dir, cause) in [
        ("file", "file", "as the data directory"),
        ("postgres/notes", "", "not a readable PostgreSQL cluster"),
        ("postgres/PG_VERSION", "", "made by PostgreSQL 7"),
    ] {
        let directory = tempdir().unwrap();
        let file = directory.path().join(file);
        fs::create_dir_all(file.parent().unwrap()).unwrap();
        fs::write(&file, "7\n").unwrap();
        let data_dir: std::path::PathBuf = directory.path().join(data_dir).components().collect();
        let message = Dev::refusal(&mut dev_command(&data_dir)).await;
        assert!(message.contains(cause), "{message}");
        assert_eq!(fs::read_to_string(file).unwrap(), "7\n");
    }
}
