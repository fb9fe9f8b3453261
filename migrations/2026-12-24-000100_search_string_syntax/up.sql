-- Each session parses the body of search_fold anew, and reads its backslashes wrongly if
-- standard_conforming_strings is off.
DO $$ BEGIN
    ALTER FUNCTION search_fold(text) SET standard_conforming_strings = on;

    -- Where the setting is off for anybody, the index may hold wrong keys. `migrate` builds it again.
    IF EXISTS (SELECT FROM pg_settings WHERE name = 'standard_conforming_strings' AND reset_val = 'off')
        OR EXISTS (
            SELECT FROM pg_db_role_setting, unnest(setconfig) setting
            WHERE setdatabase IN (0, (SELECT oid FROM pg_database WHERE datname = current_database()))
                AND setting ~* '^standard_conforming_strings=(of|f|n|0)')
    THEN
        DROP INDEX IF EXISTS shortcuts_by_word;
    END IF;
END $$;
