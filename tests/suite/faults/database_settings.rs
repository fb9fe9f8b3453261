//! No setting of the server, the database or the role changes an answer.

use std::env;

use lora_access::v1::*;
use rand::{SeedableRng, rngs::SmallRng, seq::SliceRandom};
use tonic::{Code, Status};

use super::{
    failover::{assert_no_answer, until_unready_because},
    role_settings::owned_by_app,
    until_ready,
};
use crate::{
    api::{
        cache::{OPS, warm},
        helpers::*,
    },
    support::*,
};

#[tokio::test]
async fn a_crash_undoes_no_removal_although_commits_are_asynchronous_by_default() {
    let cluster = Cluster::start();
    let database = Database::migrated(cluster.url("postgres"));
    let mut sql = database.sql();
    for setting in ["synchronous_commit = off", "wal_writer_delay = '10s'"] {
        sql.run(&format!("ALTER SYSTEM SET {setting}"));
    }
    cluster.stop_immediately();
    cluster.start_again();
    let Team { server, owner, admin, .. } =
        Team::on(Server::on(&database, &[]), Plan::Business).await;
    database.sql().run("CHECKPOINT");
    ok!(owner, RemoveMember { user_id: &admin.id });
    cluster.stop_immediately();
    cluster.start_again();
    assert_eq!(check(&admin.via(&server.replica()), Action::InviteAdmin).await, Reason::NotAMember);
}

#[tokio::test]
async fn a_stricter_way_to_commit_is_kept() {
    let database = Database::fresh();
    let mut sql = database.sql();
    sql.run("ALTER TABLE events ADD COLUMN committed text DEFAULT current_setting('synchronous_commit')");
    for (configured, used) in [("off", "on"), ("local", "local"), ("remote_apply", "remote_apply")]
    {
        let url = format!("{}?options=-c%20synchronous_commit%3D{configured}", database.url);
        let owner = Person::owner(&Server::on(&Database { url }, &[]).client(), Plan::Free).await;
        assert_eq!(
            sql.column(&format!("SELECT DISTINCT committed FROM events WHERE {}", within(&owner))),
            [used]
        );
    }
}

#[tokio::test]
async fn row_level_security_on_any_table_fails_the_calls_that_it_could_mislead() {
    let cluster = Cluster::start();
    let (database, mut sql) = owned_by_app(&cluster);
    let database = Database::migrated(database.url);
    let Team { server, owner, member, .. } =
        Team::on(Server::on(&database, &[OPS]), Plan::Business).await;
    let tables = sql
        .column("SELECT tablename FROM pg_tables WHERE tableowner = 'app' AND tablename !~ '^__'");
    let read_by_checks =
        ["workspaces", "members", "shortcuts", "events", "oauth_apps", "allowed_addresses"];
    let cleaned =
        ["requests", "past_emails", "invitations", "opens", "deleted_shortcuts", "erased_users"];
    sql.run(
        &tables
            .iter()
            .map(|it| format!("ALTER TABLE {it} FORCE ROW LEVEL SECURITY;"))
            .collect::<String>(),
    );
    for table in read_by_checks.into_iter().chain(cleaned) {
        assert_eq!(warm(&server, &owner, Action::InviteAdmin).await, Reason::Role);
        sql.run(&format!("ALTER TABLE {table} ENABLE ROW LEVEL SECURITY"));
        if read_by_checks.contains(&table) {
            assert_no_answer(&owner).await;
        }
        let code = call!(owner, EraseUser { user_id: &member.id }).expect_err(table).code();
        assert!(matches!(code, Code::Unavailable | Code::Internal), "{table}");
        if table == "erased_users" {
            until_unready_because(&server, "erased_users, or row-level security").await;
        }
        sql.run(&format!("ALTER TABLE {table} DISABLE ROW LEVEL SECURITY"));
    }
    sql.run("ALTER TABLE members ENABLE ROW LEVEL SECURITY; ALTER ROLE app BYPASSRLS");
    until_ready(&server).await;
    ok!(owner, EraseUser { user_id: &member.id });
}

