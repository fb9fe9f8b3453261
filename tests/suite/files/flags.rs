//! The flags of `import`, and what it prints. The parsers are tested in `src/formats/import/tests/`.

use super::*;

#[tokio::test]
async fn the_output_names_each_column_and_counts_each_visibility() {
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

/// If one of these changes, an import that is run again after an upgrade creates a duplicate.
#[tokio::test]
async fn a_renamed_slug_is_the_same_in_every_release() {
    let (server, owner) = alone(Plan::Basic).await;
    let mut renamed = [
        ("Café Menu", "cafe-menu"),
        ("U\u{308}ber uns!", "uber-uns"),
        ("Straße%20Nord", "strasse-nord"),
        ("Ærø œuvre þing", "aero-oeuvre-thing"),
        ("Łódź đak ðor ħal ılık", "lodz-dak-dor-hal-ilik"),
        ("ＨＲ ﬁles №２", "hr-files-no2"),
        ("What’s new?", "what-s-new"),
        ("eng/on call", "eng-on-call"),
        ("_a__b_c. d.e-", "a-b_c-d.e"),
        ("R&D + C++", "r-d-c"),
        ("soft\u{AD}ware 🚀 list", "software-list"),
    ];
    renamed.sort_by_key(|(_, slug)| *slug);
    let rows = renamed.map(|(name, slug)| format!("{name},e.com/{slug}\n"));
    let csv = format!("slug,url\n{}", rows.concat());
    let (_, found) = links(&server, &owner, &csv, &["--rename-slugs"]).await;
    assert_eq!(found, renamed.map(|(_, slug)| format!("{slug} e.com/{slug}")));
}

#[tokio::test]
async fn a_refused_placeholder_is_quoted_whole() {
    let (server, owner) = alone(Plan::Basic).await;
    for placeholder in ["{{{s}}}", "{{{ s }}}", "{query|{raw}}", "{$1|{raw}}", "{query|raw}"] {
        let csv = format!("slug,url\na,https://e.com/?q={placeholder}&r={{b}}\n");
        import(&server, &owner, csv, &[]).refused(&[(2, &format!("\"{placeholder}\" looks like"))]);
    }
}

#[tokio::test]
async fn a_legacy_code_page_is_named_and_never_guessed() {
    let (server, owner) = alone(Plan::Basic).await;
    let csv = "slug,url,description\ncafe,e.com,\"Café, \"\"€5\"\"\"\n";
    let contents = encoding_rs::WINDOWS_1252.encode(csv).0;
    import(&server, &owner, &contents, &[]).failed("line 2: the text is not valid UTF-8");
    import(&server, &owner, &contents, &["--encoding", "windows-1252"]).succeeded();
    assert_eq!(listed(&owner).await[0].description, "Café, \"€5\"");
}

#[tokio::test]
async fn utf_16_needs_a_byte_order_mark_or_a_flag() {
    let (server, owner) = alone(Plan::Basic).await;
    let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    import(&server, &owner, utf16("\u{feff}slug,url\na,e.com"), &[]).succeeded();
    let unmarked = utf16("slug,url\nb,e.com");
    import(&server, &owner, &unmarked, &[]).failed("save the file as UTF-8 CSV, or name its");
    import(&server, &owner, &unmarked, &["--encoding", "utf-16le"]).succeeded();
    assert_eq!(slugs(&owner).await, ["a", "b"]);
}

#[tokio::test]
async fn times_that_cannot_be_read_are_left_out_only_when_asked() {
    let (server, owner) = alone(Plan::Basic).await;
    let csv = "slug,url,created\na,e.com,45323\n";
    import(&server, &owner, csv, &[]).refused(&[(2, "--column created=")]);
    import(&server, &owner, csv, &["--column", "created="]).succeeded();
    assert_eq!(slugs(&owner).await, ["a"]);
}

#[tokio::test]
async fn a_converted_destination_is_reported_and_resolves() {
    let (server, owner) = alone(Plan::Basic).await;
    let run = import(&server, &owner, "slug,url\nbug,e.com/%s/edit\n", &[]).succeeded();
    assert!(run.out.starts_with("line 2: \"bug\" converted: its placeholder"), "{run:?}");
    assert_eq!(ok!(owner, ResolveShortcut { path: "bug/7" }).url, "https://e.com/7/edit");
}
