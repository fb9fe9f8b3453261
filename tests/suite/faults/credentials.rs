//! Database roles and passwords, as on a managed PostgreSQL, whose administrator is no superuser.

use std::{fs, process::Command};

use lora_access::v1::*;
use tempfile::TempDir;

use crate::{api::samples::Scene, support::*};

/// Every role but `postgres` needs its password.
struct Managed {
    cluster: Cluster,
    directory: TempDir,
}

impl Managed {
    fn start(attributes: &str) -> Self {
        let cluster = Cluster::start();
        let rules =
            "host all postgres 127.0.0.1/32 trust\nhost all all 127.0.0.1/32 scram-sha-256\n";
        fs::write(cluster.data_directory().join("pg_hba.conf"), rules).unwrap();
        let managed = Self { cluster, directory: TempDir::new().unwrap() };
        managed.superuser().run(&format!(
            "CREATE ROLE administrator LOGIN PASSWORD 'secret' {attributes}; SELECT pg_reload_conf()"
        ));
        managed
    }

    fn superuser(&self) -> Sql {
        Sql::connect(&self.cluster.url("postgres"))
    }

    fn url(&self, role: &str, password: &str, database: &str) -> String {
        self.cluster.url(database).replace("postgres@", &format!("{role}:{password}@"))
    }

    fn admin_url(&self) -> String {
        self.url("administrator", "secret", "postgres")
    }

    fn log_in(&self, role: &str, password: &str) -> String {
        Sql::connect(&self.admin_url())
            .run(&format!("ALTER ROLE {role} LOGIN PASSWORD '{password}'"));
        self.url(role, password, "lora")
    }

    fn shell(&self, page: &str, heading: &str) -> Command {
        let mut shell = documented_commands(page, &[heading], self.directory.path());
        shell.env("ADMIN_URL", self.admin_url());
        shell
    }

    fn create_roles(&self) -> Command {
        self.shell("postgresql.md", "Roles")
    }
}

fn assert_may_only_use_rows(database: &Database) {
    for beyond in [
        "CREATE TABLE stray ()",
        "DROP TABLE members CASCADE",
        "TRUNCATE events",
        "ALTER TABLE workspaces DROP CONSTRAINT workspaces_have_an_owner",
    ] {
        assert!(database.sql().try_run(beyond).is_err(), "{beyond}");
    }
}

#[tokio::test]
async fn the_shipped_roles_suffice_allow_no_more_and_can_be_rotated() {
    let managed = Managed::start("CREATEROLE CREATEDB");
    succeed(&mut managed.create_roles());
    Database::migrated(managed.log_in("lora_migrate", "what?a=b"));
    for (role, password) in [("lora_serve_a", "a?b&c=d?e="), ("lora_serve_b", "plain?")] {
        succeed(&mut managed.create_roles());
        // With a current schema, `migrate` succeeds for any role.
        let database = Database::migrated(managed.log_in(role, password));
        let scene = Scene::on(Server::on(&database, &[])).await;
        scene.assert_all_succeed(&scene.samples()).await;
        super::until_ready(&scene.team.server).await;
        assert!(!scene.team.server.logs().contains("database failure"));
        assert_may_only_use_rows(&database);
        Sql::connect(&managed.admin_url()).run(&format!("ALTER ROLE {role} NOLOGIN"));
    }
}

#[test]
fn the_roles_script_does_nothing_if_it_cannot_finish_and_completes_an_interrupted_run() {
    let managed = Managed::start("NOINHERIT");
    let mut superuser = managed.superuser();
    for (set_up, cause) in [
        ("ALTER ROLE administrator CREATEDB", "CREATEROLE"),
        ("ALTER ROLE administrator CREATEROLE NOCREATEDB", "CREATEDB"),
        ("CREATE DATABASE lora", "CREATEDB"),
        ("ALTER ROLE administrator CREATEDB", "belongs to postgres"),
    ] {
        superuser.run(set_up);
        let output = managed.create_roles().output().unwrap();
        let errors = String::from_utf8_lossy(&output.stderr);
        assert!(!output.status.success() && errors.contains(cause), "{set_up}: {errors}");
        assert_eq!(superuser.count("pg_roles WHERE rolname LIKE 'lora%'"), 0);
    }
    superuser.run("DROP DATABASE lora");

    Sql::connect(&managed.admin_url()).run("CREATE ROLE lora_migrate; CREATE ROLE lora_serve");
    succeed(&mut managed.create_roles());
    Database::migrated(managed.log_in("lora_migrate", "one"));
    assert_eq!(Sql::connect(&managed.log_in("lora_serve_a", "two")).count("feed_bounds"), 1);
}

#[tokio::test]
async fn the_documented_backup_and_restore_work_with_the_shipped_roles() {
    let managed = Managed::start("CREATEROLE CREATEDB");
    succeed(&mut managed.create_roles());
    let migrate_url = Database::migrated(managed.log_in("lora_migrate", "one")).url;
    let live = Database { url: managed.log_in("lora_serve_a", "two") };
    let Team { server, owner, member, .. } = Team::on(Server::on(&live, &[]), Plan::Basic).await;
    let diary = member.shortcut("diary", Visibility::Private).await;

    succeed(managed.shell("operations.md", "Back up").env("MIGRATE_URL", migrate_url));
    let backup = std::fs::metadata(managed.directory.path().join("lora.dump")).unwrap();
    assert_eq!(std::os::unix::fs::MetadataExt::mode(&backup) & 0o077, 0);
    let restored_url = managed.url("lora_migrate", "one", "lora_restored");
    succeed(managed.shell("operations.md", "Restore").env("RESTORED_URL", restored_url));

    let restored = Database { url: managed.url("lora_serve_a", "two", "lora_restored") };
    assert_may_only_use_rows(&restored);
    let scene = Scene::on(Server::on(&restored, &[])).await;
    scene.assert_all_succeed(&scene.samples()).await;
    ok!(member.via(&scene.team.server), GetShortcut { shortcut_id: &diary.id });

    // The serving role is enough for `restore-workspace`, on both sides.
    ok!(owner, DeleteWorkspace);
    let mut restore = binary();
    restore.args(["restore-workspace", "--workspace-id", &owner.workspace_id]);
    restore.args(["--database-url", &server.database.url, "--from-database-url", &restored.url]);
    let workspace_id = succeed(&mut restore).trim().to_owned();
    ok!(member, GetShortcut { workspace_id, shortcut_id: &diary.id });
}
