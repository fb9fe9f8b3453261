//! Made-up rows in the shapes that other products export.

use serde_json::json;

use super::*;

const ONE: &str = "https://e.example/1";
const TWO: &str = "https://e.example/2";

#[test]
fn a_short_url_gives_its_path_and_a_custom_name_beats_a_generated_one() {
    for (header, first, second) in [
        ("longUrl,shortUrl,shortCode", "https://s.example/r/hr,hr", "https://s.example/r/map,map"),
        ("Destination URL,Short link", "https://s.example/hr", "s.example/map"),
        ("Long URL,Link,Custom Link", "s.example/4kQz,s.example/hr", "s.example/map,"),
        ("target,source", "/hr/", "/map"),
    ] {
        let csv = format!("{header}\n{ONE},{first}\n{TWO},{second}\n");
        let file = read(&csv, &[]);
        assert_eq!(file.links(), ["hr e.example/1", "map e.example/2"], "{csv}: {file:#?}");
    }
}

#[test]
fn a_list_is_found_whatever_it_is_wrapped_in() {
    let both = |row: fn(&str, &str) -> serde_json::Value| [row("hr", ONE), row("map", TWO)];
    let plain = both(|name, url| json!({"name": name, "link": url}));
    let kutt = both(
        |name, url| json!({"address": name, "target": url, "link": format!("https://s.example/k/{name}"), "banned": false}),
    );
    let dub =
        both(|name, url| json!({"key": name, "url": url, "shortLink": "", "publicStats": false}));
    let [one, two] = both(
        |name, url| json!({"shorturl": format!("https://s.example/{name}"), "url": url, "timestamp": "", "ip": ""}),
    );
    for contents in [
        json!({"shortcuts": plain}).to_string(),
        format!(
            "{:#}",
            json!({"meta": {"links": {"next": "https://api.example/2"}}, "results": plain})
        ),
        json!({"shortUrls": {"data": plain, "pagination": {"page": 1}}}).to_string(),
        format!("{}\n{}", json!({"data": [plain[0]]}), json!({"data": [plain[1]]})),
        json!({"links": plain, "notes": "x".repeat(1 << 19)}).to_string(),
        json!({"total": 2, "private": false, "data": kutt}).to_string(),
        json!(dub).to_string(),
        json!({"links": {"link_1": one, "link_2": two}, "stats": {"total": 2}}).to_string(),
        json!({"hr": ONE, "/map": TWO}).to_string(),
        json!({"version": 1, "links": {"hr": ONE, "map": TWO}}).to_string(),
        json!({"hr": {"url": ONE}, "map": {"url": TWO, "hits": 3}}).to_string(),
    ] {
        let file = read(&contents, &[]);
        assert_eq!(
            file.links(),
            ["hr e.example/1", "map e.example/2"],
            "{contents:.300}: {file:#?}"
        );
        file.succeeded();
    }

    let map = format!("{:#}", json!({"a": {"to": ONE}, "b": {"to": "mailto:b@example.com"}}));
    read(map, &[]).refused(&[(5, "http or https")]);
    let two_lists = json!({"links": plain, "people": [{"name": "kim", "url": ONE}]}).to_string();
    read(&two_lists, &[]).failed("--ignore-column");
    assert_eq!(read(&two_lists, &["--ignore-column", "people"]).succeeded().len(), 2);
}

#[test]
fn unix_times_tag_objects_and_a_nested_owner_are_read() {
    let link = json!({
        "name": "hr", "url": ONE, "user": {"email": "kim@example.com"}, "description": "", "title": "People",
        "tags": [{"tid": 4, "name": "staff"}], "unlisted": 1, "created_at": 1_706_779_800,
    });
    let file = read(json!({"results": [link]}).to_string(), &[]);
    let row = &file.succeeded()[0];
    assert_eq!((row.visibility, &*row.description), (Visibility::Unlisted, "People"));
    assert_eq!(row.owner_email, "kim@example.com");
    assert_eq!(row.tags, ["staff"]);
    assert_eq!(row.create_time.unwrap().to_string(), "2024-02-01 09:30:00 UTC");
}

#[test]
fn a_pattern_loses_its_wildcard_and_a_namespace_stays_in_the_name() {
    let csv = "namespace,shortpath,destination_url\n\
        go,pr/%s,e.example/%s\ngo,u/:id,e.example/:id/home\ngo,t/*,e.example/t/*\n\
        ops,pr,e.example/ops\ngo,a/%s/b,e.example/%s\n";
    let file = read(csv, &["--rename-slugs"]);
    file.refused(&[(6, "'/'")]);
    assert_eq!(
        file.links(),
        ["ops-pr e.example/ops", "pr e.example/{*}", "t e.example/t/{*}", "u e.example/{*}/home"]
    );
}

#[test]
fn one_foreign_placeholder_is_converted_and_several_are_refused() {
    let table = |tails: &[&str]| {
        let rows =
            tails.iter().zip(10..).map(|(tail, n)| format!("s{n},https://e.example/{tail}\n"));
        format!("name,url\n{}", rows.collect::<String>())
    };
    let expected = |tails: &[&str]| -> Vec<_> {
        tails.iter().zip(10..).map(|(tail, n)| format!("s{n} e.example/{tail}")).collect()
    };
    let single = [
        "%s",
        "$1",
        "${1}",
        ":splat",
        "{}",
        "{0}",
        "{*1}",
        "{term}",
        "{{term}}",
        "<term>",
        "$term",
        "{$1}",
        "{{$1}}",
        "{{ $1 }}",
        "${{term}}",
        "{$term}",
        "{:term}",
        "%{term}",
        "{<term>}",
    ]
    .map(|placeholder| format!("?q={placeholder}&n=1"));
    let file = read(table(&single.each_ref().map(String::as_str)), &[]);
    assert_eq!(file.links(), expected(&["?q={*}&n=1"; 19]), "{file:#?}");
    assert!(file.rows.iter().all(|row| row.conversion.as_ref().unwrap().ends_with("became {*}")));

    let text = [
        ":w:/r/doc?id={0F8E2A41-77C3-4B0D-9A55-3C1D2E6B7A90}",
        "?$top=5&price=$100",
        "#range=$A$1",
        "#search/is:open",
        "?filter=a:{}&q=%7Bterm%7D",
        "{*}",
        "?q=%d0%b0%de",
    ];
    assert_eq!(read(table(&text), &[]).links(), expected(&text));

    let several = [
        "%s/%s",
        "$1/$2",
        "{2}",
        "{team}/{repo}",
        "{*}/:splat",
        "{$1}/{$2}",
        "{$2}",
        "%{2}",
        "{1}/{}",
    ];
    let refusals: Vec<_> = (2..11).map(|line| (line, "one of several")).collect();
    read(table(&several), &[]).refused(&refusals);

    let with_options = [
        "?q={argument name=q}",
        "{search term}",
        "{query|raw}",
        "%d",
        "?q=%@",
        "{{{s}}}",
        "{$1|raw}",
        "{%s",
        "{%s}",
        "<%s>",
        "<$1>",
        "{search-term}",
        "{user.name}",
        "{0:d}",
        "{$*}",
        "${*}",
    ];
    let refusals: Vec<_> = (2..18).map(|line| (line, "looks like a placeholder")).collect();
    read(table(&with_options), &[]).refused(&refusals);
}
