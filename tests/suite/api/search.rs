//! `SearchShortcuts`.

use super::*;

pub async fn found(person: &Person, query: &str) -> Vec<String> {
    let shortcuts = all!(person, SearchShortcuts { query, page_size: 7 }, shortcuts);
    shortcuts.into_iter().map(|shortcut| shortcut.slug).collect()
}

pub fn described(slug: &str, description: &str) -> ImportRow {
    ImportRow { description: description.into(), ..row(slug, Visibility::Workspace) }
}

fn leading_to(slug: &str, destination: &str) -> ImportRow {
    message!(ImportRow { slug, destination })
}

/// Each case: a query, and the slugs that it finds, in order.
async fn assert_finds(rows: impl IntoIterator<Item = ImportRow>, cases: &[(&str, &str)]) {
    let server = Server::start();
    let owner = Person::owner(&server.client(), Business).await;
    import(&owner, rows).await;
    for (query, expected) in cases {
        assert_eq!(found(&owner, query).await.join(" "), *expected, "{query:?}");
    }
}

#[tokio::test]
async fn the_exact_slug_comes_first_then_slugs_that_start_with_the_query_then_the_rest() {
    let audits = (1..=120).map(|n| described(&format!("audit-{n}"), ""));
    let others = [
        described("ask", "The IT desk"),
        described("zone", "Items"),
        described("items", ""),
        described("it-help", ""),
        described("it", ""),
        described("help-it", ""),
    ];
    let all = "it it-help items ask help-it zone";
    let cases =
        [("it", all), (" GO/It ", all), ("/it", all), ("ít", all), ("it help", "it-help help-it")];
    assert_finds(audits.chain(others), &cases).await;
}

#[tokio::test]
async fn every_word_must_start_a_word_in_any_field_and_any_order() {
    let rows = [
        message!(ImportRow {
            slug: "travel-policy",
            destination: "https://wiki.example.com/HR/Rules_2026?tab=per+diem#top",
            description: "Flights,\thotels\n(and trains)",
            tags: ["Finance", "on call"]
        }),
        described("policy.v2", "Travel elsewhere"),
    ];
    let cases = [
        ("travel policy", "travel-policy policy.v2"),
        ("policy travel", "policy.v2 travel-policy"),
        ("trains fin WIKI pol", "travel-policy"),
        ("hotel call rules 2026 diem", "travel-policy"),
        ("https://wiki.example.com/hr", "travel-policy"),
        ("v2", "policy.v2"),
        ("travel visa", ""),
        ("ravel", ""),
        ("", "policy.v2 travel-policy"),
        ("go/", "policy.v2 travel-policy"),
    ];
    assert_finds(rows, &cases).await;
}

#[tokio::test]
async fn case_accents_and_escapes_are_ignored_on_both_sides() {
    let rows = [
        described("a", "Café menu"),
        described("b", "CAFE\u{301}—“Łódź” Straße"),
        described("c", "cafeteria İstanbul Øresund Việt Œuvre"),
        described("d", "ΟΔΌΣ Ёлка ｗｉｄｅ hy\u{AD}phen שָׁלוֹם"),
        leading_to("e", "https://example.com/Caf%C3%A9%20Hours/%D0%9A%D0%B8%D1%97%D0%B2"),
        leading_to("f", "https://example.com/МОСКВА/Ärzte/ΑΘΉΝΑ"),
    ];
    let cases = [
        ("cafe", "a b c e"),
        ("CAFÉ", "a b c e"),
        ("cafe\u{301} menu", "a"),
        ("lodz strasse", "b"),
        ("ŁÓDŹ STRAẞE", "b"),
        ("ıstanbul oresund viet oeuvre", "c"),
        ("οδος елка wide hyphen שלום", "d"),
        ("hours київ", "e"),
        ("caf%c3%a9%20hours", "e"),
        ("москва arzte αθηνα", "f"),
    ];
    assert_finds(rows, &cases).await;
}

