-- The service computes a shortcut's search keys when its text changes. They have a table of their own, so
-- that a change of owner or visibility does not touch their index.
DO $$ BEGIN
    -- Changes lock this table first, so the other order would starve. Checks go on meanwhile.
    LOCK TABLE workspaces IN EXCLUSIVE MODE;

    CREATE TABLE shortcut_keys (
        workspace_id uuid NOT NULL,
        id           uuid NOT NULL,
        -- A copy, by which a search sorts its matches before it reads any shortcut.
        slug         text COLLATE "C" NOT NULL,
        keys         tsvector NOT NULL,
        PRIMARY KEY (workspace_id, id)
    );
    -- Every search reads the whole list of pending entries, so it is kept to 256 kB.
    CREATE INDEX shortcut_keys_by_key ON shortcut_keys USING gin (keys) WITH (gin_pending_list_limit = 256);

    -- The queue of shortcuts whose keys are missing or out of date. It has no foreign key and a random id,
    -- so that no entry can stand in the way of a restore.
    CREATE TABLE unkeyed_shortcuts (
        workspace_id uuid NOT NULL,
        id           uuid NOT NULL DEFAULT gen_random_uuid(),
        -- NULL stands for all of the workspace's shortcuts.
        shortcut_ids uuid[],
        -- A release with an older function for keys leaves the entry alone.
        keys_version smallint NOT NULL DEFAULT 1,
        create_time  timestamptz NOT NULL DEFAULT now(),
        PRIMARY KEY (workspace_id, id)
    );

    IF to_regclass('pg_dist_partition') IS NOT NULL THEN
        PERFORM create_distributed_table(name, 'workspace_id', colocate_with => 'workspaces')
        FROM pg_dist_partition, unnest('{shortcut_keys, unkeyed_shortcuts}'::regclass[]) name
        WHERE logicalrelid = 'workspaces'::regclass;
    END IF;
    ALTER TABLE shortcut_keys ADD CONSTRAINT shortcut_keys_shortcut
        FOREIGN KEY (workspace_id, id) REFERENCES shortcuts ON DELETE CASCADE;
    INSERT INTO unkeyed_shortcuts (workspace_id, id) SELECT workspace_id, workspace_id FROM workspaces;

    -- Queues the shortcuts that anybody but the service writes. It runs as the tables' owner, in their schema.
    CREATE FUNCTION queue_unkeyed_shortcuts() RETURNS trigger
    LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $body$
    DECLARE
        entry record;
    BEGIN
        -- Logical replication runs no query. It brings the keys along.
        IF current_query() IS NULL THEN
            RETURN NULL;
        END IF;
        PERFORM set_config('search_path', format('%I, pg_temp', TG_TABLE_SCHEMA), true);
        IF TG_OP = 'UPDATE' THEN
            INSERT INTO unkeyed_shortcuts (workspace_id, shortcut_ids) VALUES (NEW.workspace_id, ARRAY[NEW.id]);
            RETURN NULL;
        END IF;
        -- Citus cannot join a trigger's rows with a sharded table, so each entry has its own statement.
        FOR entry IN
            SELECT workspace_id, array_agg(id) AS ids
            FROM (SELECT workspace_id, id, row_number() OVER (PARTITION BY workspace_id) - 1 AS n FROM inserted) numbered
            GROUP BY workspace_id, n / 100
        LOOP
            INSERT INTO unkeyed_shortcuts (workspace_id, shortcut_ids) VALUES (entry.workspace_id, entry.ids);
        END LOOP;
        RETURN NULL;
    END $body$;

    CREATE TRIGGER inserted_by_hand AFTER INSERT ON shortcuts REFERENCING NEW TABLE AS inserted FOR EACH STATEMENT
    WHEN (current_setting('lora_access.writes_own_events', true) IS DISTINCT FROM 'on')
    EXECUTE FUNCTION queue_unkeyed_shortcuts();
    CREATE TRIGGER edited_by_hand AFTER UPDATE OF slug, destination, description, tags ON shortcuts FOR EACH ROW
    WHEN (current_setting('lora_access.writes_own_events', true) IS DISTINCT FROM 'on')
    EXECUTE FUNCTION queue_unkeyed_shortcuts();
    -- A bulk load often turns ordinary triggers off.
    ALTER TABLE shortcuts ENABLE ALWAYS TRIGGER inserted_by_hand;
    ALTER TABLE shortcuts ENABLE ALWAYS TRIGGER edited_by_hand;
END $$;
