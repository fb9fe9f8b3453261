-- Writes the tuples of the model in openfga.rs. Roles, plans and toggles are worked out here, so that
-- OpenFGA needs at most one step from a shortcut to a user.
INSERT INTO openfga.tuple (store, object_type, object_id, relation, _user, user_type, ulid, inserted_at)
SELECT ':store', object_type, object_id, relation, subject, 'user', lpad((row_number() OVER ())::text, 26, '0'), now()
FROM (
    SELECT 'workspace', workspace_id, relation, 'user:' || user_id
    FROM members JOIN workspaces USING (workspace_id),
        LATERAL (SELECT role <> 'member' OR plan = 'free') effective (is_admin),
        LATERAL (VALUES
            ('action_create_shortcut', true),
            ('action_update_workspace_settings', is_admin),
            ('action_manage_billing', CASE plan WHEN 'free' THEN false WHEN 'enterprise' THEN role = 'owner' ELSE is_admin END),
            ('editor', is_admin OR NOT edit_restricted),
            ('deleter', is_admin OR NOT delete_restricted)) rights (relation, is_held)
    WHERE status = 'active' AND is_held
    UNION ALL
    SELECT 'shortcut', id, 'owner', 'user:' || user_id
    FROM shortcuts s JOIN members m ON (m.workspace_id, m.user_id) = (s.workspace_id, s.owner_user_id)
    WHERE status = 'active'
    UNION ALL
    SELECT 'shortcut', id, CASE visibility WHEN 'workspace' THEN 'listed_in' ELSE 'unlisted_in' END, 'workspace:' || workspace_id
    FROM shortcuts WHERE visibility <> 'private'
) tuples (object_type, object_id, relation, subject);
