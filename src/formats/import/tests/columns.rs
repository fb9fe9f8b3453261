//! Which column supplies which field.

use super::*;
use crate::formats::import::Assignment;

#[test]
fn the_slug_and_the_destination_are_found_by_name_and_content() {
    for contents in [
        "name,alias,url\nhr,people,https://e.example/1\nmap,,https://e.example/2",
        "name,alias,url\nPeople team,hr,https://e.example/1\nFloor plan,map,https://e.example/2",
        "Name,Link,URL\nPeople,go/hr,https://e.example/1\nFloors,http://go/map,https://e.example/2",
        "name,url,notes,see\nhr,e.example/1,go/a,go/b\nmap,e.example/2,go/c,",
        "name,target,url\nhr,_blank,https://e.example/1\nmap,_self,https://e.example/2",
        "link,redirect\nhr,https://e.example/1\nmap,https://e.example/2",
        "name,address\nhr,https://e.example/1\nmap,https://e.example/2",
        "Nr;Kürzel;Ziel\n1;hr;https://e.example/1\n2;map;https://e.example/2",
        "hr,https://e.example/1\nmap,https://e.example/2",
        ",name,url\n0,hr,https://e.example/1\n1,map,https://e.example/2",
        "Our links\ne.example/1\thr\ne.example/2\tmap",
        "# Moved\n/hr/   https://e.example/1 301\n\n/map\t\thttps://e.example/2",
        "custom alias,name,url\nhr,People,https://e.example/1\nmap,Floors,https://e.example/2",
        "slug,url,creator\nhr,e.example/1,17\nmap,e.example/2,kim",
    ] {
        let file = read(contents, &[]);
        assert_eq!(file.links(), ["hr e.example/1", "map e.example/2"], "{contents}: {file:#?}");
        file.succeeded();
    }
}

#[test]
fn two_readings_stop_the_import_until_a_flag_settles_them() {
    for (contents, choice) in [
        ("name,alias,url\npeople,hr,https://e.example/1", "slug=alias"),
        ("name,code,url\nhr,x7Qa,https://e.example/1", "slug=Name"),
        ("title,team,url\nPeople team,hr,https://e.example/1", "slug=team"),
        ("name,kurz,url\nPeople team,hr,https://e.example/1", "slug=2"),
        ("name,replaces,url\nhr,go/people,https://e.example/1", "slug=name"),
        ("command,alias,url\nhr,h,https://e.example/1\nmap,,", "slug=command"),
        ("alias,url,cmd\nh,https://e.example/1,hr\nm,,map\n,,wiki", "slug=cmd"),
        ("trigger,keyword,url\nhr,h,https://e.example/1\nmap,,", "slug=trigger"),
        ("id,custom alias,url\nhr,h,https://e.example/1\nmap,,", "slug=id"),
        ("command,keyword,url\nhr,h,https://e.example/1\nmap,m,\nwiki,,", "slug=command"),
        ("id,url\nhr,https://e.example/1", "slug=id"),
        ("slug,url,link\nhr,https://o.example/a/b,https://e.example/1", "destination=link"),
        ("slug,icon,site\nhr,https://o.example/i.png,https://e.example/1", "destination=site"),
        ("https://s.example/hr,https://e.example/1", "destination=2"),
        (r#"{"k7": {"name": "hr", "url": "https://e.example/1"}}"#, "slug=name"),
        (r#"{"hr": {"slug": "post", "url": "https://e.example/1"}}"#, "slug=map key"),
        (r#"{"name": "todo", "hr": "https://e.example/1"}"#, "destination=map-value"),
    ] {
        let file = read(contents, &[]);
        file.failed(&format!("--column {}=NAME", choice.split('=').next().unwrap()));
        // The column that was not chosen may be an unknown one.
        let file = read(contents, &["--column", choice, "--default-visibility", "private"]);
        assert_eq!(file.links(), ["hr e.example/1"], "{contents}: {file:#?}");
    }
    read("alias,url,tags\nhr,e.com,people\n,e.com,eng", &[]).refused(&[(3, "no slug")]);
    read("slug,url\na,e.com", &["--column", "slug=missing"]).failed("no such column");
    assert!("colour=url".parse::<Assignment>().unwrap_err().contains("FIELD is slug"));
}

#[test]
fn one_date_can_show_the_order_of_a_whole_column() {
    for (telling, expected) in [("1/31/2024", "2024-03-04"), ("31/1/2024", "2024-04-03")] {
        let csv = format!("slug,url,created\na,e.com,3/4/2024\nb,e.com,{telling}");
        let file = read(csv, &[]);
        let times: Vec<_> =
            file.succeeded().iter().map(|it| it.create_time.unwrap().to_string()).collect();
        assert_eq!(times, [&format!("{expected} 00:00:00 UTC"), "2024-01-31 00:00:00 UTC"]);
    }
    let unclear = "slug,url,created\na,e.com,3/4/2024";
    read(unclear, &[]).refused(&[(2, "--column created=")]);
    read(unclear, &["--column", "created="]).succeeded();
}

#[test]
fn the_more_exact_of_two_names_is_read_and_the_other_is_reported() {
    let file = read("Name,Short,URL\nHandbook,hb,example.com\n", &[]);
    assert_eq!(file.notes, ["column \"Name\" is not imported"]);
    assert_eq!(file.succeeded()[0].slug, "hb");
}

#[test]
fn renaming_keeps_the_letters_of_a_name_or_refuses_it() {
    let names = ["über", "u\u{308}bel", "caf%C3%A9", "Straße%20Nord", "Łódź", "ＨＲ", "日本-map"];
    let rows: String = names.iter().map(|name| format!("{name},https://e.example\n")).collect();
    let file = read(format!("slug,url\n{rows}"), &["--rename-slugs"]);
    let slugs: Vec<_> = file.rows.iter().map(|row| row.slug.as_str()).collect();
    assert_eq!(slugs, ["uber", "ubel", "cafe", "strasse-nord", "lodz", "hr"]);
    file.refused(&[(8, "日")]);
}
