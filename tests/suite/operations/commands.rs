//! `check`, `health`, and the help that describes every command.

use std::{collections::BTreeSet, net::TcpListener, process::Command};

use lora_access::v1::*;

use super::tools::*;
use crate::support::*;

fn check(url: &str, person: &Person, action: &str) -> Command {
    let mut command = binary();
    command.args(["check", "--server", url, "--action", action]);
    command.args(["--workspace-id", &person.workspace_id, "--user-id", &person.id]);
    command
}

#[tokio::test]
async fn check_exits_with_0_for_an_allow_1_for_a_denial_and_2_for_an_error() {
    let Team { server, owner, member, .. } = Team::start(Plan::Enterprise).await;
    let docs = owner.shortcut("docs", Visibility::Workspace).await;
    let ask = async |person, action, flags: &[&str]| {
        let (code, out, error) = run(check(&server.url(), person, action)
            .env("LORA_ACCESS_KEY", &server.key)
            .args(flags))
        .await;
        format!("{code} {out}{error}")
    };
    for (person, action, flags, expected) in [
        (&owner, "delete-workspace", &[][..], "0 allowed (ROLE): "),
        (&member, "ACTION_DELETE_WORKSPACE", &[], "1 denied (OWNER_REQUIRED): "),
        (&member, "EDIT_SHORTCUT", &["--shortcut-id", &docs.id], "0 allowed (OPEN_TOGGLE): "),
        (&owner, "remove-member", &["--target-user-id", "nobody"], "1 denied (MEMBER_NOT_FOUND): "),
        (
            &owner,
            "view-workspace",
            &["--oauth-app-id", "app"],
            "1 denied (OAUTH_APP_NOT_APPROVED): ",
        ),
        (&owner, "edit-shortcut", &[], "INVALID_FIELD"),
        (&owner, "view-workspace", &["--key", "wrong"], "2 error: The caller key is unknown"),
        (&owner, "view-workspace", &["--key", "two\nlines"], "2 error: --key holds"),
        (&owner, "unspecified", &[], "the actions are view-workspace, "),
    ] {
        let outcome = ask(person, action, flags).await;
        assert!(outcome.contains(expected), "{outcome}");
        assert_eq!(outcome.starts_with('2'), outcome.contains("error:"), "{outcome}");
    }

    let verified = owner.with(|actor| actor.two_factor_verified = true);
    ok!(verified, UpdateSecuritySettings { two_factor_required: true });
    assert!(ask(&owner, "view-workspace", &[]).await.starts_with("1 denied (TWO_FACTOR_REQUIRED)"));
    assert!(
        ask(&owner, "view-workspace", &["--two-factor-verified"]).await.starts_with("0 allowed")
    );
}

#[tokio::test]
async fn clients_name_the_cause_when_they_cannot_reach_a_server() {
    let (_socket, closed) = closed_port();
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let person = Person::new(&Client::new(&format!("http://{closed}"), None), "user");
    for (url, timeout, cause) in [
        (closed.to_string(), "1m", "refused"),
        (
            format!("http://{}", silent.local_addr().unwrap()),
            "100ms",
            "did not answer within 100ms",
        ),
        (format!("https://{closed}"), "1m", "--ca-file"),
        (format!("ftp://{closed}"), "1m", "http://"),
        (format!("http://user:hush@{closed}"), "1m", "--key"),
    ] {
        let mut health = binary();
        health.args(["health", "--server", &url]);
        for mut command in [check(&url, &person, "view-workspace"), health] {
            let (code, _, error) = run(command.args(["--timeout", timeout])).await;
            assert!(
                code == 2 && error.contains(cause) && !error.contains("hush"),
                "{code} {error}"
            );
        }
    }
}

#[tokio::test]
async fn health_exits_with_0_only_for_serving() {
    let server = Server::on(&Database::empty(), &[]);
    for (flags, code, out) in
        [(&[][..], 1, "NOT_SERVING\n"), (&["--service=liveness"], 0, "SERVING\n")]
    {
        let outcome = run(binary().args(["health", "--server", &server.url()]).args(flags)).await;
        assert_eq!(outcome, (code, out.to_owned(), String::new()));
    }
}

#[tokio::test]
async fn serve_names_the_setting_that_it_cannot_use() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    for (flag, cause) in [
        (&*format!("--ops-listen={}", taken.local_addr().unwrap()), "cannot listen on"),
        ("--max-calls=0", "--max-calls"),
        ("--max-connection-age=0s", "more than zero"),
        ("--drain-timeout=9999999999y", "at most 365d"),
        ("--trace-sample-ratio=NaN", "from 0 to 1"),
        ("--otlp-endpoint=collector", "--otlp-endpoint"),
    ] {
        let error = refusal_to_serve(&["--insecure-no-auth", flag]).await;
        assert!(error.contains(cause), "{error}");
    }
}

