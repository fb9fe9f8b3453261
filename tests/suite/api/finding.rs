//! Filters find text however it was spelled when it was stored, and however it is typed now.

use super::*;

const COMPOSED: &str = "été";
const DECOMPOSED: &str = "e\u{301}te\u{301}";

#[tokio::test]
async fn a_member_is_found_without_accents_in_punycode_and_by_a_pasted_address() {
    let Team { server: _server, owner, .. } = Team::start(Business).await;
    let cases: [(&str, &[&str]); 7] = [
        ("émile@a.example", &["emile", "EMILE@A", "e\u{301}mile", "émile"]),
        ("rene\u{301}e@a.example", &["renee", "RENÉE"]),
        ("søren.straße@a.example", &["soren.strasse", "SØREN.STRASSE", "Straße"]),
        (
            "ulf@bücher.example",
            &[
                "xn--bcher-kva",
                "ulf@XN--bcher-kva.example",
                "bucher",
                "Ulf <ulf@xn--bcher-kva.example>",
            ],
        ),
        (
            "ute@xn--mnchen-3ya.example",
            &["münchen", "ute@munch", "xn--mnch", "UTE@MÜNCHEN.example."],
        ),
        ("ivan@пример.xn--p1ai", &["xn--e1afmkfd.рф", "ПРИМЕР.РФ"]),
        (
            "zoe@example.com",
            &[
                "Zoe <zoe@example.com>",
                "mailto:zoe@example.com",
                "zoe@example.com (Zoe)",
                "zoe@exam\u{200B}ple.com",
                "\u{FEFF}z\u{AD}oe\u{200B} ",
            ],
        ),
    ];
    for (email, _) in cases {
        owner.admit(&Person { email: email.into(), ..owner.stranger("guest") }, Role::Member).await;
    }
    for (email, queries) in cases {
        for &query in queries {
            let listed = ok!(owner, ListMembers { query }).members;
            assert_eq!(Vec::from_iter(listed.iter().map(|it| &it.email)), [email], "{query:?}");
            assert_eq!(ok!(owner, BrowseMembers { query }).total_count, 1, "{query:?}");
        }
    }
    for query in ["emilie", "\u{301}", "xn--a", "％", "é'", "Zoe <zoe@example.org>"] {
        assert_eq!(ok!(owner, ListMembers { query }).members, [], "{query:?}");
    }
}

#[tokio::test]
async fn a_workspace_is_found_without_its_accents() {
    let Team { server: _server, owner, .. } = Team::start(Business).await;
    let user_id = &owner.id;
    for (name, queries) in [
        ("Müller & Söhne", ["muller", "MÜLLER & sohne", "mu\u{308}ller"]),
        ("Mu\u{308}ller", ["muller", "müller", "mul\u{200B}ler"]),
        ("Muller", ["müller", "MULLER", "ｍｕｌｌｅｒ"]),
        ("ŁÓDŹ Œuvre GROẞ", ["lodz", "oeuvre gross", "groß"]),
        ("ΟΔΌΣ 한국", ["οδος", "οδός", "한국"]),
    ] {
        ok!(owner, UpdateWorkspace { name });
        for query in queries {
            let found = ok!(owner, SearchWorkspaces { user_id, query }).workspaces;
            assert_eq!(found.len(), 1, "{name}: {query:?}");
        }
        assert_eq!(ok!(owner, SearchWorkspaces { user_id, query: "miller" }).workspaces, []);
    }
}