#[tokio::test]
async fn a_pasted_link_a_compound_and_a_part_of_a_word_find_what_people_mean() {
    let rows = [
        described("rota", ""),
        described("on-call", ""),
        described("a", "What’s new"),
        described("b", "TeamHandbook, iso27001 and XMLParser"),
        described("c", "Our e-mail signoff, for rock'n'roll"),
        leading_to("d", "https://example.com/Org_Chart/ÜberSicht2026"),
    ];
    let cases = [
        ("http://go/rota", "rota"),
        ("HTTPS://go/Rota/week?x=1", "rota"),
        ("oncall", "on-call"),
        ("on_call", "on-call"),
        ("whats", "a"),
        ("what's new", "a"),
        ("handbook", "b"),
        ("teamhand", "b"),
        ("27001 iso", "b"),
        ("iso-27001", "b"),
        ("parser team", "b"),
        ("email rocknroll", "c"),
        ("sign-off", "c"),
        ("orgchart sicht 2026", "d"),
        ("andbook", ""),
        ("7001", ""),
    ];
    assert_finds(rows, &cases).await;
}

#[tokio::test]
async fn digits_and_arabic_letters_match_their_other_forms_both_ways() {
    let rows = [
        described("a", "٢٠٢٥ \u{643}تاب عل\u{64A}"),
        described("b", "۲۰۲۵ \u{6A9}تاب عل\u{6CC}"),
        described("c", "वर्ष२०२५"),
        described("d", "ปี๒๐๒๕"),
        described("e", "2025"),
        described("f", "২০২৬"),
    ];
    let cases = [
        ("2025", "a b c d e"),
        ("۲۰۲۵", "a b c d e"),
        ("2026", "f"),
        ("\u{643}تاب عل\u{64A}", "a b"),
        ("\u{6A9}تاب عل\u{6CC}", "a b"),
    ];
    assert_finds(rows, &cases).await;
}

#[tokio::test]
async fn a_script_without_spaces_matches_from_any_character() {
    let rows = [
        described("a", "東京都の出張ガイド、Go言語wiki"),
        described("b", "京東"),
        described("c", "นโยบายการเดินทาง 해외출장규정 🚀launch"),
    ];
    let cases = [
        ("東京", "a"),
        ("京", "a b"),
        ("ｶﾞｲﾄﾞ 出張", "a"),
        ("wiki 言語 go", "a"),
        ("東都", ""),
        ("เดินทาง", "c"),
        ("출장", "c"),
        ("launch 🚀", "c"),
    ];
    assert_finds(rows, &cases).await;
}

