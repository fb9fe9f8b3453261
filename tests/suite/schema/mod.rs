//! The schema is laid out so that Citus can shard it by workspace.

mod mailbox_key;
mod plans;

use std::{collections::BTreeSet, fs, path::Path};

use sha2::{Digest, Sha256};

use crate::support::*;

const MIGRATIONS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/migrations");
const OUR_TABLES: &str = "SELECT oid FROM pg_class WHERE relkind = 'r'
    AND relnamespace = 'public'::regnamespace AND relname <> '__diesel_schema_migrations'";

/// Whatever would keep the tables from being sharded.
fn obstacles(sql: &mut Sql) -> Vec<String> {
    let leads = |table, first| {
        format!(
            "EXISTS (SELECT FROM pg_attribute WHERE attrelid = {table} AND attnum = {first} AND attname = 'workspace_id')"
        )
    };
    sql.column(&format!(
        "WITH ours AS ({OUR_TABLES})
         SELECT 'no key: ' || oid::regclass FROM ours
            WHERE NOT EXISTS (SELECT FROM pg_index WHERE indrelid = ours.oid AND indisprimary)
         UNION ALL SELECT 'unique: ' || indexrelid::regclass FROM pg_index
            WHERE indrelid IN (TABLE ours) AND indisunique AND NOT {}
         UNION ALL SELECT 'foreign key: ' || conname FROM pg_constraint
            WHERE conrelid IN (TABLE ours) AND contype = 'f' AND NOT ({} AND {})
         UNION ALL SELECT 'trigger: ' || tgname FROM pg_trigger
            WHERE tgrelid IN (TABLE ours) AND NOT tgisinternal AND tgname NOT LIKE '%by_hand'
         ORDER BY 1",
        leads("indrelid", "indkey[0]"),
        leads("conrelid", "conkey[1]"),
        leads("confrelid", "confkey[1]"),
    ))
}

#[test]
fn every_key_leads_with_the_workspace_id_and_no_table_has_an_unreviewed_trigger() {
    let mut sql = Database::fresh().sql();
    assert_eq!(obstacles(&mut sql), [""; 0]);

    sql.run(
        "CREATE TABLE stray (id uuid CONSTRAINT stray_id UNIQUE, other uuid CONSTRAINT stray_other REFERENCES workspaces);
         CREATE TRIGGER stray_update BEFORE UPDATE ON stray FOR EACH ROW EXECUTE FUNCTION suppress_redundant_updates_trigger()",
    );
    assert_eq!(
        obstacles(&mut sql),
        ["foreign key: stray_other", "no key: stray", "trigger: stray_update", "unique: stray_id"]
    );
}

#[test]
fn distributing_without_citus_says_so_and_changes_nothing() {
    let database = Database::empty();
    let output = binary()
        .args(["migrate", "--distribute", "--database-url", &database.url])
        .output()
        .unwrap();
    let message = String::from_utf8(output.stderr).unwrap();
    assert!(!output.status.success());
    assert!(
        message.contains("Citus extension") && message.contains("nothing was changed"),
        "{message}"
    );
    assert_eq!(database.sql().count("pg_class WHERE relnamespace = 'public'::regnamespace"), 0);
}

