//! The export of Tailscale's golink.

use serde_json::json;

use super::*;
use crate::domain::TypedPath;

const NEVER: &str = "0001-01-01T00:00:00Z";

fn link(short: &str, long: &str) -> String {
    let link =
        json!({"Short": short, "Long": long, "Created": NEVER, "LastEdit": NEVER, "Owner": ""});
    format!("{link}\n")
}

#[test]
fn a_template_that_means_the_same_here_is_converted_and_reported() {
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
    let file = read(jsonl, &[]);
    assert_eq!(file.rows.len(), cases.len(), "{file:#?}");
    for (row, (_, bare, with_path)) in file.succeeded().iter().zip(cases) {
        assert!(row.conversion.is_some(), "{row:?}");
        let destination = Destination::parse(&row.destination).unwrap();
        for (path, tail) in [("name", bare), ("name/x/y", with_path)] {
            assert_eq!(destination.resolve(&TypedPath::parse(path).unwrap()), on_host(tail));
        }
    }
}

#[test]
fn names_and_templates_that_cannot_be_represented_are_refused() {
    let cases = [
        ("a--b", "https://example.com", "'-'"),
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
    read(jsonl, &[]).refused(&refusals);
}

#[test]
fn a_condition_keeps_its_branch_for_a_typed_path_and_says_what_differs() {
    for template in [
        "{{if .Path}}find?q={{QueryEscape .Path}}{{end}}",
        "{{with .Path}}find?q={{urlquery .}}{{end}}",
    ] {
        let jsonl = link("find", &format!("https://e.example/{template}"));
        let file = read(&jsonl, &[]);
        let conversion = file.succeeded()[0].conversion.as_ref().unwrap();
        assert!(conversion.contains("without a typed path it now differs"));
        assert_eq!(file.links(), ["find e.example/find?q={*}"]);
    }
}