#[tokio::test]
async fn no_text_is_taken_for_syntax_or_is_too_odd_to_index() {
    let ideographs: String = ('一'..).take(2000).collect();
    let many_words = (0..400).map(|n| format!("w{n} ")).collect::<String>();
    let long_word = "é".repeat(2000);
    let rows = [
        described("a", r"o'neil \ R&D | !not <-> (x:*) 100%"),
        leading_to("b", "https://example.com/%00%ff%c0%80%ed%a0%80%f4%90%80%80%e2%82/%/end"),
        leading_to("c", &format!("https://example.com/{}", "z".repeat(8000))),
        described("d", &"\u{FDFA}".repeat(2000)),
        described("e", &ideographs),
        described("f", &many_words),
        described("g", &long_word),
        leading_to("h", &format!("https://example.com/{}", "hH-".repeat(2600))),
        leading_to(
            "i",
            &format!(
                "https://example.com/{}",
                ('\u{3300}'..'\u{3357}')
                    .cycle()
                    .take(4000)
                    .flat_map(|c| [c, '-'])
                    .collect::<String>()
            ),
        ),
    ];
    let cases = [
        (r"o'neil \ R&D | !not <-> (x:*) 100%", "a"),
        ("neil | end", ""),
        ("!neil", "a"),
        ("%00 end", "b"),
        (&"z".repeat(2000), "c"),
        ("\u{FDFA}", "d"),
        (&ideographs, "e"),
        (&many_words, "f"),
        (&format!("{many_words} w"), "f"),
        (&format!("{many_words} q"), ""),
        (&long_word, "g"),
        ("hhhh", "h"),
    ];
    let without_words =
        ["%", "_", "'", r"\", ":*", "—", "\u{301}", "%E1%9A%80"].map(|query| (query, ""));
    assert_finds(rows, &[&cases[..], &without_words].concat()).await;
}

#[tokio::test]
async fn it_finds_only_what_the_actor_may_list_and_only_in_this_workspace() {
    let Team { server: _server, owner, admin, member } = Team::start(Business).await;
    for (name, person) in [("admin", &admin), ("member", &member)] {
        for (initial, visibility) in ["w", "u", "p"].into_iter().zip(VISIBILITIES) {
            person.shortcut(&format!("plan-{name}-{initial}"), visibility).await;
        }
    }
    member.shortcut("plan", Visibility::Private).await;
    owner.found(Free).await.shortcut("plan-elsewhere", Visibility::Workspace).await;

    // By slug, and by a word that all have.
    for query in ["plan", "example"] {
        let shared = ["plan-admin-u", "plan-admin-w", "plan-member-u", "plan-member-w"];
        assert_eq!(found(&owner, query).await, shared);
        let own = ["plan", "plan-admin-w", "plan-member-p", "plan-member-u", "plan-member-w"];
        assert_eq!(found(&member, query).await, own);
    }
    assert_eq!(found(&member, "admin").await, ["plan-admin-w"]);
}

#[tokio::test]
async fn pages_are_full_and_complete_however_common_a_word_is_and_wherever_it_lies() {
    let Team { server: _server, owner, member, .. } = Team::start(Business).await;
    type Has = fn(usize) -> bool;
    let words: [(&str, Has); 6] = [
        ("every", |_| true),
        ("seventh", |n| n % 7 == 0),
        ("scarce", |n| n % 401 == 400),
        ("early", |n| n < 20),
        ("late", |n| n >= 1450),
        ("gapped", |n| !(150..1400).contains(&n) && n % 10 == 0),
    ];
    let slug = |n: usize| format!("s{n:04}");
    let rows = (0..1500).map(|n| {
        let own: Vec<_> = words.iter().filter(|(_, has)| has(n)).map(|(word, _)| *word).collect();
        let visibility = if n % 3 == 1 { Visibility::Private } else { Visibility::Workspace };
        ImportRow { visibility: visibility.into(), ..described(&slug(n), &own.join(" ")) }
    });
    import(&owner, rows).await;
    for (place, (one, has_one)) in words.iter().enumerate() {
        for (other, has_other) in words.iter().skip(place.max(1)) {
            let expected = (0..1500).filter(|&n| n % 3 != 1 && has_one(n) && has_other(n));
            let query = format!("{one} {other}");
            assert_eq!(found(&member, &query).await, Vec::from_iter(expected.map(slug)), "{query}");
        }
    }
}

#[tokio::test]
async fn a_page_may_end_anywhere_among_the_leading_slugs_and_the_rest() {
    let Team { server: _server, owner, .. } = Team::start(Business).await;
    let expected = ["map", "map-1", "maps", "a-map", "road-map", "z-maps"];
    import(&owner, expected.map(|slug| described(slug, ""))).await;
    for page_size in 1..=7 {
        let pages = all!(owner, SearchShortcuts { query: "map", page_size }, shortcuts);
        assert_eq!(slugs(&pages), expected);
    }
    let page_token = ok!(owner, SearchShortcuts { query: "map", page_size: 1 }).next_page_token;
    call!(owner, SearchShortcuts { query: "road", page_token }).invalid("page_token");
}

#[tokio::test]
async fn it_follows_edits_deletions_and_restores_at_once() {
    let Team { server: _server, owner, .. } = Team::start(Business).await;
    let shortcut_id = &import(&owner, [described("docs", "Before")]).await.remove(0);
    ok!(owner, UpdateShortcut { shortcut_id, description: "After" });
    assert_eq!(found(&owner, "before").await, [""; 0]);
    assert_eq!(found(&owner, "after").await, ["docs"]);
    ok!(owner, DeleteShortcut { shortcut_id });
    assert_eq!(found(&owner, "after").await, [""; 0]);
    ok!(owner, RestoreShortcut { shortcut_id });
    assert_eq!(found(&owner, "after").await, ["docs"]);
}
