//! The calls whose work grows with what one person has stored. Each is timed by itself.

use std::{cell::RefCell, rc::Rc, time::Instant};

use diesel::connection::SimpleConnection;
use lora_access::v1::*;
use prost::Message;

use crate::{
    dataset::{self, Dataset},
    load::{self, Call},
    report,
    servers::{self, Process},
    workloads,
};

pub const AFTER_AN_IMPORT: &str = "After an import";
pub const COSTLY_REMOVAL: &str = "Removal with costly shortcuts";
const REMOVED_SHORTCUTS: u32 = 4_000;

fn actor(user_id: &str) -> Option<Actor> {
    Some(Actor { user_id: user_id.into(), ..Default::default() })
}

/// Makes one call, and evaluates to its response and its seconds.
macro_rules! timed {
    ($server:expr, $path:literal, $request:ident { $($field:ident: $value:expr),* $(,)? } -> $response:ident) => {{
        #[allow(clippy::needless_update, reason = "some requests have no other field")]
        let request = $request { $($field: $value.into(),)* ..Default::default() };
        timed::<$response>($server, concat!("/lora.access.v1.", $path), &request)
    }};
}

fn timed<R: Message + Default + 'static>(
    server: &Process,
    path: &'static str,
    request: &impl Message,
) -> (R, f64) {
    let response = Rc::new(RefCell::new(R::default()));
    let (kept, start) = (response.clone(), Instant::now());
    load::call_each(server, [Call::new(path, request, move |it| drop(kept.replace(it)))]);
    (response.take(), start.elapsed().as_secs_f64())
}

/// A workspace and its Owner.
struct Team<'a> {
    server: &'a Process,
    id: &'a str,
    owner: &'a str,
}

impl Team<'_> {
    fn admit(&self, user_id: &str) -> f64 {
        let email = &format!("{user_id}@example.com");
        let (invited, _) = timed!(self.server, "MembershipService/InviteMember", InviteMemberRequest {
            actor: actor(self.owner), workspace_id: self.id, email: email,
        } -> InviteMemberResponse);
        timed!(self.server, "MembershipService/AcceptInvitation", AcceptInvitationRequest {
            actor: actor(user_id), token: invited.token, email: email,
        } -> AcceptInvitationResponse)
        .1
    }

    fn remove(&self, user_id: &str) -> f64 {
        timed!(self.server, "MembershipService/RemoveMember", RemoveMemberRequest {
            actor: actor(self.owner), workspace_id: self.id, user_id: user_id,
        } -> RemoveMemberResponse)
        .1
    }
}

/// Gives every shortcut to one Member, and has each member open one shortcut a day for 30 days. Returns
/// the seconds of each call, and the server's peak memory by then.
pub fn after_an_import(data: Dataset, url: &str) -> Vec<(&'static str, f64, f64)> {
    let (importer, id, owner) =
        (&dataset::user_id(0, 10), &dataset::id(0), &dataset::user_id(0, 0));
    let by_hand = |script: String| {
        let mut conn = servers::connect(url);
        for statement in
            ["SET session_replication_role = replica", &script, "VACUUM ANALYZE", "CHECKPOINT"]
        {
            conn.batch_execute(statement).expect("the data changes");
        }
    };
    // Each open is of another shortcut, so that every shortcut is in use and all have the same count.
    by_hand(format!(
        "UPDATE shortcuts SET owner_user_id = '{importer}';
         INSERT INTO opens SELECT workspace_id, id, (now() AT TIME ZONE 'UTC')::date - (n / {members})::int,
            'user-0-' || lpad((n % {members})::text, 6, '0'), visibility = 'private', 1
         FROM (SELECT workspace_id, id, visibility, row_number() OVER (ORDER BY copy, slug) - 1 AS n
            FROM shortcuts, generate_series(1, 30 * {members} / {shortcuts}) copy) numbered",
        members = data.members,
        shortcuts = data.shortcuts,
    ));
    let (server, mut rows) = (&Process::serve(url, &[]), Vec::new());
    let mut note =
        |name, seconds| rows.push((name, seconds, server.peak_mib().unwrap_or(f64::NAN)));
    let median_of_three =
        |call: &dyn Fn() -> f64| report::min_median_max((0..3).map(|_| call()))[1];
    let shared = i64::from(data.shortcuts) / 10 * 9;

    note(
        "BrowseMembers",
        median_of_three(&|| {
            let (page, seconds) = timed!(server, "MembershipService/BrowseMembers", BrowseMembersRequest {
            actor: actor(owner), workspace_id: id,
        } -> BrowseMembersResponse);
            assert_eq!(page.rows.iter().map(|row| row.shortcut_count).sum::<i64>(), shared);
            seconds
        }),
    );
    note(
        "GetWorkspaceAnalytics",
        median_of_three(&|| {
            let (report, seconds) = timed!(server, "AnalyticsService/GetWorkspaceAnalytics", GetWorkspaceAnalyticsRequest {
            actor: actor(owner), workspace_id: id,
        } -> GetWorkspaceAnalyticsResponse);
            assert_eq!((report.total_opens, report.unused_shortcuts.len()), (3 * shared, 0));
            seconds
        }),
    );
    note(
        "GetPersonalAnalytics",
        median_of_three(&|| {
            let (report, seconds) = timed!(server, "AnalyticsService/GetPersonalAnalytics", GetPersonalAnalyticsRequest {
            actor: actor(importer), workspace_id: id,
        } -> GetPersonalAnalyticsResponse);
            assert_eq!(report.total_opens, 3 * shared);
            seconds
        }),
    );

    by_hand("UPDATE shortcuts SET visibility = 'private'".into());
    let team = Team { server, id, owner };
    note("RemoveMember", team.remove(importer));
    note("AcceptInvitation", team.admit(importer));
    let erased = timed!(server, "SystemService/EraseUser", EraseUserRequest { user_id: importer } -> EraseUserResponse);
    note("EraseUser", erased.1);
    rows
}

/// Returns, for each round, the seconds to remove the owner of plain shortcuts and of the costliest.
pub fn costly_removal(server: &Process, rounds: u32) -> Vec<[f64; 2]> {
    let removal = |escapes: usize| {
        let team = Team { server, id: &workloads::new_workspace(server), owner: "importer" };
        team.admit("leaver");
        let row = |n| ImportRow {
            slug: format!("link-{n}"),
            destination: format!("https://example.com/?q={}", "%25".repeat(escapes)),
            description: "%25".repeat(escapes / 9),
            visibility: [Visibility::Workspace, Visibility::Private][n as usize % 2].into(),
            ..Default::default()
        };
        for rows in Vec::from_iter((0..REMOVED_SHORTCUTS).map(row)).chunks(500) {
            let (imported, _) = timed!(server, "ShortcutService/ImportShortcuts", ImportShortcutsRequest {
                actor: actor("leaver"), workspace_id: team.id, rows: rows,
            } -> ImportShortcutsResponse);
            assert!(imported.results.iter().all(|it| it.outcome() == ImportOutcome::Created));
        }
        team.remove("leaver")
    };
    (0..rounds).map(|_| [0, 2_700].map(removal)).collect()
}
