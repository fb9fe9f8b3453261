//! Each stated limit admits its largest value and refuses the next.

use super::*;
use crate::support::rpc::Rpc;

/// Text that PostgreSQL cannot compress, so that it counts in full against an index entry.
fn noise(length: usize) -> String {
    (0..length).map(|_| rand::random_range('a'..='z')).collect()
}

#[tokio::test]
async fn text_and_lists_are_accepted_up_to_their_limits() {
    let Team { server: _server, owner, .. } = Team::start(Enterprise).await;
    let owner = from(&owner, "192.0.2.1");
    macro_rules! limit {
        ($field:literal, $limit:literal, |$n:ident| $who:expr, $($request:tt)+) => {
            for $n in [$limit + 1, $limit] {
                match call!($who, $($request)+) {
                    Err(status) if $n > $limit => {
                        assert_eq!(status.code(), Code::InvalidArgument, "{status}");
                        let message = status.message().replace(',', "");
                        assert!(message.contains($field), "{status}");
                        assert!(message.contains(stringify!($limit)), "{status}");
                    }
                    Err(status) => panic!("{} at its limit: {status}", $field),
                    Ok(_) => assert_eq!($n, $limit, $field),
                }
            }
        };
    }
    let (destination, slug) = (DESTINATION, || unique("s"));
    let tags =
        |count: usize, length: usize| Vec::from_iter((0..count).map(|n| format!("{n:é>length$}")));
    limit!(
        "user_id",
        255,
        |n| owner.with(|actor| actor.user_id = noise(n)),
        CreateWorkspace { name: "a", owner_email: "a@example.com" }
    );
    limit!("name", 255, |n| owner, UpdateWorkspace { name: format!("é{}", noise(n - 2)) });
    limit!(
        "email",
        255,
        |n| owner,
        InviteMember { email: format!("{}@example.com", noise(n - 12)) }
    );
    limit!("app_id", 255, |n| owner, ApproveOauthApp { app_id: noise(n), name: "App" });
    limit!("request_id", 255, |n| owner, UpdateWorkspace { name: "a", request_id: noise(n) });
    limit!("slug", 100, |n| owner, CreateShortcut { slug: noise(n), destination });
    limit!(
        "destination",
        8192,
        |n| owner,
        CreateShortcut {
            slug: slug(),
            destination: format!("https://example.com/{}", "é".repeat(n - 20))
        }
    );
    limit!(
        "description",
        2000,
        |n| owner,
        CreateShortcut { slug: slug(), destination, description: "é".repeat(n) }
    );
    limit!("tags", 50, |n| owner, CreateShortcut { slug: slug(), destination, tags: tags(n, 50) });
    limit!("tags", 50, |n| owner, CreateShortcut { slug: slug(), destination, tags: tags(1, n) });
    let ranges = |count: usize| IpAllowlist {
        ranges: (1..count)
            .map(|n| format!("2001:db8:{n}::/64"))
            .chain(["192.0.2.1".into()])
            .collect(),
    };
    limit!("ip_allowlist", 500, |n| owner, UpdateSecuritySettings { ip_allowlist: ranges(n) });
    let one = message!(Check { action: Action::ViewWorkspace }).by(&owner);
    limit!("checks", 1000, |n| owner, BatchCheck { checks: vec![one.clone(); n] });
    limit!(
        "rows",
        1000,
        |n| owner,
        ImportShortcuts { rows: vec![row("a", Visibility::Workspace); n] }
    );
}

#[tokio::test]
async fn a_page_holds_a_hundred_by_default_and_a_thousand_at_most() {
    let Team { server: _server, owner, .. } = Team::start(Business).await;
    import(&owner, (0..1001).map(|n| row(&format!("s{n}"), Visibility::Workspace))).await;
    for (page_size, expected) in [(0, 100), (1000, 1000), (i32::MAX, 1000)] {
        let page = ok!(owner, ListShortcuts { page_size });
        assert_eq!(page.shortcuts.len(), expected);
        assert_ne!(page.next_page_token, "");
    }
}
