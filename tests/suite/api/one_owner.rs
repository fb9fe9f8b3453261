//! The schema keeps exactly one active Owner, whatever the service does.

use super::*;

#[tokio::test]
async fn the_database_refuses_zero_or_two_owners() {
    let Team { server, owner, admin, .. } = Team::start(Business).await;
    let (mut sql, scope) = (server.sql(), within(&owner));
    let before = stored(&mut sql, &owner);
    let [the_owner, the_admin] =
        [&owner, &admin].map(|p| format!("{scope} AND user_id = '{}'", p.id));
    let new_workspace = format!(
        "INSERT INTO workspaces (workspace_id, name, plan, owner_user_id, create_time)
         VALUES ('{}', 'Sample', 'free', 'nobody', now())",
        uuid::Uuid::new_v4()
    );
    for (statement, constraint) in [
        (format!("UPDATE members SET role = 'owner' WHERE {the_admin}"), "members_one_owner"),
        (
            format!("UPDATE members SET role = 'admin' WHERE {the_owner}"),
            "workspaces_have_an_owner",
        ),
        (format!("DELETE FROM members WHERE {the_owner}"), "workspaces_have_an_owner"),
        (
            format!("UPDATE members SET status = 'suspended' WHERE {the_owner}"),
            "members_owner_is_active",
        ),
        (
            format!("UPDATE workspaces SET owner_user_id = NULL WHERE {scope}"),
            "owned_until_deleted",
        ),
        (
            format!("UPDATE workspaces SET owner_user_id = '{}' WHERE {scope}", admin.id),
            "have_an_owner",
        ),
        (new_workspace, "workspaces_have_an_owner"),
    ] {
        let error = sql.try_run(&statement).expect_err(&statement).to_string();
        assert!(error.contains(constraint), "{statement}: {error}");
    }
    assert_eq!(stored(&mut sql, &owner), before);
}
