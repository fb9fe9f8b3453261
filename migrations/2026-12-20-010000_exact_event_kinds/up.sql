-- Replicas of the first release fail on a `kind` that they do not know. A later kind is therefore
-- stored here, and `kind` holds the first-release kind that describes the same change.
DO $$ BEGIN
    ALTER TABLE events ADD COLUMN exact_kind text;
END $$;
