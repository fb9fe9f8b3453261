//! A key works only while the keys file lists it, whatever else happens to that file.

use std::{fs, os::unix::fs::symlink, path::Path, process::Command, time::Duration};

use futures_util::future::join_all;
use lora_access::v1::*;
use sha2::{Digest, Sha256};
use tokio::time::sleep;
use tonic::Code;

use super::tools::*;
use crate::support::*;

const ALERT: &str = r#"reload_failing{files="keys"}"#;

/// The line of a caller whose key is its name.
fn line(name: &str) -> String {
    format!("{name} check,write,watch sha256:{}\n", hex::encode(Sha256::digest(name)))
}

async fn accepts(server: &Server, key: &str) -> bool {
    call!(Client::new(&server.url(), Some(key)), Check).unwrap_err().code() != Code::Unauthenticated
}

#[tokio::test]
async fn a_bad_line_grants_nothing_and_raises_the_alert_while_the_other_lines_apply() {
    let (server, _) = start(&[]).await;
    let (revoked, file) = (line("revoked"), &server.keys_file);
    for bad in [
        b"removed on Friday\n".to_vec(),
        b"borttagen p\xe5 fredag\n".to_vec(),
        b"\0\0\0\0\n".to_vec(),
        revoked.replace('\n', " removed on Friday\n").into(),
        [b"\xff", revoked.as_bytes()].concat(),
        line("first").replace("first", "again").into(),
    ] {
        fs::write(file, &revoked).unwrap();
        until_metric(&server, ALERT, 0.0).await;
        eventually("the key works", async || accepts(&server, "revoked").await).await;
        let owner = Person::owner(&Client::new(&server.url(), Some("revoked")), Plan::Free).await;
        let mut stream = owner.stream(message!(WatchEvents)).await.unwrap();

        fs::write(file, [line("first").into(), bad, line("last").into()].concat()).unwrap();
        end_of(&mut stream).await.fails(Code::Unauthenticated, "UNAUTHENTICATED");
        until_metric(&server, ALERT, 1.0).await;
        assert!(!accepts(&server, "revoked").await);
        assert!(accepts(&server, "first").await && accepts(&server, "last").await);
    }
    let error = logged(&server, "level", "ERROR").await;
    assert!(error["error"].as_str().unwrap().starts_with("line 2: "), "{error}");

    let restarted = Server::on(&server.database, &[OPS, "--keys-file", file.to_str().unwrap()]);
    assert!(accepts(&restarted, "last").await);
    until_metric(&restarted, ALERT, 1.0).await;
}

#[tokio::test]
async fn a_file_with_a_byte_order_mark_or_a_latin_1_comment_reads_like_a_clean_one() {
    let (server, _) = start(&[]).await;
    let utf16 = format!("\u{feff}{}", line("utf16"));
    for (key, contents) in [
        ("marked", format!("\u{feff}{}", line("marked")).into()),
        ("latin", [b"# Zo\xeb\r\n", line("latin").as_bytes()].concat()),
        ("utf16", utf16.encode_utf16().flat_map(u16::to_le_bytes).collect()),
    ] {
        fs::write(&server.keys_file, contents).unwrap();
        eventually(key, async || accepts(&server, key).await).await;
        assert_eq!(metric(&server, ALERT).await, Some(0.0));
    }
}

#[tokio::test]
async fn a_file_that_stays_gone_or_unreadable_lists_nobody_until_it_is_back() {
    type Replacement = fn(&Path);
    let cases: [(&str, Replacement); 5] = [
        ("No such file", |_| {}),
        ("not a regular file", |path| fs::create_dir(path).unwrap()),
        ("not a regular file", |path| drop(succeed(Command::new("mkfifo").arg(path)))),
        ("symbolic links", |path| symlink(path, path).unwrap()),
        ("larger than 4 MiB", |path| fs::write(path, vec![b'#'; 5 << 20]).unwrap()),
    ];
    let run = async |(cause, replace): (&str, Replacement)| {
        let (server, owner) = start(&[]).await;
        let mut stream = owner.stream(message!(WatchEvents)).await.unwrap();
        let (file, aside) = (&server.keys_file, server.keys_file.with_extension("old"));
        fs::rename(file, &aside).unwrap();
        replace(file);
        end_of(&mut stream).await.fails(Code::Unauthenticated, "UNAUTHENTICATED");
        assert!(!accepts(&server, &server.key).await);
        until_metric(&server, ALERT, 1.0).await;
        let error = logged(&server, "level", "ERROR").await;
        assert!(error["error"].as_str().unwrap().contains(cause), "{error}");

        let _ = fs::remove_dir(file);
        fs::rename(aside, file).unwrap();
        until_metric(&server, ALERT, 0.0).await;
        assert!(accepts(&server, &server.key).await);
    };
    join_all(cases.map(run)).await;
}

#[tokio::test]
async fn a_file_that_never_stops_changing_still_revokes() {
    let (server, _) = start(&[]).await;
    let next = server.keys_file.with_extension("next");
    eventually("the key is revoked", async || {
        fs::write(&next, line(&unique("other"))).unwrap();
        fs::rename(&next, &server.keys_file).unwrap();
        !accepts(&server, &server.key).await
    })
    .await;
}

#[tokio::test]
async fn a_slow_save_or_a_passing_read_error_locks_nobody_out() {
    let (server, owner) = start(&[]).await;
    let mut stream = owner.stream(message!(WatchEvents)).await.unwrap();
    let file = &server.keys_file;
    let contents = fs::read_to_string(file).unwrap();
    let interruptions: [fn(&Path); 3] = [
        |path| fs::remove_file(path).unwrap(),
        |path| fs::write(path, "").unwrap(),
        |path| fs::remove_file(path).and_then(|()| fs::create_dir(path)).unwrap(),
    ];
    for interrupt in interruptions {
        interrupt(file);
        // The server looks at the file several times meanwhile.
        sleep(Duration::from_secs(1)).await;
        let _ = fs::remove_dir(file);
        let added = unique("added");
        fs::write(file, contents.clone() + &line(&added)).unwrap();
        eventually("the new line applies", async || accepts(&server, &added).await).await;
    }
    // A lock-out of any length would have ended the stream.
    ok!(owner, UpdateWorkspace { name: "Later" });
    while !format!("{:?}", soon(stream.message()).await.unwrap().unwrap()).contains("Later") {}
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn running_out_of_file_descriptors_locks_nobody_out_and_hides_no_revocation() {
    let (server, owner) = start(&[]).await;
    let mut stream = owner.stream(message!(WatchEvents)).await.unwrap();
    succeed(Command::new("prlimit").args(["--nofile=3", &format!("--pid={}", server.pid())]));
    sleep(Duration::from_secs(4)).await;
    // Only a call that is let in has its fields looked at.
    call!(owner.client, Check).fails(Code::InvalidArgument, "INVALID_FIELD");

    fs::write(&server.keys_file, line("other")).unwrap();
    end_of(&mut stream).await.fails(Code::Unauthenticated, "UNAUTHENTICATED");
}