#[tokio::test]
async fn an_erasure_is_complete_after_the_sort_order_of_text_has_changed() {
    let cluster = Cluster::start();
    let mut admin = Sql::connect(&cluster.url("postgres"));
    admin.run("CREATE DATABASE sorted TEMPLATE template0 LOCALE_PROVIDER icu ICU_LOCALE 'en'");
    let database = Database::migrated(cluster.url("sorted"));
    let mut sql = database.sql();
    // The other two hold only fixed words and digits, which every language sorts alike.
    let host_ordered = "SELECT indexrelid::regclass FROM pg_index JOIN pg_class ON oid = indrelid
        WHERE relnamespace = 'public'::regnamespace AND EXISTS (
            SELECT FROM unnest(indcollation::oid[]) used WHERE used NOT IN (0, 'pg_catalog.\"C\"'::regcollation))
        ORDER BY relname";
    assert_eq!(sql.column(host_ordered), ["__diesel_schema_migrations_pkey", "members_by_role"]);

    let server = Server::on(&database, &[]);
    let (owner, mut people) = (Person::owner(&server.client(), Plan::Business).await, Vec::new());
    for name in ["a", "B", "_c", "D", "e.f", "e-g", "e_h", "émile", "Z", "0"].repeat(2) {
        let person = owner.add(name, Role::Member).await;
        ok!(owner, RemoveMember { user_id: &person.id });
        people.push(person);
    }
    drop(server);
    admin.run("UPDATE pg_database SET datlocprovider = 'c', datcollversion = NULL WHERE datname = 'sorted'");
    let (server, mut sql) = (Server::on(&database, &[]), database.sql());
    assert_eq!(sql.column("SELECT 'B' < 'a'"), ["true"]);
    for person in &people {
        let owner = owner.via(&server);
        assert_eq!(ok!(owner, SearchHistory { subject_id: &person.id }).rows.len(), 2);
        ok!(owner, EraseUser { user_id: &person.id });
    }
    let others =
        format!("events e WHERE e::text LIKE '%@%' AND e::text NOT LIKE '%{}%'", owner.email);
    assert_eq!(sql.count(&others), 0);
}

/// Settings whose values the catalog does not list.
const TEXT_SETTINGS: [(&str, &str); 11] = [
    ("search_path", "pg_catalog"),
    ("DateStyle", "German, DMY"),
    ("TimeZone", "Pacific/Kiritimati"),
    ("timezone_abbreviations", "India"),
    ("client_encoding", "LATIN1"),
    ("default_text_search_config", "german"),
    ("default_table_access_method", "heap"),
    ("application_name", "another"),
    ("role", "pg_monitor"),
    ("lora_access.writes_own_events", "off"),
    ("citus.use_secondary_nodes", "always"),
];

/// Every other value of each switch and list, and the smallest values of each number.
const OTHER_VALUES: &str = "SELECT DISTINCT name || ' = ' || quote_literal(value) FROM pg_settings, unnest(CASE vartype
        WHEN 'bool' THEN '{on, off}' WHEN 'enum' THEN enumvals
        WHEN 'string' THEN '{}' ELSE ARRAY[min_val, greatest(min_val::numeric, least(max_val::numeric, 1))::text] END) value
    WHERE context IN ('user', 'superuser') AND value <> setting AND name !~ '^(transaction_(iso|read|def)|debug_print|log_.*_stats)'
    ORDER BY 1";