#[tokio::test]
async fn a_tag_is_one_tag_composed_or_not_also_as_an_earlier_release_stored_it() {
    let Team { server, owner, .. } = Team::start(Business).await;
    let destination = DESTINATION;
    let tags = [DECOMPOSED, COMPOSED, "ÉTÉ\u{200B}", "ete", "ü"];
    let first = ok!(owner, CreateShortcut { slug: "a", destination, tags }).shortcut.unwrap();
    assert_eq!(first.tags, [DECOMPOSED, "ete", "ü"]);
    ok!(owner, CreateShortcut { slug: "b", destination, tags: [COMPOSED] });
    ok!(
        owner,
        CreateShortcut { slug: "untagged", destination, description: format!("\n{DECOMPOSED}") }
    );
    for (slug, tags) in [("c", [COMPOSED, DECOMPOSED]), ("d", ["ete", "été\u{200B}"])] {
        owner.shortcut(slug, Visibility::Workspace).await;
        server.sql().run(&format!(
            "UPDATE shortcuts SET tags = '{{{}}}', search_text = '{slug}\n\n{}' WHERE {} AND slug = '{slug}'",
            tags.join(","),
            tags.join("\n"),
            within(&owner)
        ));
    }
    for text in [COMPOSED, DECOMPOSED, "E\u{301}TÉ", "été\u{200B}"] {
        assert_eq!(slugs(&ok!(owner, ListShortcuts { tag: text }).shortcuts), ["a", "b", "c", "d"]);
        assert_eq!(ok!(owner, ListShortcuts { query: text }).shortcuts.len(), 5);
        assert_eq!(ok!(owner, ListTags { prefix: text }).tags, [DECOMPOSED]);
    }
    assert_eq!(slugs(&ok!(owner, ListShortcuts { tag: "ete" }).shortcuts), ["a", "d"]);
    assert_eq!(all!(owner, ListTags { page_size: 1 }, tags), ["ete", DECOMPOSED, "ü"]);
}

#[tokio::test]
async fn a_generated_subject_id_matches_in_any_form_and_a_callers_own_id_only_exactly() {
    let Team { server: _server, owner, .. } = Team::start(Enterprise).await;
    let subjects = async |subject_id: &str| {
        let events = ok!(owner, ListAuditEvents { subject_id }).events;
        assert_eq!(ok!(owner, SearchAuditEvents { subject_id }).rows.len(), events.len());
        assert_eq!(ok!(owner, SearchHistory { subject_id }).rows.len(), events.len());
        Vec::from_iter(events.into_iter().map(|event| event.subject_id))
    };
    let shortcut = owner.shortcut("docs", Visibility::Workspace).await;
    for id in [&shortcut.id, &owner.workspace_id, &Invited::by(&owner, Role::Member).await.id] {
        let history = subjects(id).await;
        assert!(history.contains(id));
        for written in [id.to_uppercase(), id.replace('-', ""), format!("{{{id}}}")] {
            assert_eq!(subjects(&written).await, history, "{written}");
        }
    }
    let lower = uuid::Uuid::new_v4().to_string();
    let ids = [lower.to_uppercase(), lower];
    for id in &ids {
        let person = Person { id: id.clone(), actor: actor(id), ..owner.stranger("guest") };
        owner.admit(&person, Role::Member).await;
    }
    for id in &ids {
        assert_eq!(subjects(id).await, [id.as_str()]);
    }
}

#[tokio::test]
async fn a_time_filter_is_exact_to_the_nanosecond() {
    let Team { server: _server, owner, .. } = Team::start(Enterprise).await;
    let subject_id = &owner.shortcut("docs", Visibility::Workspace).await.id;
    let time = ok!(owner, ListAuditEvents { subject_id }).events[0].create_time.unwrap();
    let shifted =
        |nanos: i32| prost_types::Timestamp { nanos: time.nanos + nanos, ..time }.normalized();
    for nanos in [-999, -1, 0, 1, 999, 1_000] {
        let since = ok!(owner, ListAuditEvents { subject_id, start_time: shifted(nanos) }).events;
        let before = ok!(owner, SearchHistory { subject_id, end_time: shifted(nanos) }).rows;
        assert_eq!([since.len(), before.len()], if nanos > 0 { [0, 1] } else { [1, 0] }, "{nanos}");
    }
    call!(owner, SearchAuditEvents { start_time: shifted(2), end_time: shifted(1) })
        .invalid("start_time");
}
