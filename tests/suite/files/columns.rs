//! Which column feeds which field.

use super::*;

#[tokio::test]
async fn the_slug_and_the_destination_are_found_by_name_and_content() {
    let (server, owner) = alone(Plan::Basic).await;
    for contents in [
        "name,alias,url\nhr,people,https://e.example/1\nmap,,https://e.example/2",
        "name,alias,url\nPeople team,hr,https://e.example/1\nFloor plan,map,https://e.example/2",
        "Name,Link,URL\nPeople,go/hr,https://e.example/1\nFloors,http://go/map,https://e.example/2",
        "name,url,notes,see\nhr,e.example/1,go/a,go/b\nmap,e.example/2,go/c,",
        "name,target,url\nhr,_blank,https://e.example/1\nmap,_self,https://e.example/2",
        "link,redirect\nhr,https://e.example/1\nmap,https://e.example/2",
        "name,address\nhr,https://e.example/1\nmap,https://e.example/2",
        "Nr;Kürzel;Ziel\n1;hr;https://e.example/1\n2;map;https://e.example/2",
        "hr,https://e.example/1,People\nmap,https://e.example/2,Floors",
        "Our links\ne.example/1\thr\ne.example/2\tmap",
        "# Moved\n/hr/   https://e.example/1 301\n\n/map\t\thttps://e.example/2",
        "custom alias,name,url\nhr,People,https://e.example/1\nmap,Floors,https://e.example/2",
        "slug,url,creator,created\nhr,e.example/1,17,spring\nmap,e.example/2,kim,",
    ] {
        let (run, found) = links(&server, &owner, contents, &[]).await;
        assert_eq!(found, ["hr e.example/1", "map e.example/2"], "{contents}: {run:#?}");
        run.succeeded();
    }
}

#[tokio::test]
async fn two_readings_stop_the_import_until_a_flag_settles_them() {
    let (server, owner) = alone(Plan::Basic).await;
    for (contents, choice) in [
        ("name,alias,url\npeople,hr,https://e.example/1", "slug=alias"),
        ("name,code,url\nhr,x7Qa,https://e.example/1", "slug=Name"),
        ("title,team,url\nPeople team,hr,https://e.example/1", "slug=team"),
        ("name,kurz,url\nPeople team,hr,https://e.example/1", "slug=2"),
        ("name,replaces,url\nhr,go/people,https://e.example/1", "slug=name"),
        ("id,url\nhr,https://e.example/1", "slug=id"),
        ("slug,url,link\nhr,https://o.example/a/b,https://e.example/1", "destination=link"),
        ("slug,icon,site\nhr,https://o.example/i.png,https://e.example/1", "destination=site"),
        ("https://s.example/hr,https://e.example/1", "destination=2"),
        (r#"{"k7": {"name": "hr", "url": "https://e.example/1"}}"#, "slug=name"),
        (r#"{"hr": {"slug": "post", "url": "https://e.example/1"}}"#, "slug=map key"),
        (r#"{"name": "todo", "hr": "https://e.example/1"}"#, "destination=map-value"),
    ] {
        let (run, found) = links(&server, &owner, contents, &[]).await;
        run.failed(&format!("--column {}=NAME", choice.split('=').next().unwrap()));
        assert!(found.is_empty());
        let (run, found) = links(&server, &owner, contents, &["--column", choice]).await;
        assert_eq!(found, ["hr e.example/1"], "{contents}: {run:#?}");
    }
    for (choice, cause) in [("slug=missing", "no such column"), ("colour=url", "FIELD is slug")] {
        import(&server, &owner, many_rows(1), &["--column", choice]).failed(cause);
    }
}

#[tokio::test]
async fn the_plan_names_each_column_and_counts_each_visibility() {
    let (server, owner) = alone(Plan::Basic).await;
    let csv = "Key,Target,Why,Sharing\na,e.com,One,\nb,e.com,,unlisted\nc,e.com,,private\n\
        d,e.com,,private\nd,e.com,,private\ne,e.com,,unsure\n";
    let run = import(&server, &owner, csv, &["--column", "description=why"]);
    assert_eq!(
        run.err,
        "plan: slug from column \"Key\"\n\
         plan: destination from column \"Target\"\n\
         plan: description from column \"Why\"\n\
         plan: visibility from column \"Sharing\"\n\
         plan: 1 workspace, 1 unlisted, 2 private, 2 left out\n"
    );
    assert_eq!(run.summary(), "4 created, 0 already present, 1 repeated, 1 refused");
    assert_eq!(listed(&owner).await[0].description, "One");
}

#[tokio::test]
async fn one_date_can_show_the_order_of_a_whole_column() {
    let (server, owner) = alone(Plan::Basic).await;
    for (telling, expected) in [("1/31/2024", "2024-03-04"), ("31/1/2024", "2024-04-03")] {
        let owner = owner.found(Plan::Basic).await;
        let csv = format!("slug,url,created\na,e.com,3/4/2024\nb,e.com,{telling}");
        import(&server, &owner, csv, &[]).succeeded();
        let times: Vec<_> =
            listed(&owner).await.iter().map(|it| it.create_time.unwrap().to_string()).collect();
        assert_eq!(times, [&format!("{expected}T00:00:00Z"), "2024-01-31T00:00:00Z"]);
    }
    let unclear = "slug,url,created\na,e.com,3/4/2024";
    import(&server, &owner, unclear, &[]).refused(&[(2, "--column created=")]);
    import(&server, &owner, unclear, &["--column", "created="]).succeeded();
}

#[tokio::test]
async fn slugs_are_renamed_only_when_asked_and_never_take_a_written_one() {
    let (server, owner) = alone(Plan::Basic).await;
    let csv = "slug,url\nteam/plan,e.com/1\nQ3 & Q4_a-,e.com/2\na--b,e.com/3\na-b,e.com/4\n日本,e.com/5\n";
    let (run, found) = links(&server, &owner, csv, &[]).await;
    let hint = |line| (line, "--rename-slugs");
    run.refused(&[hint(2), hint(3), hint(4), (6, "must not contain")]);
    assert_eq!(found, ["a-b e.com/4"]);

    let (run, found) = links(&server, &owner, csv, &["--rename-slugs"]).await;
    let run = run.refused(&[(4, "a later row"), (6, "must not contain")]);
    assert!(run.out.starts_with("line 2: \"team/plan\" renamed to \"team-plan\"\n"), "{run:?}");
    assert_eq!(found, ["a-b e.com/4", "q3-q4_a e.com/2", "team-plan e.com/1"]);
}