#[tokio::test]
async fn an_empty_variable_is_unset_unless_it_names_a_key_or_tls_file() {
    let (mut files, mut others) = (Vec::new(), vec!["DATABASE_URL".to_owned()]);
    for (command, help) in helps() {
        for flag in flags_in(&help) {
            let variable = format!("LORA_ACCESS_{}", flag.to_uppercase().replace('-', "_"));
            if flag.ends_with("-file") {
                files.push((command.clone(), variable));
            } else {
                others.push(variable);
            }
        }
    }
    let empty = Vec::from_iter(others.iter().map(|variable| (variable.as_str(), "")));
    let server = Server::with_env(&Database::shared(), &[], &empty);
    let owner = Person::owner(&server.client(), Plan::Free).await;
    let mut asking = check(&server.url(), &owner, "view-workspace");
    succeed(asking.envs(empty.clone()).env("LORA_ACCESS_KEY", &server.key));
    let (_, _, error) = run(binary().arg("migrate").envs(empty)).await;
    assert!(error.contains("no database given"), "{error}");

    assert!(files.len() > 10, "{files:?}");
    for (command, variable) in files {
        let (code, _, error) = run(binary().arg(&command).env(&variable, "")).await;
        assert!(code == 2 && error.contains(&format!("{variable} is empty")), "{command}: {error}");
    }
    // A flag wins over its variable.
    Server::with_env(&Database::shared(), &[], &[("LORA_ACCESS_KEYS_FILE", "")]);
}

/// Each command's short help, with secrets in the environment.
fn helps() -> Vec<(String, String)> {
    let secrets =
        ["DATABASE_URL", "LORA_ACCESS_DATABASE_URL", "LORA_ACCESS_TLS_KEY_FILE", "LORA_ACCESS_KEY"]
            .map(|name| (name, "hush"));
    let overview = succeed(binary().arg("-h"));
    let commands = overview.lines().skip_while(|line| *line != "Commands:").skip(1);
    let helps: Vec<_> = commands
        .map_while(|line| line.split_whitespace().next())
        .filter(|command| *command != "help")
        .map(|command| (command.to_owned(), succeed(binary().args([command, "-h"]).envs(secrets))))
        .collect();
    assert!(helps.iter().any(|(command, _)| command == "serve"));
    helps
}

/// Each flag in a help text. Asserts that its variable has the usual name.
fn flags_in(help: &str) -> BTreeSet<String> {
    let mut entries = Vec::<String>::new();
    for line in help.lines().map(str::trim) {
        match line.split_once("--").filter(|_| line.starts_with('-')) {
            Some((_, entry)) => entries.push(entry.to_owned()),
            None => entries.last_mut().into_iter().for_each(|entry| *entry += &format!(" {line}")),
        }
    }
    entries.retain(|entry| !entry.starts_with("help "));
    let name_of = |entry: &String| {
        let name = entry.split(' ').next().unwrap();
        let variable = format!("[env: LORA_ACCESS_{}", name.to_uppercase().replace('-', "_"));
        let after = entry.split_once(&variable).map(|(_, after)| after);
        assert!(after.is_some_and(|after| after.starts_with(['=', ']'])), "--{entry}");
        name.to_owned()
    };
    entries.iter().map(name_of).collect()
}

#[test]
fn no_help_shows_a_secret_from_the_environment() {
    for (command, help) in helps() {
        assert!(!help.contains("hush"), "{command}");
    }
}

#[test]
fn every_flag_has_its_variable_and_the_pages_on_running_name_only_flags_that_exist() {
    let flags: BTreeSet<_> = helps().iter().flat_map(|(_, help)| flags_in(help)).collect();
    for page in [
        include_str!("../../../docs/configuration.md"),
        include_str!("../../../docs/operations.md"),
        include_str!("../../../docs/telemetry.md"),
    ] {
        for quoted in page.split("`--").skip(1) {
            let flag = quoted.split([' ', '`', '=']).next().unwrap();
            assert!(flags.contains(flag) || flag == "help", "--{flag}");
        }
    }
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn the_server_runs_as_many_worker_threads_as_it_is_told() {
    let threads_with = async |flags: &[&str], variable| {
        let flags = [flags, &[OPS]].concat();
        let server =
            Server::with_env(&Database::shared(), &flags, &[("LORA_ACCESS_THREADS", variable)]);
        until_ready(&server, true).await;
        std::fs::read_dir(format!("/proc/{}/task", server.pid())).unwrap().count()
    };
    // The database's threads and Tokio's blocking threads are far fewer than this.
    assert!(threads_with(&[], "100").await > 100);
    assert!(threads_with(&["--threads=1"], "100").await < 100);
    assert!(refusal_to_serve(&["--threads=0"]).await.contains("--threads"));
}
