//! TLS to PostgreSQL. `PGHOSTADDR` leads the name of another host to a cluster on loopback.

use std::{
    fs,
    os::unix::fs::{MetadataExt, PermissionsExt, chown},
};

use lora_access::v1::*;
use tempfile::TempDir;
use tonic::Code;

use super::{tls::Authority, tools::*};
use crate::support::*;

const HOST: &str = "db.example.com";
const TO_LOOPBACK: (&str, &str) = ("PGHOSTADDR", "127.0.0.1");
const UNVERIFIED: &str = "certificate verify failed";

/// A cluster with a certificate for `HOST`, which refuses any connection without TLS.
fn cluster_with_tls(authority: &Authority) -> Cluster {
    let cluster = Cluster::start();
    let (data, pair) = (cluster.data_directory(), authority.issue(HOST));
    let user = fs::metadata(&data).unwrap().uid();
    for (from, to) in [(&pair.cert, data.join("server.crt")), (&pair.key, data.join("server.key"))]
    {
        fs::copy(from, &to).unwrap();
        fs::set_permissions(&to, fs::Permissions::from_mode(0o600)).unwrap();
        chown(&to, Some(user), None).unwrap();
    }
    Sql::connect(&cluster.url("postgres")).run("ALTER SYSTEM SET ssl = on");
    fs::write(data.join("pg_hba.conf"), "hostssl all all 127.0.0.1/32 trust\n").unwrap();
    cluster.stop_immediately();
    cluster.start_again();
    cluster
}

#[tokio::test]
async fn a_database_on_another_host_is_verified_unless_a_mode_is_named() {
    let (authority, other) = (Authority::new(), Authority::new());
    let (cluster, ca, other_ca) = (cluster_with_tls(&authority), authority.file(), other.file());
    let (home, home_with_ca) = (TempDir::new().unwrap(), TempDir::new().unwrap());
    fs::create_dir(home_with_ca.path().join(".postgresql")).unwrap();
    fs::copy(&ca, home_with_ca.path().join(".postgresql/root.crt")).unwrap();
    let (named, system) = (&*format!("sslrootcert={ca}"), ("SSL_CERT_FILE", &*ca));
    let (works, wrong_name) = ("", "does not match host name");

    for (host, query, env, expected) in [
        (HOST, "", &[][..], UNVERIFIED),
        (HOST, "", &[system], works),
        (HOST, "", &[("PGSSLROOTCERT", &*ca)], works),
        (HOST, named, &[], works),
        (HOST, &format!("sslrootcert={other_ca}"), &[system], UNVERIFIED),
        (HOST, "sslrootcert=/nonexistent", &[system], "does not exist"),
        ("other.example.com", named, &[], wrong_name),
        ("other.example.com", "", &[system], wrong_name),
        // These name no mode.
        (HOST, "sslmode=", &[], UNVERIFIED),
        (HOST, "ssl=true", &[], UNVERIFIED),
        (HOST, "", &[("PGSSLMODE", "")], UNVERIFIED),
        ("localhost", "host=db.example.com", &[], UNVERIFIED),
        ("", "", &[("PGHOST", HOST)], UNVERIFIED),
        // These do.
        (HOST, "sslmode=require", &[], works),
        (HOST, "", &[("PGSSLMODE", "require")], works),
        (HOST, "sslmode=disable", &[], "no encryption"),
        (HOST, "sslmode=verify-full", &[("PGSSLMODE", "require")], UNVERIFIED),
        (HOST, "sslmode=verify-full", &[system], works),
        ("localhost", "", &[], works),
        // As providers hand them out.
        (HOST, "sslmode=verify-full&sslrootcert=system", &[system], works),
        (HOST, "sslmode=verify-full&sslrootcert=system", &[], UNVERIFIED),
        (HOST, "", &[system, ("PGSSLROOTCERT", "system")], works),
        (HOST, "sslmode=require&sslrootcert=system", &[system], works),
        ("other.example.com", "sslmode=require&sslrootcert=system", &[system], wrong_name),
        ("localhost", "sslrootcert=system", &[system], wrong_name),
    ] {
        let url = format!("postgres://postgres@{host}:{}/postgres?{query}", cluster.port());
        let mut migrate = binary();
        migrate.args(["migrate", "--database-url", &url]).env("HOME", home.path());
        let (code, _, error) = run(migrate.envs([TO_LOOPBACK]).envs(env.iter().copied())).await;
        let is_expected = (code == 0) == (expected == works) && error.contains(expected);
        assert!(is_expected, "{url} {env:?}: {error}");
    }

    let url = format!("postgres://postgres@{HOST}:{}/postgres", cluster.port());
    let mut migrate = binary();
    migrate.args(["migrate", "--database-url", &url]).envs([TO_LOOPBACK]);
    succeed(migrate.env("HOME", home_with_ca.path()));

    let database = Database { url };
    let server = Server::with_env(&database, &[], &[TO_LOOPBACK, system]);
    let owner = Person::owner(&server.client(), Plan::Free).await;
    assert!(owner.call(view(&owner)).await.unwrap().allowed);

    let suspicious = Server::with_env(&database, &[], &[TO_LOOPBACK]);
    suspicious.client().call(view(&owner)).await.fails(Code::Unavailable, "DATABASE_UNAVAILABLE");
    eventually("the cause is logged", async || suspicious.logs().contains(UNVERIFIED)).await;
}

#[tokio::test]
async fn no_command_talks_in_clear_to_another_host_and_the_error_says_what_to_name() {
    let local = Database::fresh().url;
    let remote = local.replace("127.0.0.1", HOST);
    let workspace = "--workspace-id=00000000-0000-4000-8000-000000000000";
    for arguments in [
        &["migrate", "--database-url", &remote][..],
        &["recover", "--database-url", &remote, workspace, "--clear-security"],
        &["restore-workspace", "--database-url", &remote, "--from-database-url", &local, workspace],
        &["restore-workspace", "--database-url", &local, "--from-database-url", &remote, workspace],
    ] {
        let (code, _, error) = run(binary().args(arguments).envs([TO_LOOPBACK])).await;
        assert!(code == 2 && error.contains("does not support SSL"), "{arguments:?}: {error}");
        assert!(error.contains("sslrootcert") && error.contains("another sslmode"), "{error}");
    }
}
