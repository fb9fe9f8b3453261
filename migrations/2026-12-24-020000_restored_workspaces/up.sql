-- The workspace of which `restore-workspace` made this one a copy, so that a second run makes no second
-- copy. A copy of a copy names the first original.
DO $$ BEGIN
    ALTER TABLE workspaces ADD COLUMN restored_from uuid;
END $$;
