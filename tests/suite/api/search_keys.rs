//! Every shortcut gets its search keys, whoever wrote it.

use super::{
    search::{described, found},
    *,
};

async fn until_keyed(sql: &mut Sql, person: &Person) {
    let queued = format!("unkeyed_shortcuts WHERE {}", within(person));
    eventually("a replica computes the keys", async || sql.count(&queued) == 0).await;
}

#[tokio::test]
async fn a_row_written_as_the_first_release_writes_it_is_found() {
    let Team { server, owner, .. } = Team::start(Business).await;
    server.sql().run(&format!(
        "INSERT INTO shortcuts (workspace_id, id, visibility, owner_user_id, slug, destination, description,
            tags, search_text, version, create_time, update_time)
         VALUES ('{}', '{MISSING_ID}', 'workspace', NULL, 'lunch', 'https://example.com/LunchMenu', 'Café',
            '{{Fast-Food}}', E'lunch\\ncafé\\nfast-food', 1, now(), now())",
        owner.workspace_id
    ));
    assert_eq!(found(&owner, "food menu cafe fastfood").await, ["lunch"]);
    until_keyed(&mut server.sql(), &owner).await;
    assert_eq!(found(&owner, "food menu cafe fastfood").await, ["lunch"]);
    assert_eq!(ok!(owner, ListTags).tags, ["Fast-Food"]);
    assert_eq!(ok!(owner, SuggestShortcuts { path: "lnuch" }).rows.len(), 1);
}

#[tokio::test]
async fn an_edit_by_hand_is_searched_at_once_and_a_deletion_takes_the_keys_along() {
    let Team { server, owner, .. } = Team::start(Business).await;
    let (mut sql, mut holder, here) = (server.sql(), server.sql(), within(&owner));
    import(&owner, [described("menu", "Soup"), described("other", "Salad")]).await;
    let assert_current = async || {
        assert_eq!(found(&owner, "salad").await, ["menu", "other"]);
        assert_eq!(found(&owner, "soup").await, [""; 0]);
    };

    sql.run(&format!("UPDATE shortcuts SET description = 'Salad' WHERE {here}"));
    // The job leaves a busy workspace for later.
    lock_workspace(&mut holder, &owner);
    assert_current().await;
    holder.run("COMMIT");
    until_keyed(&mut sql, &owner).await;
    assert_current().await;

    sql.run(&format!("DELETE FROM shortcuts WHERE {here} AND slug = 'menu'"));
    assert_eq!(sql.column(&format!("SELECT slug FROM shortcut_keys WHERE {here}")), ["other"]);
}

#[tokio::test]
async fn a_change_of_owner_or_visibility_leaves_the_keys_alone() {
    let Team { server, owner, member, admin } = Team::start(Business).await;
    let shortcut_id = &member.shortcut("docs", Visibility::Workspace).await.id;
    let query = format!("SELECT xmin::text FROM shortcut_keys WHERE {}", within(&owner));
    let written = server.sql().column(&query);
    ok!(member, UpdateShortcut { shortcut_id, visibility: Visibility::Unlisted });
    ok!(owner, RemoveMember { user_id: &member.id, transfer_shared_to_user_id: &admin.id });
    assert_eq!(server.sql().column(&query), written);
    ok!(admin, UpdateShortcut { shortcut_id, description: "Handbook" });
    assert_ne!(server.sql().column(&query), written);
}

#[tokio::test]
async fn a_thousand_rows_of_long_chinese_text_import_and_are_found() {
    let Team { server, owner, .. } = Team::on(patient_server(), Business).await;
    let text = |row: u32| {
        let character = |n: u32| char::from_u32(0x4e00 + (row * 7 + n * n) % 20_000).unwrap();
        String::from_iter((0..400).map(character)) + &format!(" row{row}x")
    };
    import(&owner, (0..1000).map(|n| described(&format!("s{n}"), &text(n)))).await;
    until_keyed(&mut server.sql(), &owner).await;
    for row in [0, 999] {
        let query = String::from_iter(text(row).chars().skip(390));
        assert_eq!(found(&owner, &query).await, [format!("s{row}")]);
    }
}
