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
async fn a_template_that_means_the_same_here_is_converted_and_reported() {
    let (server, owner) = alone(Plan::Basic).await;
    // The template, then where golink sends `name` and `name/x/y`.
    let cases = [
        ("/{{.Path}}/edit", "//edit", "/x/y/edit"),
        ("/?q={{ QueryEscape .Path }}", "/?q=", "/?q=x%2Fy"),
        ("/?q={{.Path|urlquery}}&n=1", "/?q=&n=1", "/?q=x%2Fy&n=1"),
        ("/a{{with .Path}}/{{.}}{{end}}", "/a", "/a/x/y"),
        ("/a/{{ if .Path }}{{ .Path }}{{ end }}", "/a/", "/a/x/y"),
        ("/find?q=", "/find?q=", "/find?q=x%2Fy"),
        ("/#/team/", "/#/team/", "/#/team/x/y"),
    ];
    let on_host = |tail| format!("https://example.com{tail}");
    let jsonl: String =
        (0..).zip(cases).map(|(n, case)| link(&format!("s{n}"), &on_host(case.0))).collect();
    let run = import(&server, &owner, jsonl, &[]).succeeded();
    assert_eq!(run.out.matches(" converted: ").count(), cases.len(), "{run:?}");
    for (n, (_, bare, with_path)) in cases.into_iter().enumerate() {
        for (path, tail) in [(format!("s{n}"), bare), (format!("s{n}/x/y"), with_path)] {
            assert_eq!(ok!(owner, ResolveShortcut { path }).url, on_host(tail));
        }
    }
}

#[tokio::test]
async fn names_and_templates_that_cannot_be_represented_are_refused() {
    let (server, owner) = alone(Plan::Basic).await;
    let cases = [
        ("a--b", DESTINATION, "'-'"),
        ("me", "https://example.com/{{.User}}", "{{.User}}"),
        ("today", "http://wiki/{{.Now.Format \"2006\"}}", ".Now.Format"),
        ("host", "https://{{.Path}}.example.com/", "{{.Path}}"),
        ("either", "https://example.com/{{if .Path}}a{{else}}b{{end}}", "two fixed URLs"),
        ("endless", "https://example.com/{{if .Path}}{{.Path}}", "never closed"),
        ("slashes", "https://example.com/{{PathEscape .Path}}", "PathEscape"),
        ("open", "https://example.com/{{.Path", "never closed"),
        ("literal", "https://example.com/{*}", "plain text in golink"),
        ("alias", "/other", "another go link"),
    ];
    let jsonl: String = cases.iter().map(|(short, long, _)| link(short, long)).collect();
    let refusals: Vec<_> = (1..).zip(cases).map(|(line, case)| (line, case.2)).collect();
    import(&server, &owner, jsonl, &[]).refused(&refusals);
    assert_eq!(listed(&owner).await, []);
}

#[tokio::test]
async fn a_condition_keeps_its_branch_for_a_typed_path_and_says_what_differs() {
    let (server, owner) = alone(Plan::Basic).await;
    for template in [
        "{{if .Path}}find?q={{QueryEscape .Path}}{{end}}",
        "{{with .Path}}find?q={{urlquery .}}{{else}}home{{end}}",
    ] {
        let jsonl = link("find", &format!("https://e.example/{template}"));
        let (run, found) = links(&server, &owner, &jsonl, &[]).await;
        assert!(run.succeeded().out.contains("without a typed path it now differs"));
        assert_eq!(found, ["find e.example/find?q={*}"]);
    }
}
