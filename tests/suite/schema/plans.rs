//! No call's work grows with its workspace, whatever the planner believes about the tables.

use std::env;

use lora_access::v1::*;
use serde_json::Value;
use tonic::Code;

use crate::{
    api::samples::Scene,
    support::{rpc::Rpc, *},
};

/// What one step of a plan may read. The large workspaces have many times more.
const MAX_ROWS: f64 = 1_200.0;
const MAX_PAGES: f64 = 250.0;
/// The first call of `mailbox_key` on a connection compiles it, which reads this much of the catalogs.
const PAGES_TO_COMPILE: f64 = 420.0;
/// Their work is the whole workspace.
const UNBOUNDED: [&str; 4] =
    ["ExportWorkspace", "DeleteWorkspace", "DescribeWorkspace", "ListTags"];
/// An erasure reads the outcomes that the workspace has stored in the last day, and `BrowseMembers`
/// counts all members.
const UNBOUNDED_STATEMENTS: [&str; 3] =
    ["outcome::text LIKE ANY", "outcome ->> 'visibility'", r#"SELECT COUNT(*) FROM "members""#];

fn fill(sql: &mut Sql, workspaces: &str, rows: u32) {
    let each = format!("({workspaces}) w (id), generate_series(1, {rows}) n");
    sql.run(&format!(
        "SET LOCAL auto_explain.log_min_duration = -1; SET LOCAL session_replication_role = replica;
         INSERT INTO members (workspace_id, user_id, role, status, email, join_time)
            SELECT id, 'user-' || n, 'member', 'active',
                n || CASE n % 2 WHEN 0 THEN '@example.com' ELSE '@пример.рф' END, now() FROM {each};
         INSERT INTO shortcuts (workspace_id, id, visibility, owner_user_id, slug, destination, description,
                tags, search_text, version, create_time, update_time)
            SELECT id, gen_random_uuid(), 'workspace', 'user-' || n, 'link-' || n, 'https://example.com',
                '', '{{}}', 'link-' || n, 1, now() - '1 year'::interval, now() FROM {each};
         INSERT INTO deleted_shortcuts
            SELECT id, gen_random_uuid(), 'workspace', 'user-' || n, now(), 'old-' || n, 'https://example.com',
                '', '{{}}', 1, now(), now(), now() - n * '1 s'::interval FROM {each};
         INSERT INTO invitations (workspace_id, id, email, role, inviter_user_id, state, token_hash, expire_time)
            SELECT id, gen_random_uuid(), n || '@bücher.example', 'member', 'user-1', 'pending',
                sha256(n::text::bytea), now() + '1 day' FROM {each};
         INSERT INTO oauth_apps SELECT id, 'app-' || n, '', '{{}}', 'approved', NULL, now() FROM {each};
         INSERT INTO opens SELECT id, gen_random_uuid(), current_date - 100, 'user-' || n, false, 1 FROM {each};
         INSERT INTO requests SELECT id, 'user-' || n, 'request', '', 'null', now() FROM {each};
         INSERT INTO events (workspace_id, sequence, feed_position, create_time, id, audited, kind, caller, subject_id)
            SELECT id, -n, -n, now() - '1 day'::interval - n * '1 ms'::interval, gen_random_uuid(), true,
                'member_joined', 'tests', 'user-' || n FROM {each}"
    ));
}

/// A cluster that logs the plan of every statement.
fn explaining_cluster() -> (Cluster, Database) {
    let cluster = Cluster::start();
    let database = Database::migrated(cluster.url("postgres"));
    let mut sql = database.sql();
    sql.run("ALTER SYSTEM SET autovacuum = off");
    sql.run("SELECT pg_reload_conf(); LOAD 'auto_explain'");
    let mut set = |setting: &str| sql.run(&format!("ALTER DATABASE postgres SET {setting}"));
    set("session_preload_libraries = auto_explain");
    for option in
        ["min_duration = 0", "format = json", "analyze = on", "buffers = on", "timing = off"]
    {
        set(&format!("auto_explain.log_{option}"));
    }
    // Foreign keys are checked by statements too.
    set("auto_explain.log_nested_statements = on");
    (cluster, database)
}

/// The plans that `auto_explain` has logged.
fn plans(log: &str) -> impl Iterator<Item = Value> {
    log.split("plan:\n").skip(1).filter_map(|rest| {
        serde_json::Deserializer::from_str(rest).into_iter().next().and_then(Result::ok)
    })
}

fn rows_read(node: &Value) -> f64 {
    let number = |key: &str| node[key].as_f64().unwrap_or(0.0);
    (number("Actual Rows") + number("Rows Removed by Filter")) * number("Actual Loops")
}

/// The scans in a plan that read too much.
fn excesses(node: &Value, found: &mut Vec<String>) {
    let number = |key: &str| node[key].as_f64().unwrap_or(0.0);
    let loops = number("Actual Loops");
    let rows = rows_read(node);
    // A probe of an index reads a few pages, and so does a row that it returns.
    let expected = 5.0 * loops + number("Actual Rows") * loops;
    let may_compile = node["Index Cond"].to_string().contains("mailbox_key");
    let expected = expected + if may_compile { PAGES_TO_COMPILE } else { 0.0 };
    let pages = number("Shared Hit Blocks") + number("Shared Read Blocks") - expected;
    let is_scan = node["Node Type"].as_str().unwrap().ends_with("Scan");
    if is_scan && node["Plans"].is_null() && pages > MAX_PAGES || is_scan && rows > MAX_ROWS {
        let name =
            [&node["Index Name"], &node["Relation Name"]].into_iter().find(|it| it.is_string());
        found.push(format!("{}: {rows} rows, {pages} pages", name.unwrap_or(&node["Node Type"])));
    }
    node["Plans"].as_array().into_iter().flatten().for_each(|child| excesses(child, found));
}

async fn lists_with_filters(Team { owner, member, .. }: &Team) {
    let rows = (0..20).map(|n| {
        message!(ImportRow {
            slug: format!("bulk-{n}"),
            destination: DESTINATION,
            owner_email: format!("{}@example.com", n + 1)
        })
    });
    ok!(owner, ImportShortcuts { rows: rows.collect::<Vec<_>>(), request_id: "import" });
    let ask = |person: &Person, target_user_id: &str| {
        let person = person.with(|actor| actor.oauth_app_id = "app-7".into());
        message!(Check { action: Action::RemoveMember, target_user_id }).by(&person)
    };
    ok!(owner, BatchCheck { checks: vec![ask(owner, "user-7"), ask(member, "user-8")] });
    let page_token = ok!(member, ListShortcuts).next_page_token;
    ok!(member, ListShortcuts { page_token });
    ok!(member, ListShortcuts { owner_user_id: "user-7" });
    ok!(member, ListShortcuts { visibility: Visibility::Private });
    for order in [ShortcutOrder::Slug, ShortcutOrder::Newest, ShortcutOrder::RecentlyUpdated] {
        let page_token = ok!(member, BrowseShortcuts { order }).next_page_token;
        ok!(member, BrowseShortcuts { order, page_token });
        ok!(member, BrowseShortcuts { order, owner_user_id: "user-7" });
        ok!(member, BrowseShortcuts { order, visibility: Visibility::Private });
    }
    for order in [MemberOrder::Email, MemberOrder::Newest] {
        let page_token = ok!(member, BrowseMembers { order }).next_page_token;
        ok!(member, BrowseMembers { order, page_token });
    }
    ok!(owner, BrowseMembers);
    ok!(owner, PrepareLeave);
    ok!(owner, Check { action: Action::LeaveWorkspace });
    ok!(member, BrowseShortcuts { previous_owner_user_id: "user-7" });
    ok!(member, ListDeletedShortcuts { deleted_by_user_id: "user-7" });
    ok!(
        owner,
        SearchWorkspaces {
            email: "7@пример.рф", user_id: "user-7777", include_former: true
        }
    );
    ok!(member, BatchGetShortcuts { slugs: ["link-7", "link-77", "nothing"] });
    // A slip, the start of every slug, a later word of a few, and a word of every destination.
    for path in ["lnik 7777", "li", "777", "example"] {
        ok!(member, SuggestShortcuts { path });
    }
    // No match, leading slugs, a rare word, a common one, and the two together.
    for query in
        ["nothing", "link", "7777", "example", "example 7777", "link7777", "nothing-new here"]
    {
        let page_token = ok!(member, SearchShortcuts { query }).next_page_token;
        ok!(member, SearchShortcuts { query, page_token });
    }
    let page_token = ok!(member, ListDeletedShortcuts).next_page_token;
    ok!(member, ListDeletedShortcuts { page_token });
    ok!(owner, UpdateWorkspace { delete_restricted: true });
    ok!(member, ListDeletedShortcuts);
    let page_token = ok!(member, ListMembers).next_page_token;
    ok!(member, ListMembers { page_token });
    ok!(member, ListMembers { role: Role::Admin });
    let page_token = ok!(owner, ListAuditEvents).next_page_token;
    ok!(owner, ListAuditEvents { page_token });
    let page_token = ok!(owner, SearchHistory).next_page_token;
    ok!(owner, SearchHistory { page_token });
    ok!(owner, SearchHistory { subject_id: "user-7777" });
    let email = "7@xn--e1afmkfd.рф";
    ok!(owner, ExplainAccess { email, slug: "link-7" });
    call!(owner, InviteMember { email }).fails(Code::AlreadyExists, "ALREADY_A_MEMBER");
    let email = &format!("{}@xn--bcher-kva.example", unique("guest"));
    let guest = Person { email: email.clone(), ..owner.stranger("guest") };
    owner.admit(&guest, Role::Member).await;
    ok!(guest, ListReceivedInvitations { email });
    ok!(owner, SearchWorkspaces { email });
    ok!(owner, EraseUser { user_id: &guest.id });
    let leaver = owner.add("leaver", Role::Member).await;
    leaver.shortcut("mine", Visibility::Private).await;
    leaver.shortcut("theirs", Visibility::Workspace).await;
    let handoffs = vec![message!(Handoff { choice: HandoffChoice::Release })];
    ok!(leaver, LeaveWorkspace { handoffs: handoffs.clone() });
    owner.admit(&leaver, Role::Member).await.shortcut("sealed", Visibility::Private).await;
    ok!(owner, RemoveMember { user_id: &leaver.id, allow_settling: true });
    ok!(leaver, LeaveWorkspace { handoffs });
    ok!(owner, SearchHistory { subject_id: &leaver.id });
}

#[tokio::test]
async fn no_statement_reads_a_large_workspace_among_small_ones_whatever_the_statistics() {
    let rows: u32 = env::var("PLANS_ROWS").map_or(10_000, |rows| rows.parse().unwrap());
    let (cluster, database) = explaining_cluster();
    let mut sql = database.sql();
    sql.run(&format!(
        "SET LOCAL session_replication_role = replica;
         INSERT INTO workspaces (workspace_id, name, plan, owner_user_id, create_time)
         SELECT gen_random_uuid(), 'Small', 'free', 'user-1', now() FROM generate_series(1, {rows} / 5)"
    ));
    fill(&mut sql, "SELECT workspace_id FROM workspaces", 3);

    let mut problems = Vec::new();
    for statistics in ["none", "current", "from before the workspace grew"] {
        for mode in ["force_generic_plan", "force_custom_plan"] {
            sql.run(&format!("ALTER DATABASE postgres SET plan_cache_mode = {mode}"));
            let scene = Scene::on(Server::on(&database, &["--maintenance-interval=1h"])).await;
            fill(&mut sql, &format!("SELECT '{}'::uuid", scene.team.owner.workspace_id), rows);
            // This computes the search keys.
            Database::migrated(database.url.clone());
            if statistics == "current" {
                sql.run("ANALYZE");
            }

            let start = cluster.logs().len();
            lists_with_filters(&scene.team).await;
            let mut samples = scene.samples();
            samples.retain(|sample| !sample.is(&UNBOUNDED));
            scene.assert_all_succeed(&samples).await;
            let plans: Vec<_> = plans(&cluster.logs()[start..]).collect();
            assert!(plans.len() > 2 * samples.len());
            for plan in plans {
                let mut found = Vec::new();
                excesses(&plan["Plan"], &mut found);
                let statement = plan["Query Text"].as_str().unwrap();
                if !found.is_empty()
                    && !UNBOUNDED_STATEMENTS.iter().any(|it| statement.contains(it))
                {
                    problems
                        .push(format!("{statistics}, {mode}: {found:?}\n  {}", plan["Query Text"]));
                }
            }
        }
    }
    assert!(problems.is_empty(), "{}", problems.join("\n"));
}

#[tokio::test]
async fn a_page_of_members_reads_the_shortcuts_once_when_one_person_owns_them_all() {
    let (cluster, database) = explaining_cluster();
    let (server, mut sql) = (Server::on(&database, &[]), database.sql());
    let owner = Person::owner(&server.client(), Plan::Business).await;
    fill(&mut sql, &format!("SELECT '{}'::uuid", owner.workspace_id), 3_000);
    sql.run(&format!("UPDATE shortcuts SET owner_user_id = '{}'; ANALYZE", owner.id));
    // Otherwise the replica would be reading shortcuts to compute their keys.
    Database::migrated(database.url.clone());
    for mode in ["force_generic_plan", "force_custom_plan"] {
        sql.run(&format!("ALTER DATABASE postgres SET plan_cache_mode = {mode}"));
        let (replica, start) = (server.replica(), cluster.logs().len());
        let rows =
            ok!(owner.via(&replica), BrowseMembers { order: MemberOrder::Newest, page_size: 1000 })
                .rows;
        assert_eq!(rows.len(), 1000);
        let own = ok!(owner.via(&replica), BrowseMembers { query: &owner.email }).rows;
        assert_eq!(own[0].shortcut_count, 3_000);
        let read: f64 = plans(&cluster.logs()[start..]).map(|it| shortcuts_read(&it["Plan"])).sum();
        assert!((3_000.0..6_000.0).contains(&read), "{mode}: {read}");
    }
}

fn shortcuts_read(node: &Value) -> f64 {
    let own = if node["Relation Name"] == "shortcuts" { rows_read(node) } else { 0.0 };
    own + node["Plans"].as_array().into_iter().flatten().map(shortcuts_read).sum::<f64>()
}
