-- Who changed, owned or deleted a shortcut, and which app acted in an event. NULL means unknown or none.
DO $$ BEGIN
    -- Changes lock this table first, so the other order would starve. Checks go on meanwhile.
    LOCK TABLE workspaces IN EXCLUSIVE MODE;

    ALTER TABLE deleted_shortcuts ADD COLUMN updated_by_user_id text COLLATE "C",
        ADD COLUMN previous_owner_user_id text COLLATE "C", ADD COLUMN deleted_by_user_id text COLLATE "C";
    ALTER TABLE shortcuts ADD COLUMN updated_by_user_id text COLLATE "C",
        ADD COLUMN previous_owner_user_id text COLLATE "C";
    ALTER TABLE events ADD COLUMN oauth_app_id text COLLATE "C";

    -- Anybody but the service would leave the old names, which could blame the wrong person, or tell who had
    -- a shortcut while it was Private.
    CREATE FUNCTION forget_who_changed() RETURNS trigger
    LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $body$
    BEGIN
        NEW.updated_by_user_id := NULL;
        IF NEW.visibility = 'private' OR OLD.visibility = 'private' THEN
            NEW.previous_owner_user_id := NULL;
        ELSIF NEW.owner_user_id IS DISTINCT FROM OLD.owner_user_id THEN
            NEW.previous_owner_user_id := coalesce(OLD.owner_user_id, OLD.previous_owner_user_id);
        END IF;
        RETURN NEW;
    END $body$;

    CREATE TRIGGER unattributed_by_hand
    BEFORE UPDATE OF slug, destination, description, tags, visibility, owner_user_id ON shortcuts FOR EACH ROW
    WHEN (current_setting('lora_access.writes_own_events', true) IS DISTINCT FROM 'on')
    EXECUTE FUNCTION forget_who_changed();
END $$;
