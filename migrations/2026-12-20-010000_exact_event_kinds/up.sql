-- Replicas of the first release fail on a `kind` that they do not know. A later kind is therefore
-- stored here, and `kind` holds the first-release kind that describes the same change.
DO $$ BEGIN
    -- The next migration needs it. Changes lock it before `events`, so the other order would starve.
    LOCK TABLE workspaces;
    ALTER TABLE events ADD COLUMN exact_kind text;
END $$;
