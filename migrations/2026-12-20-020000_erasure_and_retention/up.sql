DO $$ BEGIN
    -- The emails that a person has had, where no event tells any more: those of pruned events, and
    -- all of them while an erasure is under way, under an id made from the user's. Hence no foreign key.
    CREATE TABLE past_emails (
        workspace_id uuid NOT NULL,
        user_id      text COLLATE "C" NOT NULL,
        email        text COLLATE "C" NOT NULL,
        PRIMARY KEY (workspace_id, user_id, email)
    );
    CREATE INDEX past_emails_by_user ON past_emails (user_id);

    -- How far along the feed the audit retention has been applied.
    ALTER TABLE feed_bounds ADD COLUMN pruned_through bigint NOT NULL DEFAULT 0;
    -- When somebody was last erased, whose opens may still be in a replica's buffer.
    ALTER TABLE workspaces ADD COLUMN erase_time timestamptz;
END $$;