/// Databases have already applied these. A change to the schema is a new migration, listed here once released.
#[test]
fn no_released_migration_is_edited() {
    let released = [
        // 0.1.0
        (
            "2026-12-20-000000_initial",
            "5f0abbe1ce8fdfc63c4494cfc1124692f9e998cddebe80c7d7036d9cae1c4150",
        ),
        // 0.1.1
        (
            "2026-12-20-010000_exact_event_kinds",
            "9658678a9df998d36c547afba59a00c3a68ea873c686c0ab7d62155e29fffc25",
        ),
        (
            "2026-12-20-020000_erasure_and_retention",
            "106acc6b09013266365eba2144225d91194ce89319e33ab93b2169753a3e6bf9",
        ),
        (
            "2026-12-20-030000_event_transactions",
            "ae02429ca2ceb7ad7e18867614d08f246f5739eed37c922c6d91a1c72ff90ce8",
        ),
        (
            "2026-12-20-040000_deleted_shortcuts",
            "358d14fd4893b8f9580129526fc578919a016ff4589f698dbef0dc75a920cf35",
        ),
        (
            "2026-12-20-040100_search",
            "2440cfe7590652d0823a4a7ad34b64b25394e70d8894fa59bf25ef52c810df9c",
        ),
        // 0.1.2
        (
            "2026-12-24-000000_require_primary",
            "c8066b594859f4f7a818b3311ab02a2ef59db56f51c658b6d443dd6f03d363f1",
        ),
        (
            "2026-12-24-000100_search_string_syntax",
            "1e21d001994f2f5e6c55b9c95545782fc18c6a1b7a03c78c6fa5190a33310831",
        ),
        (
            "2026-12-24-010000_mailbox_key",
            "5cdeab8c96bcde5f282a02ff285cf52195e1e3b9fd036117d178b6d4f3d96495",
        ),
        (
            "2026-12-24-020000_restored_workspaces",
            "4880d5bda97c0f120b9e76f9653b21a3ecfbaa472e07ca2b8dec33f5fdbf49b8",
        ),
        (
            "2026-12-24-030000_search_variants",
            "137060a41849d65233ce3b9c25967170c5a2de66b55b0452abb798fdfe39320a",
        ),
    ];
    let directory = Path::new(MIGRATIONS);
    for (name, digest) in released {
        let sql = fs::read(directory.join(name).join("up.sql")).unwrap();
        assert_eq!(hex::encode(Sha256::digest(sql)), digest, "{name}");
    }
}

fn is_one_do_block(sql: &str) -> bool {
    let code: String = sql.lines().filter(|line| !line.starts_with("--")).collect();
    code.split("$$")
        .map(str::trim)
        .enumerate()
        .filter(|(part, _)| *part != 1)
        .map(|(_, text)| text)
        .eq(["DO", ";"])
}

/// Citus cannot change sharded tables from a script of several statements: see CONTRIBUTING.md.
#[test]
fn every_migration_after_the_first_is_one_do_block() {
    assert!(is_one_do_block("-- Why.\nDO $$ BEGIN\n  DROP TABLE a;\n  DROP TABLE b;\nEND $$;\n"));
    let mut scripts: Vec<_> = fs::read_dir(MIGRATIONS)
        .unwrap()
        .map(|entry| entry.unwrap().path().join("up.sql"))
        .collect();
    scripts.sort();
    for (place, script) in scripts.iter().enumerate() {
        assert_eq!(is_one_do_block(&fs::read_to_string(script).unwrap()), place > 0, "{script:?}");
    }
}

#[test]
fn diesels_schema_describes_the_migrated_database() {
    let mut declared = BTreeSet::new();
    for table in include_str!("../../../src/repo/schema.rs").split("diesel::table! {").skip(1) {
        let name = table.split_whitespace().next().unwrap();
        let columns =
            table.lines().filter_map(|line| line.trim().strip_suffix(',')?.split_once(" -> "));
        declared.extend(
            columns
                .map(|(column, sql_type)| format!("{name}.{column} {}", sql_type.to_lowercase())),
        );
    }
    // Only raw SQL uses `shortcut_keys`.
    let migrated = BTreeSet::from_iter(Database::fresh().sql().column(&format!(
        "SELECT format(CASE WHEN attnotnull THEN '%s.%s %s' ELSE '%s.%s nullable<%s>' END,
            attrelid::regclass, attname, regexp_replace(typname, '^_(.*)', 'array<\\1>'))
         FROM pg_attribute JOIN pg_type ON pg_type.oid = atttypid
         WHERE attrelid IN ({OUR_TABLES}) AND attnum > 0 AND NOT attisdropped AND attrelid <> 'shortcut_keys'::regclass"
    )));
    // No query loads a deleted workspace, and none names the other two columns through Diesel.
    assert_eq!(Vec::from_iter(declared.difference(&migrated)), ["workspaces.owner_user_id text"]);
    assert_eq!(
        Vec::from_iter(migrated.difference(&declared)),
        [
            "events.transaction_id nullable<xid8>",
            "workspaces.owner_role text",
            "workspaces.owner_user_id nullable<text>"
        ]
    );
}
