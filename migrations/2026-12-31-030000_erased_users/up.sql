-- Who has been erased, so that restoring a workspace from an older backup cannot undo it. `workspace_id` is
-- made from the user's id, and is no real workspace's.
DO $$ BEGIN
    CREATE TABLE erased_users (
        workspace_id uuid PRIMARY KEY,
        user_id      text COLLATE "C" NOT NULL,
        erase_time   timestamptz NOT NULL
    );
END $$;
