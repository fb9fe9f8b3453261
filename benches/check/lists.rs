//! The lists and searches of one large workspace, as its Owner reads them.

use std::{cell::RefCell, rc::Rc};

use diesel::connection::SimpleConnection;
use lora_access::v1::*;

use crate::{
    dataset::{self, Dataset, Question},
    load::{self, Call, Workload},
    servers::{self, Process},
};

const PAGE_SIZE: u32 = 100;

/// Builds a call by the Owner. `$read` gets the response.
macro_rules! by_owner {
    ($path:literal, $request:ident { $($field:ident $(: $value:expr)?),* }, $read:expr) => {{
        let actor = Some(Actor { user_id: dataset::user_id(0, 0), ..Default::default() });
        #[allow(clippy::needless_update, reason = "some requests have no other field")]
        let request = $request { actor, workspace_id: dataset::id(0), $($field $(: $value)?,)* ..Default::default() };
        Call::new(concat!("/lora.access.v1.", $path), &request, $read)
    }};
}

/// Opens the audit log to the Owner, and gives the first shortcut a history of 100 edits.
pub fn add_history(url: &str) {
    let script = format!(
        "UPDATE workspaces SET plan = 'enterprise';
         INSERT INTO events (workspace_id, sequence, feed_position, create_time, id, audited, kind,
            caller, actor_user_id, subject_id, before, after)
         SELECT workspace_id, -n, -n, now() - n * interval '1 day', gen_random_uuid(), true,
            'shortcut_updated', 'bench', 'user-0-' || lpad((n * 97)::text, 6, '0'), '{}',
            jsonb_build_object('description', 'Revision ' || n + 1), jsonb_build_object('description', 'Revision ' || n)
         FROM workspaces, generate_series(1, {PAGE_SIZE}) n",
        dataset::id(0)
    );
    servers::connect(url).batch_execute(&script).expect("the events load");
}

/// Returns the workloads whose name `is_wanted`, with their names.
pub fn workloads(
    data: Dataset,
    server: &Process,
    is_wanted: impl Fn(&str) -> bool,
) -> Vec<(String, Workload)> {
    let mut workloads = Vec::new();
    for (name, listing) in [
        ("ListShortcuts", Listing::Shortcuts),
        ("BrowseShortcuts by slug", Listing::ShortcutRows(ShortcutOrder::Slug)),
        ("BrowseShortcuts by creation", Listing::ShortcutRows(ShortcutOrder::Newest)),
        ("BrowseShortcuts by update", Listing::ShortcutRows(ShortcutOrder::RecentlyUpdated)),
        ("ListMembers", Listing::Members),
        ("BrowseMembers by email", Listing::MemberRows(MemberOrder::Email)),
        ("BrowseMembers by joining", Listing::MemberRows(MemberOrder::Newest)),
    ] {
        for (page, is_last) in [("first", false), ("last", true)] {
            let name = format!("{name}, {page} page");
            if is_wanted(&name) {
                workloads.push((name, listing.page(data, server, is_last)));
            }
        }
    }
    let others = [
        ("SuggestShortcuts, one match", suggestion("lnik 0050000", 1)),
        ("SuggestShortcuts, many matches", suggestion("link-005000", 10)),
        ("SearchAuditEvents, one subject", history()),
        ("ListTags", tags()),
        ("SearchShortcuts, rare word", search("link0050000", 1)),
        ("SearchShortcuts, rare word and common word", search("notes 0050000", 1)),
        ("SearchShortcuts, no match", search("zebra", 0)),
        ("SearchShortcuts, word in all", search("notes", 100)),
        ("SearchShortcuts, word in one of 50", search("team 37", 100)),
        (
            "SearchShortcuts, word in a tenth that lie together",
            search(if data.shortcuts > 500_000 { "05" } else { "005" }, 100),
        ),
    ];
    let wanted = others.into_iter().filter(|(name, _)| is_wanted(name));
    workloads.extend(wanted.map(|(name, workload)| (name.to_owned(), workload)));
    workloads
}

