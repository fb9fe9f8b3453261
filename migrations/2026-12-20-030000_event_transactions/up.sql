-- The transaction that wrote an event, by which a replica asks what has committed since a snapshot.
-- As a default, every release writes it. Each Citus node numbers its own, so there it stays empty.
DO $$ BEGIN
    ALTER TABLE events ADD COLUMN transaction_id xid8;
    IF to_regclass('pg_dist_partition') IS NULL THEN
        ALTER TABLE events ALTER COLUMN transaction_id SET DEFAULT pg_current_xact_id();
    END IF;
END $$;
