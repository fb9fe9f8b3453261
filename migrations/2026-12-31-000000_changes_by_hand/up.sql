-- Replicas learn from a workspace's events that their cached facts are out of date. So a transaction that
-- changes such facts and writes no event, as one in psql does, gets an event when it commits.
--
-- A change to one of the other four tables first updates its workspace's row, which takes the lock that
-- orders the events. Only that row has a deferred trigger, because a table with pending triggers cannot be
-- altered or indexed, as a bulk load may need. The service's own transactions skip all this: they set
-- `lora_access.writes_own_events`.
DO $$
DECLARE
    by_hand CONSTANT text := $when$current_setting('lora_access.writes_own_events', true) IS DISTINCT FROM 'on'$when$;
    watched record;
BEGIN
    -- Changes lock this table first, so the other order would starve. Checks go on meanwhile.
    LOCK TABLE workspaces IN EXCLUSIVE MODE;

    -- Both functions run as the tables' owner, in the tables' schema, whoever makes the change.
    CREATE FUNCTION touch_workspace() RETURNS trigger
    LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $body$
    DECLARE
        this_transaction CONSTANT xid := pg_current_xact_id()::xid;
        changed uuid;
    BEGIN
        -- Most statements change many rows of one workspace.
        IF current_setting('lora_access.last_touched', true) = concat(TG_OP, OLD.workspace_id, NEW.workspace_id) THEN
            RETURN NULL;
        END IF;
        PERFORM set_config('lora_access.last_touched', concat(TG_OP, OLD.workspace_id, NEW.workspace_id), true),
            set_config('search_path', format('%I, pg_temp', TG_TABLE_SCHEMA), true);
        -- A restore or a bulk load may be about to insert this workspace's events. Until it has one,
        -- replicas cache nothing that an insert could change.
        IF TG_OP = 'INSERT' THEN
            changed := NEW.workspace_id;
            PERFORM FROM events WHERE workspace_id = changed ORDER BY sequence DESC LIMIT 1;
            IF NOT FOUND THEN
                RETURN NULL;
            END IF;
        END IF;
        FOREACH changed IN ARRAY array_remove(ARRAY[OLD.workspace_id, NEW.workspace_id], NULL) LOOP
            UPDATE workspaces SET version = version WHERE workspace_id = changed AND xmin <> this_transaction;
        END LOOP;
        RETURN NULL;
    END $body$;

    CREATE FUNCTION record_change_by_hand() RETURNS trigger
    LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $body$
    DECLARE
        this_transaction CONSTANT xid8 := pg_current_xact_id();
        all_changed uuid[] := ARRAY[OLD.workspace_id];
        changed uuid;
        newest record;
    BEGIN
        PERFORM set_config('search_path', format('%I, pg_temp', TG_TABLE_SCHEMA), true);
        IF TG_OP = 'TRUNCATE' THEN
            -- On Citus this runs for the whole table, and again for each shard, whose name ends in a number.
            IF TG_TABLE_NAME ~ '[0-9]$' THEN
                RETURN NULL;
            END IF;
            EXECUTE format('SELECT ARRAY(SELECT workspace_id FROM workspaces WHERE delete_time IS NULL
                AND workspace_id IN (SELECT workspace_id FROM %I) ORDER BY 1)', TG_TABLE_NAME) INTO all_changed;
        END IF;
        FOREACH changed IN ARRAY all_changed LOOP
            PERFORM FROM workspaces WHERE workspace_id = changed FOR NO KEY UPDATE;
            SELECT sequence, create_time, transaction_id, xmin AS written_by, tableoid AS stored_in INTO newest
            FROM events WHERE workspace_id = changed ORDER BY sequence DESC LIMIT 1;
            -- This transaction has written an event already, rather than edited an old one. On Citus
            -- `transaction_id` is empty, so its count of edited rows tells.
            CONTINUE WHEN newest.written_by = this_transaction::xid
                AND coalesce(newest.transaction_id = this_transaction,
                    pg_stat_get_xact_tuples_updated(newest.stored_in) = 0);
            -- It stays out of the audit log, because the change may have been to a Private shortcut.
            INSERT INTO events (workspace_id, sequence, create_time, id, audited, kind, caller, subject_id)
            VALUES (changed, coalesce(newest.sequence, 0) + 1,
                greatest(newest.create_time + interval '1 microsecond', clock_timestamp()),
                gen_random_uuid(), false, 'workspace_changed_by_hand', 'sql', changed::text);
        END LOOP;
        RETURN NULL;
    END $body$;

    EXECUTE format('CREATE CONSTRAINT TRIGGER changed_by_hand AFTER UPDATE OR DELETE ON workspaces
        DEFERRABLE INITIALLY DEFERRED FOR EACH ROW WHEN (%s AND OLD.delete_time IS NULL)
        EXECUTE FUNCTION record_change_by_hand()', by_hand);
    FOR watched IN VALUES
        ('members', 'workspace_id, user_id, role, status'),
        ('shortcuts', 'workspace_id, id, visibility, owner_user_id, slug, destination'),
        ('oauth_apps', 'workspace_id, app_id, state'),
        ('allowed_addresses', 'workspace_id, first_address, last_address')
    LOOP
        EXECUTE format('CREATE TRIGGER changed_by_hand AFTER INSERT OR DELETE OR UPDATE OF %s ON %I
            FOR EACH ROW WHEN (%s) EXECUTE FUNCTION touch_workspace()', watched.column2, watched.column1, by_hand);
        -- `workspaces` needs none, because it can be truncated only together with `members`.
        EXECUTE format('CREATE TRIGGER truncated_by_hand BEFORE TRUNCATE ON %I
            FOR EACH STATEMENT WHEN (%s) EXECUTE FUNCTION record_change_by_hand()', watched.column1, by_hand);
    END LOOP;
END $$;
