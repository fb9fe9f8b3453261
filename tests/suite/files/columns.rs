//! A column that is neither imported nor harmless stops the import, and a dead link is refused.

use serde_json::{Map, Value, json};

use super::*;

/// The same rows as a table, as JSON Lines and as a wrapped list. They are named `s0`, `s1` and so on.
fn in_each_format(column: &str, cells: &[&str]) -> [String; 3] {
    let (mut csv, mut objects) = (format!("name,url,{column}\n"), Vec::new());
    for (n, cell) in cells.iter().enumerate() {
        writeln!(csv, "s{n},https://example.com/{n},{cell}").unwrap();
        let value = cell.parse().unwrap_or(Value::from(*cell));
        let url = format!("https://example.com/{n}");
        objects.push(json!({"name": format!("s{n}"), "url": url, column: value}).to_string());
    }
    [
        csv,
        format!("\n{}", objects.join("\n")),
        format!("{{\"links\": [\n{}]}}", objects.join(",\n")),
    ]
}

#[tokio::test]
async fn an_unknown_column_stops_the_import_and_the_message_says_how_to_go_on() {
    let (server, owner) = alone(Plan::Basic).await;
    for (column, cells) in [
        ("Synlighet", ["alla", "bara jag"]),
        ("Público", ["sí", "no"]),
        ("Öffentlich", ["false", "false"]),
        ("公開", ["○", ""]),
        ("deleted_at", ["2024-01-31T09:30:00Z", ""]),
        ("allowed_user_id", ["7", "8"]),
        ("status", ["active", "draft"]),
        ("views", ["everybody", "managers"]),
        ("to", ["everybody", "managers"]),
    ] {
        for contents in in_each_format(column, &cells) {
            let run = import(&server, &owner, &contents, &[]);
            for flag in ["--column", "--ignore-column", "--default-visibility"] {
                assert!(run.err.contains(flag), "{contents}: {run:?}");
            }
            run.failed(&format!("unknown column {column:?} ({:?}", cells[0]));
        }
    }
    let late = [vec![""; 1_100], vec!["bara jag"]].concat();
    for contents in in_each_format("Synlighet", &late) {
        import(&server, &owner, contents, &[]).failed("column \"Synlighet\" (\"bara jag\")");
    }
    for (contents, cause) in [
        ("pay,https://e.com,bara jag", "unknown column 3 (\"bara jag\")"),
        ("name,url,a,b\npay,e.com,x,y", "column \"a\" (\"x\") and column \"b\" (\"y\")"),
        (r#"[{"name": "pay", "url": "e.com", "acl": {"id": 7}}]"#, "column \"acl.id\" (\"7\")"),
        (r#"{"synlig": false, "links": [{"name": "pay", "url": "e.com"}]}"#, "\"synlig: false\""),
        (r#"{"meta": {"public": false}, "data": [{"name": "pay", "url": "e.com"}]}"#, "\"meta: "),
        (r#"{"alla": {"a": "https://e.com"}, "bara jag": {"b": "https://e.com"}}"#, "may mark"),
    ] {
        import(&server, &owner, contents, &[]).failed(cause);
    }
    assert_eq!(listed(&owner).await, []);
}

#[tokio::test]
async fn each_offered_flag_settles_an_unknown_column() {
    let Team { server, owner, member, .. } = Team::start(Plan::Business).await;
    for contents in in_each_format("Synlighet", &["workspace", "private"]) {
        let cases: [(&[&str], &[&str]); 3] = [
            (&["--column", "visibility=Synlighet"], &["s0"]),
            (&["--default-visibility", "private"], &[]),
            (&["--ignore-column", "Synlighet", "--share-marked-rows"], &["s0", "s1"]),
        ];
        for (flags, shared) in cases {
            let owner = owner.found(Plan::Business).await;
            let member = owner.admit(&member, Role::Member).await;
            import(&server, &owner, &contents, flags).succeeded();
            assert_eq!(slugs(&owner).await, ["s0", "s1"]);
            assert_eq!(slugs(&member).await, shared, "{flags:?}");
        }
        import(&server, &owner, &contents, &["--default-visibility", "workspace"])
            .failed("unknown column");
    }
    import(&server, &owner, "name,url,#,🔒\na,e.com,7,x", &["--ignore-column", "#"])
        .failed("unknown column \"🔒\"");
    let stated = "name,url,visibility,Raderad\na,e.com,,\nb,e.com,workspace,ja\n";
    import(&server, &owner, stated, &["--default-visibility", "private"])
        .failed("does not apply to line 3");
    assert_eq!(listed(&owner).await, []);
}

#[tokio::test]
async fn empty_and_common_columns_need_no_flag() {
    let (server, owner) = alone(Plan::Basic).await;
    let record = json!({
        "name": "wiki", "url": "https://example.com/wiki", "Synlighet": "", "deleted_at": null,
        "id": 7, "Link ID": "a7", "uuid": "0f8e", "user_id": 3, "visit_count": 12, "Total clicks": 4,
        "hits": "n/a", "Remarks": "Ours", "author": "Kim", "Created by": "Kim", "last_modified_by": "Lee",
        "host": "go.example", "domain": "go.example", "link": "http://go/wiki",
        "Short URL": "https://go.example/wiki", "last_used_at": "2024-01-31", "Last used by": "Lee",
        "lastAccessed": "2024-01-31", "enabled": true, "disabled": false, "status": "Active",
    });
    let cells: &Map<_, _> = record.as_object().unwrap();
    let header: Vec<_> = cells.keys().cloned().collect();
    let row: Vec<_> = cells.values().map(|it| it.to_string().replace("null", "")).collect();
    for contents in [format!("{}\n{}", header.join(","), row.join(",")), format!("[{record}]")] {
        let (run, found) = links(&server, &owner, &contents, &[]).await;
        run.succeeded();
        assert_eq!(found, ["wiki example.com/wiki"]);
    }
}

#[tokio::test]
async fn a_row_that_is_switched_off_banned_or_expired_is_refused() {
    let (server, owner) = alone(Plan::Basic).await;
    for (column, cells, cause) in [
        ("enabled", ["true", "false"], "is switched off"),
        ("enabled", ["", "false"], "is switched off"),
        ("Is active", ["x", ""], "write yes or no"),
        ("active", ["1", "vielleicht"], "write yes or no"),
        ("disabled", ["", "yes"], "is switched off"),
        ("banned", ["false", "true"], "is switched off"),
        ("rowStatus", ["NORMAL", "ARCHIVED"], "is switched off"),
        ("expire_in", ["2999-01-31T09:30:00.000Z", "2020-01-31T09:30:00.000Z"], "has expired"),
        ("expiresAt", ["", "soon"], "write it as 2024-01-31"),
        ("validSince", ["2020-01-31", "2999-01-31"], "does not work yet"),
    ] {
        for contents in in_each_format(column, &cells) {
            let (run, found) = links(&server, &owner, &contents, &[]).await;
            run.refused(&[(3, cause)]);
            assert_eq!(found, ["s0 example.com/0"], "{contents}");
        }
    }
    let [csv, ..] = in_each_format("Aktiv", &["yes", "no"]);
    import(&server, &owner, csv, &["--column", "enabled=Aktiv"]).refused(&[(3, "switched off")]);
    let [csv, ..] = in_each_format("enabled", &["yes", "no"]);
    import(&server, &owner, csv, &["--ignore-column", "enabled"]).succeeded();
    assert_eq!(slugs(&owner).await, ["s0", "s1"]);
}