/// Calls that use each kind of index, and leave the workspace as it was.
async fn answers(Team { owner, member, .. }: &Team) -> Result<String, Status> {
    let (slug, description, tags) = ("zz-new", "It's \\ 東京 rare", ["NULL", "a,b"]);
    let mut answers = vec![
        format!("{:?}", call!(member, Check { action: Action::InviteAdmin })?),
        format!("{:?}", call!(member, ResolveShortcut { path: "link-0007/x" })?),
        format!("{:?}", call!(member, SearchShortcuts { query: "rare" })?),
        format!(
            "{:?}",
            call!(member, BrowseShortcuts { order: ShortcutOrder::Newest, page_size: 3 })?
        ),
        format!("{:?}", call!(member, BrowseMembers { query: "MEMBER" })?),
        format!("{:?}", call!(member, SuggestShortcuts { path: "lnk-0007" })?),
        format!("{:?}", call!(owner, SearchHistory { subject_id: &member.id })?),
    ];
    let visibility = Visibility::Private;
    let new = call!(
        member,
        CreateShortcut { slug, description, tags, visibility, destination: DESTINATION }
    )?;
    let found = call!(member, SearchShortcuts { query: "東京" })?.shortcuts;
    answers.push(format!(
        "{} {:?}",
        found == Vec::from_iter(new.shortcut.clone()),
        call!(member, ListTags { prefix: "n" })?
    ));
    call!(member, DeleteShortcut { shortcut_id: new.shortcut.unwrap().id })?;
    Ok(answers.join("\n"))
}

#[tokio::test]
async fn under_any_setting_that_a_role_can_have_the_answers_are_the_same_or_refused() {
    let at_once = env::var("SETTINGS_AT_ONCE").map_or(16, |count| count.parse().unwrap());
    let cluster = Cluster::start();
    let (database, mut sql) = owned_by_app(&cluster);
    sql.run("GRANT pg_monitor TO app");
    let server = Server::on(&Database::migrated(database.url), &["--call-timeout=3s"]);
    let team = Team::on(server, Plan::Business).await;
    let link = |n: usize| ImportRow {
        description: if n > 300 && n.is_multiple_of(9) { "rare".into() } else { String::new() },
        ..row(&format!("link-{n:04}"), Visibility::Workspace)
    };
    for start in [0, 250, 500, 750] {
        import(&team.owner, (start..start + 250).map(link)).await;
    }
    // This empties the search index's list of pending entries.
    sql.run("VACUUM ANALYZE");
    let expected = answers(&team).await.unwrap();

    let mut settings = sql.column(OTHER_VALUES);
    settings.extend(TEXT_SETTINGS.map(|(name, value)| format!("{name} = '{value}'")));
    settings.shuffle(&mut SmallRng::seed_from_u64(1));
    assert!(settings.len() > 150, "{}", settings.len());
    // Several are tried at once, unless they have the same name. A group that is refused is halved.
    let mut groups: Vec<Vec<String>> = Vec::new();
    for setting in settings {
        let name = |setting: &str| setting.split(' ').next().map(str::to_owned);
        let has_room = |group: &&mut Vec<String>| {
            group.len() < at_once && group.iter().all(|it| name(it) != name(&setting))
        };
        match groups.iter_mut().find(has_room) {
            Some(group) => group.push(setting),
            None => groups.push(vec![setting]),
        }
    }
    let mut refused = Vec::new();
    while let Some(group) = groups.pop() {
        sql.run("ALTER ROLE app RESET ALL");
        // PostgreSQL itself refuses some values on some platforms.
        group
            .iter()
            .for_each(|setting| drop(sql.try_run(&format!("ALTER ROLE app SET {setting}"))));
        sql.run("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = 'app'");
        match answers(&team).await {
            Ok(actual) => assert_eq!(actual, expected, "{group:?}"),
            Err(status) => {
                let codes = [Code::Unavailable, Code::DeadlineExceeded, Code::Internal];
                assert!(codes.contains(&status.code()), "{group:?}: {status}");
                sql.run("DELETE FROM shortcuts WHERE slug = 'zz-new'");
                match &group[..] {
                    [setting] => refused.push(setting.clone()),
                    _ => groups.extend(group.chunks(group.len().div_ceil(2)).map(<[_]>::to_vec)),
                }
            }
        }
        assert_eq!(sql.count("shortcut_keys"), 1_000, "{group:?}");
    }
    assert!(
        refused.contains(&"session_replication_role = 'replica'".into()) && refused.len() < 20,
        "{refused:?}"
    );
    println!("{refused:#?}");
}
