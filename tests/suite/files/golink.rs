//! The export of Tailscale's golink.

use serde_json::json;

use super::*;

const NEVER: &str = "0001-01-01T00:00:00Z";

fn link(short: &str, long: &str) -> String {
    let link =
        json!({"Short": short, "Long": long, "Created": NEVER, "LastEdit": NEVER, "Owner": ""});
    format!("{link}\n")
}

#[tokio::test]
async fn owners_and_times_carry_over_and_may_be_missing() {
    let Team { server, admin, member, .. } = Team::start(Plan::Business).await;
    let full = json!({
        "Short": "All-Hands", "Long": "http://wiki/all", "Owner": member.email, "Clicks": 4,
        "Created": "2022-05-31T13:04:44.741457-07:00", "LastEdit": "2022-06-17T18:06:35Z",
    });
    let edited = json!({
        "Short": "edited", "Long": "http://wiki", "Owner": "tagged-devices",
        "Created": "0000-12-31T16:07:02-07:52", "LastEdit": "2023-01-01T00:00:00Z",
    });
    let jsonl = format!("{full}\n{edited}\n{}", link("fresh", DESTINATION));
    let run = import(&server, &admin, jsonl, &[]).succeeded();
    assert!(run.err.contains("golink ignores hyphens"), "{run:?}");

    let [full, edited, fresh] = &listed(&admin).await[..] else { panic!("{run:?}") };
    assert_eq!((&*full.slug, &full.owner_user_id), ("all-hands", &member.id));
    assert_eq!(full.create_time.unwrap().to_string(), "2022-05-31T20:04:44.741457Z");
    assert_eq!(full.update_time.unwrap().to_string(), "2022-06-17T18:06:35Z");
    assert_eq!(edited.create_time.unwrap().to_string(), "2023-01-01T00:00:00Z");
    assert_eq!([&edited.owner_user_id, &fresh.owner_user_id], [&admin.id; 2]);
    assert!(fresh.create_time.unwrap().seconds > edited.create_time.unwrap().seconds);
}

#[tokio::test]
async fn a_link_with_another_url_for_its_bare_name_is_refused() {
    let (server, owner) = alone(Plan::Basic).await;
    let jsonl = link("bug", "https://e.com/{{if .Path}}issue/{{.Path}}{{else}}board{{end}}");
    import(&server, &owner, jsonl, &[]).refused(&[(1, "leads to \"https://e.com/board\"")]);
}