fn search(query: &'static str, hits: usize) -> Workload {
    let verify = move |page: SearchShortcutsResponse| assert_eq!(page.shortcuts.len(), hits);
    Rc::new(move |_| {
        by_owner!(
            "ShortcutService/SearchShortcuts",
            SearchShortcutsRequest { query: query.into() },
            verify
        )
    })
}

fn suggestion(path: &'static str, hits: usize) -> Workload {
    let verify = move |found: SuggestShortcutsResponse| assert_eq!(found.rows.len(), hits);
    Rc::new(move |_| {
        by_owner!(
            "ShortcutService/SuggestShortcuts",
            SuggestShortcutsRequest { path: path.into() },
            verify
        )
    })
}

fn history() -> Workload {
    let verify = |page: SearchAuditEventsResponse| {
        assert_eq!(
            page.rows.iter().filter(|row| !row.actor_email.is_empty()).count(),
            PAGE_SIZE as usize
        )
    };
    Rc::new(move |_| {
        by_owner!(
            "ComplianceService/SearchAuditEvents",
            SearchAuditEventsRequest { subject_id: dataset::id(0) },
            verify
        )
    })
}

pub fn tags() -> Workload {
    let verify = |page: ListTagsResponse| assert_eq!(page.tags.len(), PAGE_SIZE as usize);
    Rc::new(move |_| by_owner!("ShortcutService/ListTags", ListTagsRequest {}, verify))
}

#[derive(Clone, Copy)]
enum Listing {
    Shortcuts,
    ShortcutRows(ShortcutOrder),
    Members,
    MemberRows(MemberOrder),
}

impl Listing {
    fn page(self, data: Dataset, server: &Process, is_last: bool) -> Workload {
        let token = if is_last { self.last_token(data, server) } else { String::new() };
        let verify = move |items, next: String| {
            assert_eq!((items, next.is_empty()), (PAGE_SIZE as usize, is_last))
        };
        Rc::new(move |_| self.call(PAGE_SIZE, token.clone(), verify))
    }

    /// Builds a call that passes the number of items and the next page token to `read`.
    fn call(
        self,
        page_size: u32,
        page_token: String,
        read: impl FnOnce(usize, String) + 'static,
    ) -> Call {
        let page_size = page_size.cast_signed();
        match self {
            Self::Shortcuts => by_owner!(
                "ShortcutService/ListShortcuts",
                ListShortcutsRequest { page_size, page_token },
                |page: ListShortcutsResponse| read(page.shortcuts.len(), page.next_page_token)
            ),
            Self::ShortcutRows(order) => by_owner!(
                "ShortcutService/BrowseShortcuts",
                BrowseShortcutsRequest { page_size, page_token, order: order.into() },
                |page: BrowseShortcutsResponse| read(page.rows.len(), page.next_page_token)
            ),
            Self::Members => by_owner!(
                "MembershipService/ListMembers",
                ListMembersRequest { page_size, page_token },
                |page: ListMembersResponse| read(page.members.len(), page.next_page_token)
            ),
            Self::MemberRows(order) => by_owner!(
                "MembershipService/BrowseMembers",
                BrowseMembersRequest { page_size, page_token, order: order.into() },
                |page: BrowseMembersResponse| read(page.rows.len(), page.next_page_token)
            ),
        }
    }

    /// Pages through the list to get the token for its last `PAGE_SIZE` items.
    fn last_token(self, data: Dataset, server: &Process) -> String {
        let owner_may_list = |&shortcut: &u32| {
            let action = Action::ListShortcut;
            Question { data, workspace: 0, shortcut, user: 0, action, address: 0 }.is_allowed()
        };
        let total = match self {
            Self::Members | Self::MemberRows(_) => data.members,
            Self::Shortcuts | Self::ShortcutRows(_) => {
                (0..data.shortcuts).filter(owner_may_list).count() as u32
            }
        };
        let (mut to_skip, token) = (total - PAGE_SIZE, Rc::new(RefCell::new(String::new())));
        while to_skip > 0 {
            let (size, next) = (to_skip.min(1_000), token.clone());
            load::call_each(
                server,
                [self.call(size, token.take(), move |_, token| drop(next.replace(token)))],
            );
            to_skip -= size;
        }
        token.take()
    }
}
