//! Database roles and passwords.

use std::fs;

use crate::{api::samples::Scene, support::*};

const ROLES: &str = include_str!("../../../deploy/roles.sql");

#[tokio::test]
async fn the_shipped_roles_suffice_allow_no_more_and_can_be_rotated() {
    let cluster = Cluster::start();
    let script = cluster.data_directory().join("roles.sql");
    fs::write(&script, ROLES).unwrap();
    let mut psql = cluster.tool("psql");
    succeed(psql.args(["-v", "ON_ERROR_STOP=1", "-f"]).arg(script).arg(cluster.url("postgres")));
    let rules = "host all postgres 127.0.0.1/32 trust\nhost all all 127.0.0.1/32 scram-sha-256\n";
    fs::write(cluster.data_directory().join("pg_hba.conf"), rules).unwrap();
    let mut admin = Sql::connect(&cluster.url("postgres"));
    admin.run("SELECT pg_reload_conf()");
    let mut login = |role: &str, password: &str| {
        admin.run(&format!("ALTER ROLE {role} LOGIN PASSWORD '{password}'"));
        cluster.url("lora").replace("postgres@", &format!("{role}:{password}@"))
    };

    Database::migrated(login("lora_migrate", "what?a=b"));
    for (role, password) in [("lora_serve_a", "a?b&c=d?e="), ("lora_serve_b", "plain?")] {
        let database = Database { url: login(role, password) };
        let scene = Scene::on(Server::on(&database, &[])).await;
        scene.assert_all_succeed(&scene.samples()).await;
        super::until_ready(&scene.team.server).await;
        assert!(!scene.team.server.logs().contains("database failure"));

        for beyond in [
            "CREATE TABLE stray ()",
            "DROP TABLE members CASCADE",
            "TRUNCATE events",
            "ALTER TABLE workspaces DROP CONSTRAINT workspaces_have_an_owner",
        ] {
            assert!(database.sql().try_run(beyond).is_err(), "{beyond}");
        }
        Sql::connect(&cluster.url("postgres")).run(&format!("ALTER ROLE {role} NOLOGIN"));
    }
}
