-- A table of their own, which no check reads, and so neither does a replica of an earlier release.
-- No foreign keys: such a replica must still be able to remove a member or purge a workspace.
DO $$ BEGIN
    CREATE TABLE deleted_shortcuts (
        workspace_id    uuid NOT NULL,
        id              uuid NOT NULL,
        visibility      text NOT NULL CHECK (visibility IN ('workspace', 'unlisted')),
        owner_user_id   text COLLATE "C",
        -- Tells the membership that owned it from a later one of the same person.
        owner_join_time timestamptz,
        slug            text COLLATE "C" NOT NULL,
        destination     text NOT NULL,
        description     text NOT NULL,
        tags            text[] NOT NULL,
        version         bigint NOT NULL,
        create_time     timestamptz NOT NULL,
        update_time     timestamptz NOT NULL,
        delete_time     timestamptz NOT NULL,
        PRIMARY KEY (workspace_id, id)
    );
    CREATE INDEX deleted_shortcuts_in_order ON deleted_shortcuts (workspace_id, delete_time, id);
    CREATE INDEX deleted_shortcuts_by_owner ON deleted_shortcuts (workspace_id, owner_user_id, delete_time, id);
    CREATE INDEX deleted_shortcuts_by_time ON deleted_shortcuts (delete_time);
END $$;
