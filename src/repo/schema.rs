//! The tables of `migrations/`, as far as Diesel's query builder needs them.

diesel::table! {
    workspaces (workspace_id) {
        workspace_id -> Uuid,
        name -> Text,
        plan -> Text,
        // This is NULL in a deleted workspace, but no query loads one.
        owner_user_id -> Text,
        edit_restricted -> Bool,
        delete_restricted -> Bool,
        two_factor_required -> Bool,
        ip_restricted -> Bool,
        version -> Int8,
        security_version -> Int8,
        create_time -> Timestamptz,
        delete_time -> Nullable<Timestamptz>,
        ip_allowlist -> Array<Text>,
        erase_time -> Nullable<Timestamptz>,
        restored_from -> Nullable<Uuid>,
    }
}

diesel::table! {
    members (workspace_id, user_id) {
        workspace_id -> Uuid,
        user_id -> Text,
        role -> Text,
        status -> Text,
        email -> Text,
        join_time -> Timestamptz,
    }
}

diesel::table! {
    shortcuts (workspace_id, id) {
        workspace_id -> Uuid,
        id -> Uuid,
        visibility -> Text,
        owner_user_id -> Nullable<Text>,
        slug -> Text,
        destination -> Text,
        description -> Text,
        tags -> Array<Text>,
        search_text -> Text,
        version -> Int8,
        create_time -> Timestamptz,
        update_time -> Timestamptz,
        sealed_for -> Nullable<Text>,
        seal_time -> Nullable<Timestamptz>,
        updated_by_user_id -> Nullable<Text>,
        previous_owner_user_id -> Nullable<Text>,
    }
}

diesel::table! {
    deleted_shortcuts (workspace_id, id) {
        workspace_id -> Uuid,
        id -> Uuid,
        visibility -> Text,
        owner_user_id -> Nullable<Text>,
        owner_join_time -> Nullable<Timestamptz>,
        slug -> Text,
        destination -> Text,
        description -> Text,
        tags -> Array<Text>,
        version -> Int8,
        create_time -> Timestamptz,
        update_time -> Timestamptz,
        delete_time -> Timestamptz,
        updated_by_user_id -> Nullable<Text>,
        previous_owner_user_id -> Nullable<Text>,
        deleted_by_user_id -> Nullable<Text>,
    }
}

diesel::table! {
    unkeyed_shortcuts (workspace_id, id) {
        workspace_id -> Uuid,
        id -> Uuid,
        shortcut_ids -> Nullable<Array<Uuid>>,
        keys_version -> Int2,
        create_time -> Timestamptz,
    }
}

diesel::table! {
    invitations (workspace_id, id) {
        workspace_id -> Uuid,
        id -> Uuid,
        email -> Text,
        role -> Text,
        inviter_user_id -> Text,
        state -> Text,
        token_hash -> Bytea,
        expire_time -> Timestamptz,
    }
}

diesel::table! {
    allowed_addresses (workspace_id, last_address) {
        workspace_id -> Uuid,
        first_address -> Inet,
        last_address -> Inet,
    }
}

diesel::table! {
    oauth_apps (workspace_id, app_id) {
        workspace_id -> Uuid,
        app_id -> Text,
        name -> Text,
        scopes -> Array<Text>,
        state -> Text,
        requester_user_id -> Nullable<Text>,
        update_time -> Timestamptz,
    }
}

diesel::table! {
    opens (workspace_id, shortcut_id, day, user_id, was_private) {
        workspace_id -> Uuid,
        shortcut_id -> Uuid,
        day -> Date,
        user_id -> Text,
        was_private -> Bool,
        count -> Int8,
    }
}

diesel::table! {
    events (workspace_id, sequence) {
        workspace_id -> Uuid,
        sequence -> Int8,
        feed_position -> Nullable<Int8>,
        create_time -> Timestamptz,
        id -> Uuid,
        audited -> Bool,
        kind -> Text,
        actor_user_id -> Nullable<Text>,
        caller -> Text,
        subject_id -> Text,
        before -> Nullable<Jsonb>,
        after -> Nullable<Jsonb>,
        exact_kind -> Nullable<Text>,
        oauth_app_id -> Nullable<Text>,
    }
}

diesel::table! {
    feed_bounds (workspace_id) {
        workspace_id -> Uuid,
        published_through -> Int8,
        expired_through -> Int8,
        pruned_through -> Int8,
    }
}

diesel::table! {
    requests (workspace_id, actor_user_id, request_id) {
        workspace_id -> Uuid,
        actor_user_id -> Text,
        request_id -> Text,
        fingerprint -> Bytea,
        outcome -> Jsonb,
        create_time -> Timestamptz,
    }
}

diesel::table! {
    past_emails (workspace_id, user_id, email) {
        workspace_id -> Uuid,
        user_id -> Text,
        email -> Text,
    }
}

diesel::table! {
    erased_users (workspace_id) {
        workspace_id -> Uuid,
        user_id -> Text,
        erase_time -> Timestamptz,
    }
}

diesel::joinable!(members -> workspaces (workspace_id));
diesel::joinable!(invitations -> workspaces (workspace_id));
diesel::allow_tables_to_appear_in_same_query!(invitations, members, workspaces);
