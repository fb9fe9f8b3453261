SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;
CREATE FUNCTION public.mailbox_key(email text) RETURNS text
    LANGUAGE plpgsql IMMUTABLE STRICT COST 1000
    AS $_$
    DECLARE
        -- Recent versions of Unicode normalize some of these differently, so the key leaves them out.
        unstable CONSTANT text := E'[\\u0307\\u0897\\u1ab0-\\u1aff\\U00010000-\\U0010ffff]';
        labels text[] := string_to_array(split_part(email, '@', 2), '.');
        decoded text;
        symbol text;
        code_point bigint;
        insert_at bigint;
        delta bigint;
        weight bigint;
        digit integer;
        threshold integer;
        level integer;
        bias integer;
        damping integer;
    BEGIN
        -- Decodes each punycode label (RFC 3492). A label that cannot be decoded stays as it is.
        <<each_label>>
        FOR place IN 1..cardinality(labels) LOOP
            CONTINUE WHEN labels[place] !~ '^xn--[!-~]+$';
            decoded := coalesce(substring(labels[place] FROM '^xn--(.*)-'), '');
            code_point := 128; insert_at := 0; bias := 72; damping := 700;
            delta := 0; weight := 1; level := 36;
            FOREACH symbol IN ARRAY string_to_array(substring(labels[place] FROM '[^-]*$'), NULL) LOOP
                digit := strpos('abcdefghijklmnopqrstuvwxyz0123456789', symbol) - 1;
                CONTINUE each_label WHEN digit < 0 OR weight > 1e12;
                delta := delta + digit * weight;
                threshold := least(greatest(level - bias, 1), 26);
                IF digit >= threshold THEN
                    weight := weight * (36 - threshold);
                    level := level + 36;
                    CONTINUE;
                END IF;
                -- That was the last digit of `delta`, which says what character to insert, and where.
                code_point := code_point + (insert_at + delta) / (length(decoded) + 1);
                insert_at := (insert_at + delta) % (length(decoded) + 1) + 1;
                CONTINUE each_label WHEN code_point > 1114111 OR code_point BETWEEN 55296 AND 57343;
                decoded := overlay(decoded PLACING chr(code_point::integer) FROM insert_at::integer FOR 0);
                delta := delta / damping;
                delta := delta + delta / length(decoded);
                bias := 0;
                WHILE delta > 455 LOOP
                    delta := delta / 35;
                    bias := bias + 36;
                END LOOP;
                bias := bias + 36 * delta / (delta + 38);
                damping := 2; delta := 0; weight := 1; level := 36;
            END LOOP;
            labels[place] := decoded;
        END LOOP;
        decoded := normalize(split_part(email, '@', 1) || '@' || array_to_string(labels, '.'), NFD);
        decoded := normalize(regexp_replace(decoded, unstable, '', 'g'), NFD);
        -- Every release lower-cases an address before storing it. These letters are all that it leaves to fold.
        RETURN left(translate(lower(decoded COLLATE "C"), 'ΑΗΩςϴẞǅǈǋǲ', 'αηωσθßǆǉǌǳ'), 255);
    END $_$;
CREATE FUNCTION public.require_primary(allow_read_only boolean) RETURNS boolean
    LANGUAGE plpgsql STABLE
    AS $_$
    DECLARE
        session_is_read_only CONSTANT boolean := current_setting('default_transaction_read_only');
        -- What ALTER DATABASE and ALTER ROLE would give a new session. They do not change open sessions.
        configured_read_only boolean;
    BEGIN
        IF pg_is_in_recovery() THEN
            RAISE 'the server is a standby' USING ERRCODE = '55L01';
        END IF;
        -- This is the usual case, so it is decided by one cheap query.
        IF NOT session_is_read_only AND NOT EXISTS (
            SELECT FROM pg_subscription_rel
            UNION ALL
            SELECT FROM pg_db_role_setting WHERE setconfig::text LIKE '%default_transaction_read_only%'
                AND (setrole = 0 OR pg_get_userbyid(setrole) = session_user))
        THEN
            RETURN true;
        END IF;
        -- A disabled subscription counts too, because its tables fall further behind. A Citus worker
        -- has a number after each table's name, and Citus's own subscriptions only copy unused shards.
        IF EXISTS (
            SELECT FROM pg_subscription_rel JOIN pg_subscription ON pg_subscription.oid = srsubid
            WHERE NOT starts_with(subname, 'citus_shard_') AND btrim(srrelid::regclass::text, '"') ~ concat(
                '^(workspaces|members|shortcuts|invitations|allowed_addresses|oauth_apps|opens|events',
                '|feed_bounds|requests|past_emails|deleted_shortcuts)',
                CASE WHEN to_regclass('pg_dist_partition') IS NOT NULL THEN '(_[0-9]+)?' END, '$'))
        THEN
            RAISE 'the database is a logical replication subscriber; drop the subscription after the cut-over'
                USING ERRCODE = '55L01';
        END IF;
        IF allow_read_only THEN
            RETURN true;
        END IF;
        SELECT split_part(setting, '=', 2) INTO configured_read_only
        FROM pg_db_role_setting, unnest(setconfig) setting
        WHERE starts_with(setting, 'default_transaction_read_only=')
            AND setdatabase IN (0, (SELECT oid FROM pg_database WHERE datname = current_database()))
            AND (setrole = 0 OR pg_get_userbyid(setrole) = session_user)
        ORDER BY setrole = 0, setdatabase = 0 LIMIT 1;
        -- This session began during a write freeze that has since been lifted. It ends itself, because
        -- a pooler would otherwise keep lending it.
        IF session_is_read_only AND configured_read_only IS NOT TRUE THEN
            IF (SELECT source IN ('global', 'database', 'user', 'database user')
                    OR (source = 'configuration file' AND NOT configured_read_only)
                FROM pg_settings WHERE name = 'default_transaction_read_only')
            THEN
                PERFORM set_config('role', 'none', true);
                PERFORM pg_terminate_backend(pg_backend_pid());
            END IF;
        END IF;
        IF session_is_read_only OR configured_read_only THEN
            RAISE 'the database is read-only (default_transaction_read_only is on)' USING ERRCODE = '55L01';
        END IF;
        RETURN true;
    END $_$;
CREATE FUNCTION public.search_fold(plain text) RETURNS text
    LANGUAGE plpgsql IMMUTABLE STRICT
    SET standard_conforming_strings TO 'on'
    AS $$
    DECLARE
        -- Only well-formed UTF-8, and no NUL.
        escaped CONSTANT text := '%(?:[2-7][0-9a-f]|0[9ad]|(?:c[2-9a-f]|d[0-9a-f]|e0%[ab][0-9a-f]|ed%[89][0-9a-f]'
            '|(?:e[1-9a-cef]|f0%[9ab][0-9a-f])%[89ab][0-9a-f])%[89ab][0-9a-f])';
        accents_and_invisibles CONSTANT text := '[\u00ad\u0300-\u036f\u0591-\u05bd\u05bf\u05c1\u05c2\u05c4\u05c5\u05c7'
            '\u0640\u064b-\u065f\u0670\u1ab0-\u1aff\u1dc0-\u1dff\u200c-\u200f\u2060\u20d0-\u20ff\ufe00-\ufe0f\ufe20-\ufe2f\ufeff]+';
        punctuation CONSTANT text := '[\u0080-\u00bf\u00d7\u00f7\u02b9-\u02bc\u0589\u05be\u060c\u061b\u061f\u06d4\u0964\u0965'
            '\u2000-\u25ff\u2e00-\u2e7f\u3000-\u3004\u3008-\u3020\u30fb]+';
        -- Thai, Lao, Tibetan, Myanmar, Khmer, Japanese, Chinese, Korean and emoji.
        unspaced CONSTANT text := '[\u0e00-\u109f\u1780-\u17ff\u2600-\u2bff\u3005-\u9fff\uac00-\ud7af\U0001f000-\U0003ffff]';
        folded text COLLATE "C" := lower(plain COLLATE "C");
    BEGIN
        IF strpos(folded, '%') > 0 THEN
            SELECT lower(string_agg(
                coalesce(convert_from(decode(replace(part[1], '%', ''), 'hex'), 'UTF8'), part[2]) COLLATE "C", '' ORDER BY n))
            INTO folded FROM regexp_matches(folded, '(' || escaped || ')|([^%]+|%)', 'g') WITH ORDINALITY parts (part, n);
        END IF;
        IF octet_length(folded) = length(folded) THEN
            RETURN folded;
        END IF;
        folded := lower(regexp_replace(normalize(folded, NFKD), accents_and_invisibles, '', 'g'));
        IF octet_length(folded) = length(folded) THEN
            RETURN folded;
        END IF;
        -- Letters with a stroke, and the capitals of a destination, which the service does not fold.
        IF folded ~ '[\u00c6-\u018f\u0391-\u03a9\u03c2\u0402-\u042f\u0490-\u0556\u1e9e]' THEN
            folded := translate(folded,
                'ØøŁłĐđÐðĦħıÆŒẞÞŊƏςΑΒΓΔΕΖΗΘΙΚΛΜΝΞΟΠΡΣΤΥΦΧΨΩАБВГДЕЖЗИКЛМНОПРСТУФХЦЧШЩЪЫЬЭЮЯЂЄЅІЈЉЊЋЏҐҒҚҢҮҰҺӘӨ'
                    'ԱԲԳԴԵԶԷԸԹԺԻԼԽԾԿՀՁՂՃՄՅՆՇՈՉՊՋՌՍՎՏՐՑՒՓՔՕՖ',
                'oollddddhhiæœßþŋəσαβγδεζηθικλμνξοπρστυφχψωабвгдежзиклмнопрстуфхцчшщъыьэюяђєѕіјљњћџґғқңүұһәө'
                    'աբգդեզէըթժիլխծկհձղճմյնշոչպջռսվտրցւփքօֆ');
            folded := replace(replace(replace(folded, 'æ', 'ae'), 'œ', 'oe'), 'ß', 'ss');
        END IF;
        folded := regexp_replace(normalize(folded, NFC), punctuation, ' ', 'g');
        -- Where no space shows the start of a word, each pair of neighbours is one: ABC is A AB BC C.
        RETURN regexp_replace(regexp_replace(folded, unspaced || '+', ' \& ', 'g'), unspaced, '\& \&', 'g');
    END $$;
CREATE FUNCTION public.search_join(prefix text, folded text) RETURNS tsvector
    LANGUAGE plpgsql IMMUTABLE STRICT
    AS $$
    DECLARE
        keys text[] := '{}';
        bytes integer := 0;
        word text COLLATE "C";
        parts text[] COLLATE "C";
        joined text COLLATE "C";
    BEGIN
        -- A regular expression is slow for each match, so it is left only the rare characters.
        FOREACH word IN ARRAY string_to_array(regexp_replace(
            replace(replace(replace(replace(replace(folded COLLATE "C", '://', ' '), '/', ' '), '.', '-'), '_', '-'), '''', '-'),
            E'[^- 0-9a-z\u0001\u0080-\U0010ffff]+', ' ', 'g'), ' ')
        LOOP
            CONTINUE WHEN word NOT LIKE '%-%' AND word NOT LIKE E'%\u0001%';
            parts := array_remove(string_to_array(word, '-'), '');
            joined := '';
            FOR place IN REVERSE cardinality(parts)..1 LOOP
                joined := left(replace(parts[place], chr(1), '') || joined, 100);
                CONTINUE WHEN place = cardinality(parts) AND strpos(parts[place], chr(1)) = 0;
                keys := keys || (prefix || joined);
                -- A tsvector holds 1 MB. Only text that was made to be odd comes near this.
                bytes := bytes + octet_length(joined);
                IF bytes > 200000 THEN
                    RETURN array_to_tsvector(keys);
                END IF;
            END LOOP;
        END LOOP;
        RETURN array_to_tsvector(keys);
    END $$;
CREATE FUNCTION public.search_keys(workspace_id uuid, search_text text, destination text) RETURNS tsvector
    LANGUAGE sql IMMUTABLE
    RETURN array_to_tsvector(((string_to_array(("right"((workspace_id)::text, 8) || replace(regexp_replace(replace(replace(replace(replace(replace((public.search_fold(((search_text || ' '::text) || destination)) COLLATE "C"), '://'::text, ' '::text), '/'::text, ' '::text), '.'::text, ' '::text), '-'::text, ' '::text), '
'::text, ' '::text), '[^ 0-9a-z\u0080-\U0010ffff]+'::text, ' '::text, 'g'::text), ' '::text, (' '::text || "right"((workspace_id)::text, 8)))), ' '::text))::character varying(108)[])::text[]);
CREATE FUNCTION public.search_split(unified text) RETURNS text
    LANGUAGE plpgsql IMMUTABLE STRICT
    AS $_$
    DECLARE
        small CONSTANT text := '[a-zßæðøþđıłœα-ωа-џա-ֆ]';
        capital CONSTANT text := '[A-ZÆÐØÞĐŁŒΑ-ΩЀ-ЯԱ-Ֆ]';
        letter CONSTANT text := E'[A-Za-z\u00c0-\u1fff]';
        -- A run with four groups of digits is a random id. Its pieces would match short words by chance.
        random_id CONSTANT text := '[0-9A-Za-z]*[0-9][A-Za-z]+[0-9]+[A-Za-z]+[0-9]+[A-Za-z]+[0-9][0-9A-Za-z]*';
    BEGIN
        -- Most texts have nothing to split, and this test is much faster than the replacement.
        IF unified COLLATE "C" !~ E'[A-Za-z\u00c0-\u1fff]\u0001?[0-9A-ZÆÐØÞĐŁŒΑ-ΩЀ-ЯԱ-Ֆ]|[0-9][A-Za-z\u00c0-\u1fff]' THEN
            RETURN unified;
        END IF;
        RETURN regexp_replace(regexp_replace(unified COLLATE "C", random_id, ' ', 'g'),
            format(E'%1$s(?=%2$s)|%2$s(?=%2$s%1$s)|%3$s(?=\u0001?[0-9])|[0-9](?=%3$s)', small, capital, letter),
            E'\\&-\u0001', 'g');
    END $_$;
CREATE FUNCTION public.search_unify(texts text[]) RETURNS text
    LANGUAGE plpgsql IMMUTABLE STRICT
    AS $$
    DECLARE
        -- Only well-formed UTF-8. `search_fold` decodes %25 later, so that nothing is decoded twice.
        escaped CONSTANT text := '%(?:2[0-46-9a-f]|[3-7][0-9a-f]|(?:c[2-9a-f]|d[0-9a-f]|e0%[ab][0-9a-f]|ed%[89][0-9a-f]'
            '|(?:e[1-9a-cef]|f0%[9ab][0-9a-f])%[89ab][0-9a-f])%[89ab][0-9a-f])';
        unified text COLLATE "C" := array_to_string(texts, ' ');
    BEGIN
        IF strpos(unified, '%') > 0 THEN
            SELECT string_agg(coalesce(convert_from(decode(replace(part[1], '%', ''), 'hex'), 'UTF8'), part[2]), '' ORDER BY n)
            INTO unified FROM regexp_matches(unified, '(' || escaped || ')|([^%]+|%)', 'gi') WITH ORDINALITY parts (part, n);
        END IF;
        IF octet_length(unified) = length(unified) THEN
            RETURN unified;
        END IF;
        DECLARE
            hyphens_and_apostrophes CONSTANT text := E'[\u00b4\u02b9-\u02bc\u2010-\u2013\u2018\u2019\u2032]';
            -- Persian, Urdu and Kurdish forms of kaf, yeh and heh, and the Arabic letters that they become.
            letter_forms CONSTANT text := E'\u06a9\u06aa\u06cc\u06d2\u0649\u06be\u06c1\u06d5\u0629';
            arabic_letters CONSTANT text := E'\u0643\u0643\u064a\u064a\u064a\u0647\u0647\u0647\u0647';
            -- The code point of a script's zero ends in the hex digit 0 or 6.
            digits_from_0 CONSTANT text := E'\u0660-\u0669\u06f0-\u06f9\u07c0-\u07c9\u0e50-\u0e59\u0ed0-\u0ed9\u0f20-\u0f29\u1040-\u1049'
                '\u1090-\u1099\u17e0-\u17e9\u1810-\u1819\u19d0-\u19d9\u1a80-\u1a89\u1a90-\u1a99\u1b50-\u1b59'
                '\u1bb0-\u1bb9\u1c40-\u1c49\u1c50-\u1c59\ua620-\ua629\ua8d0-\ua8d9\ua900-\ua909\ua9d0-\ua9d9'
                '\ua9f0-\ua9f9\uaa50-\uaa59\uabf0-\uabf9\U000104a0-\U000104a9\U00010d30-\U00010d39'
                '\U000110f0-\U000110f9\U000111d0-\U000111d9\U000112f0-\U000112f9\U00011450-\U00011459'
                '\U000114d0-\U000114d9\U00011650-\U00011659\U000116c0-\U000116c9\U00011730-\U00011739'
                '\U000118e0-\U000118e9\U00011950-\U00011959\U00011c50-\U00011c59\U00011d50-\U00011d59'
                '\U00011da0-\U00011da9\U00016a60-\U00016a69\U00016ac0-\U00016ac9\U00016b50-\U00016b59'
                '\U0001e140-\U0001e149\U0001e2f0-\U0001e2f9\U0001e950-\U0001e959';
            digits_from_6 CONSTANT text := E'\u0966-\u096f\u09e6-\u09ef\u0a66-\u0a6f\u0ae6-\u0aef\u0b66-\u0b6f\u0be6-\u0bef\u0c66-\u0c6f'
                '\u0ce6-\u0cef\u0d66-\u0d6f\u0de6-\u0def\u1946-\u194f\U00011066-\U0001106f'
                '\U00011136-\U0001113f';
            found text COLLATE "C";
        BEGIN
            unified := normalize(regexp_replace(unified, hyphens_and_apostrophes, '-', 'g'), NFKD);
            unified := regexp_replace(unified, E'[\u0300-\u036f]+', '', 'g');
            LOOP
                found := substring(unified FROM '[' || letter_forms || digits_from_0 || digits_from_6 || ']');
                EXIT WHEN found IS NULL;
                unified := replace(unified, found, chr(1) || CASE
                    WHEN strpos(letter_forms, found) > 0 THEN translate(found, letter_forms, arabic_letters)
                    WHEN found ~ ('[' || digits_from_6 || ']') THEN (ascii(found) % 16 - 6)::text
                    ELSE (ascii(found) % 16)::text END);
            END LOOP;
        END;
        RETURN unified;
    END $$;
CREATE FUNCTION public.search_variants(workspace_id uuid, slug text, tags text[], description text, destination text) RETURNS tsvector
    LANGUAGE sql IMMUTABLE
    RETURN public.search_join("right"((workspace_id)::text, 8), public.search_fold(public.search_split(public.search_unify((((slug || tags) || description) || replace(destination, '.'::text, ' '::text))))));
SET default_tablespace = '';
SET default_table_access_method = heap;
CREATE TABLE public.__diesel_schema_migrations (
    version character varying(50) NOT NULL,
    run_on timestamp without time zone DEFAULT CURRENT_TIMESTAMP NOT NULL
);
CREATE TABLE public.allowed_addresses (
    workspace_id uuid NOT NULL,
    first_address inet NOT NULL,
    last_address inet NOT NULL
);
CREATE TABLE public.deleted_shortcuts (
    workspace_id uuid NOT NULL,
    id uuid NOT NULL,
    visibility text NOT NULL,
    owner_user_id text COLLATE pg_catalog."C",
    owner_join_time timestamp with time zone,
    slug text NOT NULL COLLATE pg_catalog."C",
    destination text NOT NULL,
    description text NOT NULL,
    tags text[] NOT NULL,
    version bigint NOT NULL,
    create_time timestamp with time zone NOT NULL,
    update_time timestamp with time zone NOT NULL,
    delete_time timestamp with time zone NOT NULL,
    CONSTRAINT deleted_shortcuts_visibility_check CHECK ((visibility = ANY (ARRAY['workspace'::text, 'unlisted'::text])))
);
CREATE TABLE public.events (
    workspace_id uuid NOT NULL,
    sequence bigint NOT NULL,
    feed_position bigint,
    create_time timestamp with time zone NOT NULL,
    id uuid NOT NULL,
    audited boolean NOT NULL,
    kind text NOT NULL,
    actor_user_id text COLLATE pg_catalog."C",
    caller text NOT NULL,
    subject_id text NOT NULL,
    before jsonb,
    after jsonb,
    exact_kind text,
    transaction_id xid8 DEFAULT pg_current_xact_id()
);
CREATE TABLE public.feed_bounds (
    workspace_id uuid NOT NULL,
    published_through bigint NOT NULL,
    expired_through bigint NOT NULL,
    pruned_through bigint DEFAULT 0 NOT NULL,
    CONSTRAINT feed_bounds_workspace_id_check CHECK ((workspace_id = '00000000-0000-0000-0000-000000000000'::uuid))
);
CREATE TABLE public.invitations (
    workspace_id uuid NOT NULL,
    id uuid NOT NULL,
    email text NOT NULL COLLATE pg_catalog."C",
    role text NOT NULL,
    inviter_user_id text NOT NULL COLLATE pg_catalog."C",
    state text NOT NULL,
    token_hash bytea NOT NULL,
    expire_time timestamp with time zone NOT NULL,
    CONSTRAINT invitations_role_check CHECK ((role = ANY (ARRAY['admin'::text, 'member'::text]))),
    CONSTRAINT invitations_state_check CHECK ((state = ANY (ARRAY['pending'::text, 'accepted'::text, 'declined'::text, 'revoked'::text, 'expired'::text])))
);
CREATE TABLE public.members (
    workspace_id uuid NOT NULL,
    user_id text NOT NULL COLLATE pg_catalog."C",
    role text NOT NULL,
    status text NOT NULL,
    email text NOT NULL COLLATE pg_catalog."C",
    join_time timestamp with time zone NOT NULL,
    CONSTRAINT members_owner_is_active CHECK (((role <> 'owner'::text) OR (status = 'active'::text))),
    CONSTRAINT members_role_check CHECK ((role = ANY (ARRAY['owner'::text, 'admin'::text, 'member'::text]))),
    CONSTRAINT members_status_check CHECK ((status = ANY (ARRAY['active'::text, 'suspended'::text])))
);
CREATE TABLE public.oauth_apps (
    workspace_id uuid NOT NULL,
    app_id text NOT NULL COLLATE pg_catalog."C",
    name text NOT NULL,
    scopes text[] NOT NULL,
    state text NOT NULL,
    requester_user_id text COLLATE pg_catalog."C",
    update_time timestamp with time zone NOT NULL,
    CONSTRAINT oauth_apps_state_check CHECK ((state = ANY (ARRAY['requested'::text, 'approved'::text, 'revoked'::text])))
);
CREATE TABLE public.opens (
    workspace_id uuid NOT NULL,
    shortcut_id uuid NOT NULL,
    day date NOT NULL,
    user_id text NOT NULL COLLATE pg_catalog."C",
    was_private boolean NOT NULL,
    count bigint NOT NULL
);
CREATE TABLE public.past_emails (
    workspace_id uuid NOT NULL,
    user_id text NOT NULL COLLATE pg_catalog."C",
    email text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE public.requests (
    workspace_id uuid NOT NULL,
    actor_user_id text NOT NULL COLLATE pg_catalog."C",
    request_id text NOT NULL COLLATE pg_catalog."C",
    fingerprint bytea NOT NULL,
    outcome jsonb NOT NULL,
    create_time timestamp with time zone NOT NULL
);
CREATE TABLE public.shortcuts (
    workspace_id uuid NOT NULL,
    id uuid NOT NULL,
    visibility text NOT NULL,
    owner_user_id text COLLATE pg_catalog."C",
    slug text NOT NULL COLLATE pg_catalog."C",
    destination text NOT NULL,
    description text NOT NULL,
    tags text[] NOT NULL,
    search_text text NOT NULL COLLATE pg_catalog."C",
    version bigint NOT NULL,
    create_time timestamp with time zone NOT NULL,
    update_time timestamp with time zone NOT NULL,
    sealed_for text COLLATE pg_catalog."C",
    seal_time timestamp with time zone,
    CONSTRAINT shortcuts_private_is_owned_or_sealed CHECK (((sealed_for IS NOT NULL) = ((visibility = 'private'::text) AND (owner_user_id IS NULL)))),
    CONSTRAINT shortcuts_seal_is_dated CHECK (((sealed_for IS NULL) = (seal_time IS NULL))),
    CONSTRAINT shortcuts_visibility_check CHECK ((visibility = ANY (ARRAY['workspace'::text, 'unlisted'::text, 'private'::text])))
)
WITH (fillfactor='90');
CREATE TABLE public.workspaces (
    workspace_id uuid NOT NULL,
    name text NOT NULL,
    plan text NOT NULL,
    owner_user_id text COLLATE pg_catalog."C",
    owner_role text DEFAULT 'owner'::text NOT NULL,
    edit_restricted boolean DEFAULT false NOT NULL,
    delete_restricted boolean DEFAULT false NOT NULL,
    two_factor_required boolean DEFAULT false NOT NULL,
    ip_restricted boolean DEFAULT false NOT NULL,
    version bigint DEFAULT 1 NOT NULL,
    security_version bigint DEFAULT 1 NOT NULL,
    create_time timestamp with time zone NOT NULL,
    delete_time timestamp with time zone,
    ip_allowlist text[] DEFAULT '{}'::text[] NOT NULL,
    erase_time timestamp with time zone,
    restored_from uuid,
    CONSTRAINT workspaces_owned_until_deleted CHECK (((owner_user_id IS NULL) = (delete_time IS NOT NULL))),
    CONSTRAINT workspaces_owner_role_check CHECK ((owner_role = 'owner'::text)),
    CONSTRAINT workspaces_plan_check CHECK ((plan = ANY (ARRAY['free'::text, 'basic'::text, 'business'::text, 'enterprise'::text]))),
    CONSTRAINT workspaces_restricted_by_allowlist CHECK ((ip_restricted = (cardinality(ip_allowlist) > 0)))
);
INSERT INTO public.__diesel_schema_migrations VALUES ('20261220000000', '2026-12-31 08:02:18.971569');
INSERT INTO public.__diesel_schema_migrations VALUES ('20261220010000', '2026-12-31 08:02:18.971569');
INSERT INTO public.__diesel_schema_migrations VALUES ('20261220020000', '2026-12-31 08:02:18.971569');
INSERT INTO public.__diesel_schema_migrations VALUES ('20261220030000', '2026-12-31 08:02:18.971569');
INSERT INTO public.__diesel_schema_migrations VALUES ('20261220040000', '2026-12-31 08:02:18.971569');
INSERT INTO public.__diesel_schema_migrations VALUES ('20261220040100', '2026-12-31 08:02:18.971569');
INSERT INTO public.__diesel_schema_migrations VALUES ('20261224000000', '2026-12-31 08:02:18.971569');
INSERT INTO public.__diesel_schema_migrations VALUES ('20261224000100', '2026-12-31 08:02:18.971569');
INSERT INTO public.__diesel_schema_migrations VALUES ('20261224010000', '2026-12-31 08:02:18.971569');
INSERT INTO public.__diesel_schema_migrations VALUES ('20261224020000', '2026-12-31 08:02:18.971569');
INSERT INTO public.__diesel_schema_migrations VALUES ('20261224030000', '2026-12-31 08:02:18.971569');
INSERT INTO public.allowed_addresses VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', '192.0.2.0', '192.0.2.255');
INSERT INTO public.allowed_addresses VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', '::1', '::1');
INSERT INTO public.deleted_shortcuts VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', '3084e756-ada4-49ab-9934-1c6be48b2eb4', 'workspace', 'member', '2026-12-31 08:02:21.409037+00', 'gone', 'https://example.com/gone/{*}', 'Café notes on gone', '{Sales,notes}', 1, '2026-12-31 08:02:22.266472+00', '2026-12-31 08:02:22.266472+00', '2126-12-31 08:02:24.023929+00');
INSERT INTO public.deleted_shortcuts VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', '790de383-beaf-4236-95da-c30e4249a57d', 'workspace', 'member', '2026-12-31 08:02:21.409037+00', 'gone-too', 'https://example.com/gone-too/{*}', 'Café notes on gone-too', '{Sales,notes}', 1, '2026-12-31 08:02:22.319992+00', '2026-12-31 08:02:22.319992+00', '2126-12-31 08:02:24.05292+00');
INSERT INTO public.events VALUES ('9c97abea-e18b-43d7-b6a0-532bff479f29', 8, 8, '2024-12-31 08:02:19.372919+00', '93c723d4-d412-409d-b327-f8815c16b502', false, 'invitation_revoked', NULL, '', '', NULL, NULL, NULL, '742');
INSERT INTO public.events VALUES ('e7723e8f-f854-4220-86e7-75056e7cc6bc', 1, -1, '2026-12-31 08:02:20.766852+00', '5f1c9172-1903-43c9-bfb4-cce9090f80a7', true, 'workspace_created', 'owner', 'upgrade-test', 'e7723e8f-f854-4220-86e7-75056e7cc6bc', NULL, '{"name": "Restored", "plan": "enterprise", "owner_user_id": "owner", "edit_restricted": false, "delete_restricted": false}', NULL, NULL);
INSERT INTO public.events VALUES ('e7723e8f-f854-4220-86e7-75056e7cc6bc', 2, -1, '2026-12-31 08:02:20.766853+00', 'b3adbf48-8442-4a99-b7d7-d2c97b686d2c', true, 'member_joined', 'owner', 'upgrade-test', 'owner', NULL, '{"role": "owner", "email": "owner@example.com", "status": "active"}', NULL, NULL);
INSERT INTO public.events VALUES ('e7723e8f-f854-4220-86e7-75056e7cc6bc', 3, -1, '2026-12-31 08:02:20.795846+00', 'f0f0a5e7-875b-4ab2-9d00-e2290fdb5cb2', true, 'invitation_created', 'owner', 'upgrade-test', '01a2cb1f-11fa-7582-9e0d-919ac5ac6e3f', NULL, '{"role": "member", "email": "member@example.com", "state": "pending", "expire_time": "2027-01-14T08:02:20.794349Z", "inviter_user_id": "owner"}', NULL, NULL);
INSERT INTO public.events VALUES ('0de76d61-b6f2-4230-8cfe-f874b66b6263', 2, 11, '2026-12-31 08:02:20.544952+00', 'a96ef522-2dda-4497-9a73-70d20001fecd', true, 'member_joined', 'owner', 'upgrade-test', 'owner', NULL, '{"role": "owner", "email": "owner@example.com", "status": "active"}', NULL, '749');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 2, 37, '2026-12-31 08:02:21.348694+00', 'ed7d9a32-4020-4a55-9d92-ccdeeaf33780', true, 'member_joined', 'owner', 'upgrade-test', 'owner', NULL, '{"role": "owner", "email": "owner@example.com", "status": "active"}', NULL, '869');
INSERT INTO public.events VALUES ('e7723e8f-f854-4220-86e7-75056e7cc6bc', 4, -1, '2026-12-31 08:02:20.83055+00', '2dcb27ae-4029-40c4-b5c3-ec045b3e23dd', true, 'invitation_accepted', 'member', 'upgrade-test', '01a2cb1f-11fa-7582-9e0d-919ac5ac6e3f', '{"role": "member", "email": "member@example.com", "state": "pending", "expire_time": "2027-01-14T08:02:20.794349Z", "inviter_user_id": "owner"}', '{"role": "member", "email": "member@example.com", "state": "accepted", "expire_time": "2027-01-14T08:02:20.794349Z", "inviter_user_id": "owner"}', NULL, NULL);
INSERT INTO public.events VALUES ('e7723e8f-f854-4220-86e7-75056e7cc6bc', 5, -1, '2026-12-31 08:02:20.830551+00', 'b970ab2b-89f5-438c-a337-3fcf380a385c', true, 'member_joined', 'member', 'upgrade-test', 'member', NULL, '{"role": "member", "email": "member@example.com", "status": "active"}', NULL, NULL);
INSERT INTO public.events VALUES ('e7723e8f-f854-4220-86e7-75056e7cc6bc', 6, -1, '2026-12-31 08:02:20.861566+00', 'ec8fc7d7-a6f1-49b3-8bbf-67ec0d81b48b', true, 'shortcut_created', 'member', 'upgrade-test', '8e7b8fcc-0954-4f82-bcc7-7900573af8bb', NULL, '{"slug": "saved", "tags": ["Sales", "notes"], "visibility": "workspace", "description": "Café notes on saved", "destination": "https://example.com/saved/{*}", "owner_user_id": "member"}', NULL, NULL);
INSERT INTO public.events VALUES ('9c97abea-e18b-43d7-b6a0-532bff479f29', 9, 9, '2026-12-31 08:02:20.522727+00', '154d6cd0-284d-43b8-bbdd-1735df3138f0', true, 'invitation_created', 'owner', 'upgrade-test', '01a2cb1f-10e9-74fa-8700-a31e1b793736', NULL, '{"role": "member", "email": "guest@example.com", "state": "pending", "expire_time": "2027-01-14T08:02:20.521082Z", "inviter_user_id": "owner"}', NULL, '748');
INSERT INTO public.events VALUES ('0de76d61-b6f2-4230-8cfe-f874b66b6263', 1, 10, '2026-12-31 08:02:20.544951+00', 'c77f494d-6415-44d3-a260-2616e041f4e0', true, 'workspace_created', 'owner', 'upgrade-test', '0de76d61-b6f2-4230-8cfe-f874b66b6263', NULL, '{"name": "Deleted", "plan": "enterprise", "owner_user_id": "owner", "edit_restricted": false, "delete_restricted": false}', NULL, '749');
INSERT INTO public.events VALUES ('0de76d61-b6f2-4230-8cfe-f874b66b6263', 3, 12, '2026-12-31 08:02:20.572311+00', '57196285-acab-4c15-8d8f-f5007dfac225', true, 'workspace_deleted', 'owner', 'upgrade-test', '0de76d61-b6f2-4230-8cfe-f874b66b6263', '{"name": "Deleted", "plan": "enterprise", "owner_user_id": "owner", "edit_restricted": false, "delete_restricted": false}', NULL, NULL, '750');
INSERT INTO public.events VALUES ('e7649721-6734-4e63-aa83-643494b65d53', 1, 13, '2026-12-31 08:02:20.599205+00', 'ba5d8b14-91e3-47f3-b001-b7f10905c70e', true, 'workspace_created', 'owner', 'upgrade-test', 'e7649721-6734-4e63-aa83-643494b65d53', NULL, '{"name": "Transferred", "plan": "enterprise", "owner_user_id": "owner", "edit_restricted": false, "delete_restricted": false}', NULL, '751');
INSERT INTO public.events VALUES ('e7649721-6734-4e63-aa83-643494b65d53', 2, 14, '2026-12-31 08:02:20.599206+00', '87e752c9-e721-43cc-beb2-e2b5eeedbab7', true, 'member_joined', 'owner', 'upgrade-test', 'owner', NULL, '{"role": "owner", "email": "owner@example.com", "status": "active"}', NULL, '751');
INSERT INTO public.events VALUES ('e7649721-6734-4e63-aa83-643494b65d53', 3, 15, '2026-12-31 08:02:20.627116+00', '378a3809-0500-485b-99d0-5f23f97ed99d', true, 'invitation_created', 'owner', 'upgrade-test', '01a2cb1f-1151-70eb-be27-29842630b5ec', NULL, '{"role": "member", "email": "member@example.com", "state": "pending", "expire_time": "2027-01-14T08:02:20.625044Z", "inviter_user_id": "owner"}', NULL, '752');
INSERT INTO public.events VALUES ('e7649721-6734-4e63-aa83-643494b65d53', 4, 16, '2026-12-31 08:02:20.657889+00', 'd0b0fa18-3bf9-41fc-93ad-38e2e759d8af', true, 'invitation_accepted', 'member', 'upgrade-test', '01a2cb1f-1151-70eb-be27-29842630b5ec', '{"role": "member", "email": "member@example.com", "state": "pending", "expire_time": "2027-01-14T08:02:20.625044Z", "inviter_user_id": "owner"}', '{"role": "member", "email": "member@example.com", "state": "accepted", "expire_time": "2027-01-14T08:02:20.625044Z", "inviter_user_id": "owner"}', NULL, '753');
INSERT INTO public.events VALUES ('e7649721-6734-4e63-aa83-643494b65d53', 5, 17, '2026-12-31 08:02:20.65789+00', '730cd911-ddd6-4994-92d2-a5d2a9671616', true, 'member_joined', 'member', 'upgrade-test', 'member', NULL, '{"role": "member", "email": "member@example.com", "status": "active"}', NULL, '753');
INSERT INTO public.events VALUES ('e7649721-6734-4e63-aa83-643494b65d53', 6, 18, '2026-12-31 08:02:20.68305+00', 'cf7264fb-550f-4d0b-98cc-5b6e18dfa6c4', true, 'plan_changed', 'owner', 'upgrade-test', 'e7649721-6734-4e63-aa83-643494b65d53', '{"name": "Transferred", "plan": "enterprise", "owner_user_id": "owner", "edit_restricted": false, "delete_restricted": false}', '{"name": "Transferred", "plan": "free", "owner_user_id": "owner", "edit_restricted": false, "delete_restricted": false}', NULL, '754');
INSERT INTO public.events VALUES ('e7649721-6734-4e63-aa83-643494b65d53', 7, 19, '2026-12-31 08:02:20.713669+00', '600affc1-e700-47be-9558-a8a23b3c0717', true, 'plan_changed', NULL, 'upgrade-test', 'e7649721-6734-4e63-aa83-643494b65d53', '{"name": "Transferred", "plan": "free", "owner_user_id": "owner", "edit_restricted": false, "delete_restricted": false}', '{"name": "Transferred", "plan": "business", "owner_user_id": "owner", "edit_restricted": false, "delete_restricted": false}', NULL, '755');
INSERT INTO public.events VALUES ('e7649721-6734-4e63-aa83-643494b65d53', 8, 20, '2026-12-31 08:02:20.71367+00', '49a88c47-6cbf-49a1-8e7b-b1bf80ee952c', true, 'member_role_changed', NULL, 'upgrade-test', 'member', '{"role": "member", "email": "member@example.com", "status": "active"}', '{"role": "admin", "email": "member@example.com", "status": "active"}', NULL, '755');
INSERT INTO public.events VALUES ('e7649721-6734-4e63-aa83-643494b65d53', 9, 21, '2026-12-31 08:02:20.742123+00', 'ec3481ba-7ae5-4324-bbfe-f51759761105', true, 'member_role_changed', 'owner', 'upgrade-test', 'owner', '{"role": "owner", "email": "owner@example.com", "status": "active"}', '{"role": "admin", "email": "owner@example.com", "status": "active"}', NULL, '756');
INSERT INTO public.events VALUES ('e7649721-6734-4e63-aa83-643494b65d53', 10, 22, '2026-12-31 08:02:20.742124+00', '83a12b67-b0cb-4d53-843d-9f42943da07c', true, 'member_role_changed', 'owner', 'upgrade-test', 'member', '{"role": "admin", "email": "member@example.com", "status": "active"}', '{"role": "owner", "email": "member@example.com", "status": "active"}', NULL, '756');
INSERT INTO public.events VALUES ('e7649721-6734-4e63-aa83-643494b65d53', 11, 23, '2026-12-31 08:02:20.742125+00', '7e9d4f3f-fec7-4014-ac3d-eb63b9b1b27b', true, 'ownership_transferred', 'owner', 'upgrade-test', 'e7649721-6734-4e63-aa83-643494b65d53', '{"name": "Transferred", "plan": "business", "owner_user_id": "owner", "edit_restricted": false, "delete_restricted": false}', '{"name": "Transferred", "plan": "business", "owner_user_id": "member", "edit_restricted": false, "delete_restricted": false}', NULL, '756');
INSERT INTO public.events VALUES ('44a43a48-899a-42b3-b7c6-6a981af5375c', 1, 24, '2026-12-31 08:02:20.766852+00', '5f1c9172-1903-43c9-bfb4-cce9090f80a7', true, 'workspace_created', 'owner', 'upgrade-test', '44a43a48-899a-42b3-b7c6-6a981af5375c', NULL, '{"name": "Restored", "plan": "enterprise", "owner_user_id": "owner", "edit_restricted": false, "delete_restricted": false}', NULL, '757');
INSERT INTO public.events VALUES ('44a43a48-899a-42b3-b7c6-6a981af5375c', 2, 25, '2026-12-31 08:02:20.766853+00', 'b3adbf48-8442-4a99-b7d7-d2c97b686d2c', true, 'member_joined', 'owner', 'upgrade-test', 'owner', NULL, '{"role": "owner", "email": "owner@example.com", "status": "active"}', NULL, '757');
INSERT INTO public.events VALUES ('44a43a48-899a-42b3-b7c6-6a981af5375c', 3, 26, '2026-12-31 08:02:20.795846+00', 'f0f0a5e7-875b-4ab2-9d00-e2290fdb5cb2', true, 'invitation_created', 'owner', 'upgrade-test', '01a2cb1f-11fa-7582-9e0d-919ac5ac6e3f', NULL, '{"role": "member", "email": "member@example.com", "state": "pending", "expire_time": "2027-01-14T08:02:20.794349Z", "inviter_user_id": "owner"}', NULL, '758');
INSERT INTO public.events VALUES ('44a43a48-899a-42b3-b7c6-6a981af5375c', 4, 27, '2026-12-31 08:02:20.83055+00', '2dcb27ae-4029-40c4-b5c3-ec045b3e23dd', true, 'invitation_accepted', 'member', 'upgrade-test', '01a2cb1f-11fa-7582-9e0d-919ac5ac6e3f', '{"role": "member", "email": "member@example.com", "state": "pending", "expire_time": "2027-01-14T08:02:20.794349Z", "inviter_user_id": "owner"}', '{"role": "member", "email": "member@example.com", "state": "accepted", "expire_time": "2027-01-14T08:02:20.794349Z", "inviter_user_id": "owner"}', NULL, '759');
INSERT INTO public.events VALUES ('44a43a48-899a-42b3-b7c6-6a981af5375c', 5, 28, '2026-12-31 08:02:20.830551+00', 'b970ab2b-89f5-438c-a337-3fcf380a385c', true, 'member_joined', 'member', 'upgrade-test', 'member', NULL, '{"role": "member", "email": "member@example.com", "status": "active"}', NULL, '759');
INSERT INTO public.events VALUES ('44a43a48-899a-42b3-b7c6-6a981af5375c', 6, 29, '2026-12-31 08:02:20.861566+00', 'ec8fc7d7-a6f1-49b3-8bbf-67ec0d81b48b', true, 'shortcut_created', 'member', 'upgrade-test', '8e7b8fcc-0954-4f82-bcc7-7900573af8bb', NULL, '{"slug": "saved", "tags": ["Sales", "notes"], "visibility": "workspace", "description": "Café notes on saved", "destination": "https://example.com/saved/{*}", "owner_user_id": "member"}', NULL, '760');
INSERT INTO public.events VALUES ('44a43a48-899a-42b3-b7c6-6a981af5375c', 7, 30, '2026-12-31 08:02:21.152849+00', '39a1a5aa-67d0-46db-9963-51eec536284c', true, 'workspace_deleted', 'owner', 'upgrade-test', '44a43a48-899a-42b3-b7c6-6a981af5375c', '{"name": "Restored", "plan": "enterprise", "owner_user_id": "owner", "edit_restricted": false, "delete_restricted": false}', NULL, NULL, '866');
INSERT INTO public.events VALUES ('e7723e8f-f854-4220-86e7-75056e7cc6bc', 7, 31, '2026-12-31 08:02:21.205365+00', '9bd49d62-5c4c-440a-a0e8-fa258491abc3', true, 'workspace_created', NULL, 'lora-access restore-workspace', 'e7723e8f-f854-4220-86e7-75056e7cc6bc', '{"restored_from": "44a43a48-899a-42b3-b7c6-6a981af5375c"}', '{"name": "Restored", "plan": "enterprise", "owner_user_id": "owner", "edit_restricted": false, "delete_restricted": false}', NULL, '867');
INSERT INTO public.events VALUES ('e7723e8f-f854-4220-86e7-75056e7cc6bc', 8, 32, '2026-12-31 08:02:21.208442+00', 'c9faaaae-7601-4269-a064-70155dd88eec', false, 'security_settings_updated', NULL, 'lora-access restore-workspace', 'e7723e8f-f854-4220-86e7-75056e7cc6bc', NULL, '{"ip_allowlist": [], "two_factor_required": false}', NULL, '867');
INSERT INTO public.events VALUES ('e7723e8f-f854-4220-86e7-75056e7cc6bc', 9, 33, '2026-12-31 08:02:21.209957+00', 'b34ef23e-295c-4313-8c1c-ee483c383942', false, 'member_joined', NULL, 'lora-access restore-workspace', 'member', NULL, '{"role": "member", "email": "member@example.com", "status": "active"}', NULL, '867');
INSERT INTO public.events VALUES ('e7723e8f-f854-4220-86e7-75056e7cc6bc', 10, 34, '2026-12-31 08:02:21.209958+00', '15fd47ee-7dda-4a94-ba8b-22eb8fa3f458', false, 'member_joined', NULL, 'lora-access restore-workspace', 'owner', NULL, '{"role": "owner", "email": "owner@example.com", "status": "active"}', NULL, '867');
INSERT INTO public.events VALUES ('e7723e8f-f854-4220-86e7-75056e7cc6bc', 11, 35, '2026-12-31 08:02:21.211103+00', '4324d84f-a20a-4ed8-a73d-dfebe2d02fc3', false, 'shortcut_created', NULL, 'lora-access restore-workspace', '8e7b8fcc-0954-4f82-bcc7-7900573af8bb', NULL, '{"slug": "saved", "tags": ["Sales", "notes"], "visibility": "workspace", "description": "Café notes on saved", "destination": "https://example.com/saved/{*}", "owner_user_id": "member"}', NULL, '867');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 1, 36, '2026-12-31 08:02:21.348693+00', 'b252d691-a8ff-461d-a403-f3cb87512c0a', true, 'workspace_created', 'owner', 'upgrade-test', '349b01fe-acac-44de-897f-01a5c59fa0f1', NULL, '{"name": "Kept", "plan": "enterprise", "owner_user_id": "owner", "edit_restricted": false, "delete_restricted": false}', NULL, '869');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 3, 38, '2026-12-31 08:02:21.379397+00', 'cf0120a3-0372-41cd-8522-b2372bf1378d', true, 'invitation_created', 'owner', 'upgrade-test', '01a2cb1f-1442-732d-9b14-ab3827c01683', NULL, '{"role": "member", "email": "member@example.com", "state": "pending", "expire_time": "2027-01-14T08:02:21.377955Z", "inviter_user_id": "owner"}', NULL, '870');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 4, 39, '2026-12-31 08:02:21.411772+00', '28e5fd88-d00e-4eb0-af77-cbb30e0b5de6', true, 'invitation_accepted', 'member', 'upgrade-test', '01a2cb1f-1442-732d-9b14-ab3827c01683', '{"role": "member", "email": "member@example.com", "state": "pending", "expire_time": "2027-01-14T08:02:21.377955Z", "inviter_user_id": "owner"}', '{"role": "member", "email": "member@example.com", "state": "accepted", "expire_time": "2027-01-14T08:02:21.377955Z", "inviter_user_id": "owner"}', NULL, '871');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 5, 40, '2026-12-31 08:02:21.411773+00', '45395101-2792-486b-87a3-bd2cd042ca06', true, 'member_joined', 'member', 'upgrade-test', 'member', NULL, '{"role": "member", "email": "member@example.com", "status": "active"}', NULL, '871');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 6, 41, '2026-12-31 08:02:21.451434+00', '5eb66910-c74b-42a2-9862-c9d84f456bf2', true, 'invitation_created', 'owner', 'upgrade-test', '01a2cb1f-1487-7718-a1f9-154407b28c1b', NULL, '{"role": "member", "email": "admin@example.com", "state": "pending", "expire_time": "2027-01-14T08:02:21.447517Z", "inviter_user_id": "owner"}', NULL, '872');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 7, 42, '2026-12-31 08:02:21.485879+00', 'f61e9f65-422b-43f4-8cee-627b68a88082', true, 'invitation_accepted', 'admin', 'upgrade-test', '01a2cb1f-1487-7718-a1f9-154407b28c1b', '{"role": "member", "email": "admin@example.com", "state": "pending", "expire_time": "2027-01-14T08:02:21.447517Z", "inviter_user_id": "owner"}', '{"role": "member", "email": "admin@example.com", "state": "accepted", "expire_time": "2027-01-14T08:02:21.447517Z", "inviter_user_id": "owner"}', NULL, '873');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 8, 43, '2026-12-31 08:02:21.48588+00', '7b037b90-f8b1-40a6-a953-f73ede03493e', true, 'member_joined', 'admin', 'upgrade-test', 'admin', NULL, '{"role": "member", "email": "admin@example.com", "status": "active"}', NULL, '873');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 9, 44, '2026-12-31 08:02:21.514727+00', 'be713530-f811-4e78-ad77-68280183750a', true, 'invitation_created', 'owner', 'upgrade-test', '01a2cb1f-14c9-7797-a01b-c34ab29418db', NULL, '{"role": "member", "email": "suspended@example.com", "state": "pending", "expire_time": "2027-01-14T08:02:21.513480Z", "inviter_user_id": "owner"}', NULL, '874');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 10, 45, '2026-12-31 08:02:21.543937+00', 'b4b35dae-0812-451c-8ae9-06d25536d20a', true, 'invitation_accepted', 'suspended', 'upgrade-test', '01a2cb1f-14c9-7797-a01b-c34ab29418db', '{"role": "member", "email": "suspended@example.com", "state": "pending", "expire_time": "2027-01-14T08:02:21.513480Z", "inviter_user_id": "owner"}', '{"role": "member", "email": "suspended@example.com", "state": "accepted", "expire_time": "2027-01-14T08:02:21.513480Z", "inviter_user_id": "owner"}', NULL, '875');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 11, 46, '2026-12-31 08:02:21.543938+00', '33798be2-1229-45d1-b01a-c6700eb4cb30', true, 'member_joined', 'suspended', 'upgrade-test', 'suspended', NULL, '{"role": "member", "email": "suspended@example.com", "status": "active"}', NULL, '875');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 12, 47, '2026-12-31 08:02:21.578261+00', '0e52061f-8b28-4772-994b-56afd7aadb8d', true, 'invitation_created', 'owner', 'upgrade-test', '01a2cb1f-1509-706f-8a8b-63c8610431e9', NULL, '{"role": "member", "email": "removed@example.com", "state": "pending", "expire_time": "2027-01-14T08:02:21.576913Z", "inviter_user_id": "owner"}', NULL, '876');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 13, 48, '2026-12-31 08:02:21.611604+00', '48081322-55f3-419a-9395-55fecf7702a1', true, 'invitation_accepted', 'removed', 'upgrade-test', '01a2cb1f-1509-706f-8a8b-63c8610431e9', '{"role": "member", "email": "removed@example.com", "state": "pending", "expire_time": "2027-01-14T08:02:21.576913Z", "inviter_user_id": "owner"}', '{"role": "member", "email": "removed@example.com", "state": "accepted", "expire_time": "2027-01-14T08:02:21.576913Z", "inviter_user_id": "owner"}', NULL, '877');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 14, 49, '2026-12-31 08:02:21.611605+00', '2b432ed4-7d3d-42a4-8e5c-1ac49dd3732a', true, 'member_joined', 'removed', 'upgrade-test', 'removed', NULL, '{"role": "member", "email": "removed@example.com", "status": "active"}', NULL, '877');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 15, 50, '2026-12-31 08:02:21.641784+00', 'f39439b9-dc71-4ef8-ac99-844b26054976', true, 'invitation_created', 'owner', 'upgrade-test', '01a2cb1f-1548-75cc-b62a-ce7a3230145f', NULL, '{"role": "member", "email": "leaver@example.com", "state": "pending", "expire_time": "2027-01-14T08:02:21.640491Z", "inviter_user_id": "owner"}', NULL, '878');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 16, 51, '2026-12-31 08:02:21.672958+00', '4c892bb3-6609-49dd-aae3-5ce9e4dd9fdf', true, 'invitation_accepted', 'leaver', 'upgrade-test', '01a2cb1f-1548-75cc-b62a-ce7a3230145f', '{"role": "member", "email": "leaver@example.com", "state": "pending", "expire_time": "2027-01-14T08:02:21.640491Z", "inviter_user_id": "owner"}', '{"role": "member", "email": "leaver@example.com", "state": "accepted", "expire_time": "2027-01-14T08:02:21.640491Z", "inviter_user_id": "owner"}', NULL, '879');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 21, 56, '2026-12-31 08:02:21.789633+00', 'f56741f0-4315-4424-bb54-a192ccd4837f', true, 'invitation_created', 'owner', 'upgrade-test', '01a2cb1f-15dc-7399-bd8c-194673f6bd4f', NULL, '{"role": "member", "email": "returner@example.com", "state": "pending", "expire_time": "2027-01-14T08:02:21.788264Z", "inviter_user_id": "owner"}', NULL, '882');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 22, 57, '2026-12-31 08:02:21.817875+00', 'be654277-8936-4680-91b9-23cf6222718a', true, 'invitation_accepted', 'returner', 'upgrade-test', '01a2cb1f-15dc-7399-bd8c-194673f6bd4f', '{"role": "member", "email": "returner@example.com", "state": "pending", "expire_time": "2027-01-14T08:02:21.788264Z", "inviter_user_id": "owner"}', '{"role": "member", "email": "returner@example.com", "state": "accepted", "expire_time": "2027-01-14T08:02:21.788264Z", "inviter_user_id": "owner"}', NULL, '883');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 23, 58, '2026-12-31 08:02:21.817876+00', 'ac503d8b-33d8-494f-b07e-872c5e5435d7', true, 'member_joined', 'returner', 'upgrade-test', 'returner', NULL, '{"role": "member", "email": "returner@example.com", "status": "active"}', NULL, '883');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 24, 59, '2026-12-31 08:02:21.848549+00', '8a0c6126-c892-4d9b-be4b-7500a4b38c64', true, 'invitation_created', 'owner', 'upgrade-test', '01a2cb1f-1616-71d6-8748-7434e234bceb', NULL, '{"role": "member", "email": "decliner@example.com", "state": "pending", "expire_time": "2027-01-14T08:02:21.846633Z", "inviter_user_id": "owner"}', NULL, '884');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 25, 60, '2026-12-31 08:02:21.876276+00', '3ba880e2-26dd-4f43-84e8-28d0b01cea57', true, 'invitation_declined', 'decliner', 'upgrade-test', '01a2cb1f-1616-71d6-8748-7434e234bceb', '{"role": "member", "email": "decliner@example.com", "state": "pending", "expire_time": "2027-01-14T08:02:21.846633Z", "inviter_user_id": "owner"}', '{"role": "member", "email": "decliner@example.com", "state": "declined", "expire_time": "2027-01-14T08:02:21.846633Z", "inviter_user_id": "owner"}', NULL, '885');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 38, 73, '2026-12-31 08:02:22.26771+00', 'd74c292d-4358-4f40-aacc-b9b09a38ba46', true, 'shortcut_created', 'member', 'upgrade-test', '3084e756-ada4-49ab-9934-1c6be48b2eb4', NULL, '{"slug": "gone", "tags": ["Sales", "notes"], "visibility": "workspace", "description": "Café notes on gone", "destination": "https://example.com/gone/{*}", "owner_user_id": "member"}', NULL, '898');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 39, 74, '2026-12-31 08:02:22.322229+00', '8c05c812-4e82-4e22-870d-92da0c050ee6', true, 'shortcut_created', 'member', 'upgrade-test', '790de383-beaf-4236-95da-c30e4249a57d', NULL, '{"slug": "gone-too", "tags": ["Sales", "notes"], "visibility": "workspace", "description": "Café notes on gone-too", "destination": "https://example.com/gone-too/{*}", "owner_user_id": "member"}', NULL, '899');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 40, 75, '2026-12-31 08:02:22.351586+00', 'b458c9bb-3a8a-4cb6-bbe8-e3b896eca5fc', true, 'shortcut_created', 'member', 'upgrade-test', '370c748c-c7d7-4c0e-88bd-37013248dbde', NULL, '{"slug": "restored", "tags": ["Sales", "notes"], "visibility": "workspace", "description": "Café notes on restored", "destination": "https://example.com/restored/{*}", "owner_user_id": "member"}', NULL, '900');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 41, 76, '2026-12-31 08:02:22.416192+00', '1efeaff0-8f5d-4a95-9f1b-6c1e7ea41177', true, 'shortcut_created', 'member', 'upgrade-test', '3ea118ce-034f-46a6-9a7c-6c1b93b1c953', NULL, '{"slug": "docs_v1.2", "tags": ["Sales", "notes"], "visibility": "workspace", "description": "Café notes on docs_v1.2", "destination": "https://example.com/docs_v1.2/{*}", "owner_user_id": "member"}', NULL, '901');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 42, 77, '2026-12-31 08:02:22.456922+00', 'd04bbb78-7569-4ef5-b505-e5c48e8a6e60', false, 'shortcut_created', 'member', 'upgrade-test', '8fd9daa3-2f97-4fce-af78-94e1e2c2b55d', NULL, '{"visibility": "private", "owner_user_id": "member"}', NULL, '902');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 43, 78, '2026-12-31 08:02:22.539431+00', 'ec526a1c-08af-43b4-ba8e-a96034522916', false, 'shortcut_created', 'member', 'upgrade-test', '3acafb3a-cda6-4292-8d7e-959e42f6fc09', NULL, '{"visibility": "private", "owner_user_id": "member"}', NULL, '903');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 44, 79, '2026-12-31 08:02:22.586083+00', 'f459cf00-2afe-49c7-aa94-8eb6ddfaa606', false, 'shortcut_created', 'owner', 'upgrade-test', '6968bf4e-05e6-447b-aa42-fe9bf734a7e7', NULL, '{"visibility": "private", "owner_user_id": "owner"}', NULL, '904');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 50, 85, '2026-12-31 08:02:23.964157+00', '2937c711-d22c-48fd-a325-bc3fb9ac437e', true, 'shortcut_created', 'owner', 'upgrade-test', '3f8ba3a7-10a7-4c4e-903b-bf50f24558ee', NULL, '{"slug": "im_ported", "tags": [], "visibility": "workspace", "description": "", "destination": "https://example.org", "owner_user_id": "owner"}', NULL, '912');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 17, 52, '2026-12-31 08:02:21.672959+00', '68af6c68-e403-43f5-9ba0-296630d45570', true, 'member_joined', 'leaver', 'upgrade-test', 'leaver', NULL, '{"role": "member", "email": "leaver@example.com", "status": "active"}', NULL, '879');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 26, 61, '2026-12-31 08:02:21.907123+00', '214219ed-8d04-47af-9dfb-71e1eef5518f', true, 'invitation_created', 'owner', 'upgrade-test', '01a2cb1f-1652-73f8-80fb-4a9018ed4530', NULL, '{"role": "member", "email": "revoked@example.com", "state": "pending", "expire_time": "2027-01-14T08:02:21.905825Z", "inviter_user_id": "owner"}', NULL, '886');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 27, 62, '2026-12-31 08:02:21.939335+00', '88f9fc63-02f9-4e2e-b41f-530558bbafa1', true, 'invitation_revoked', 'owner', 'upgrade-test', '01a2cb1f-1652-73f8-80fb-4a9018ed4530', '{"role": "member", "email": "revoked@example.com", "state": "pending", "expire_time": "2027-01-14T08:02:21.905825Z", "inviter_user_id": "owner"}', '{"role": "member", "email": "revoked@example.com", "state": "revoked", "expire_time": "2027-01-14T08:02:21.905825Z", "inviter_user_id": "owner"}', NULL, '887');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 28, 63, '2026-12-31 08:02:21.972896+00', '6835628b-fa52-4172-8a27-e9a78522dd3b', true, 'invitation_created', 'owner', 'upgrade-test', '01a2cb1f-1692-7502-93af-ee15e1b247dc', NULL, '{"role": "member", "email": "joiner@example.com", "state": "pending", "expire_time": "2027-01-14T08:02:21.970423Z", "inviter_user_id": "owner"}', NULL, '888');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 29, 64, '2026-12-31 08:02:22.004088+00', '555c04bb-f2c9-45c1-857a-aabdecf39572', true, 'invitation_accepted', 'joiner', 'upgrade-test', '01a2cb1f-1692-7502-93af-ee15e1b247dc', '{"role": "member", "email": "joiner@example.com", "state": "pending", "expire_time": "2027-01-14T08:02:21.970423Z", "inviter_user_id": "owner"}', '{"role": "member", "email": "joiner@example.com", "state": "accepted", "expire_time": "2027-01-14T08:02:21.970423Z", "inviter_user_id": "owner"}', NULL, '889');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 30, 65, '2026-12-31 08:02:22.004089+00', '06953f1b-3413-4ace-9995-b8c51cfa43b0', true, 'member_joined', 'joiner', 'upgrade-test', 'joiner', NULL, '{"role": "member", "email": "joiner@example.com", "status": "active"}', NULL, '889');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 31, 66, '2026-12-31 08:02:22.034286+00', 'c3576e34-ea16-4b73-bb05-e62ea44a3867', true, 'invitation_created', 'owner', 'upgrade-test', '01a2cb1f-16d1-72cb-bf57-3f5fad9feac2', NULL, '{"role": "member", "email": "stayer@example.com", "state": "pending", "expire_time": "2027-01-14T08:02:22.032961Z", "inviter_user_id": "owner"}', NULL, '890');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 32, 67, '2026-12-31 08:02:22.068385+00', '70f2997c-29dc-421d-8f99-3502ae004bae', true, 'invitation_declined', 'stayer', 'upgrade-test', '01a2cb1f-16d1-72cb-bf57-3f5fad9feac2', '{"role": "member", "email": "stayer@example.com", "state": "pending", "expire_time": "2027-01-14T08:02:22.032961Z", "inviter_user_id": "owner"}', '{"role": "member", "email": "stayer@example.com", "state": "declined", "expire_time": "2027-01-14T08:02:22.032961Z", "inviter_user_id": "owner"}', NULL, '891');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 33, 68, '2026-12-31 08:02:22.097889+00', 'c33773b5-fda1-41fa-bb06-8e5819640ea1', true, 'invitation_created', 'owner', 'upgrade-test', '01a2cb1f-1710-77a0-a977-772d895f920a', NULL, '{"role": "member", "email": "resent@example.com", "state": "pending", "expire_time": "2027-01-14T08:02:22.096547Z", "inviter_user_id": "owner"}', NULL, '892');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 34, 69, '2026-12-31 08:02:22.124427+00', '940b911c-795f-4bae-b831-a04a26d62eba', true, 'invitation_created', 'owner', 'upgrade-test', '01a2cb1f-172b-72be-a0f9-0bf5940ccd5a', NULL, '{"role": "admin", "email": "invited@example.com", "state": "pending", "expire_time": "2027-01-14T08:02:22.122891Z", "inviter_user_id": "owner"}', NULL, '893');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 35, 70, '2026-12-31 08:02:22.155072+00', 'c6a3503f-cb89-4d21-90b3-acfe7c363336', true, 'invitation_resent', 'owner', 'upgrade-test', '01a2cb1f-1710-77a0-a977-772d895f920a', '{"role": "member", "email": "resent@example.com", "state": "pending", "expire_time": "2027-01-14T08:02:22.096547Z", "inviter_user_id": "owner"}', '{"role": "member", "email": "resent@example.com", "state": "pending", "expire_time": "2027-01-14T08:02:22.153397Z", "inviter_user_id": "owner"}', NULL, '894');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 36, 71, '2026-12-31 08:02:22.192873+00', '244f0efc-20df-4635-90c5-948eff086da6', true, 'invitation_created', 'owner', 'upgrade-test', '01a2cb1f-176f-7534-a1ca-80a9ee83d921', NULL, '{"role": "member", "email": "a@example.com", "state": "pending", "expire_time": "2027-01-14T08:02:22.191080Z", "inviter_user_id": "owner"}', NULL, '895');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 37, 72, '2026-12-31 08:02:22.232608+00', 'b460d5ac-9048-4bc5-933c-8ff4f0072039', true, 'shortcut_created', 'member', 'upgrade-test', 'c0e6ef1e-b677-48d4-8b38-7a59ed25f7c6', NULL, '{"slug": "docs", "tags": ["Sales", "notes"], "visibility": "workspace", "description": "Café notes on docs", "destination": "https://example.com/docs/{*}", "owner_user_id": "member"}', NULL, '896');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 45, 80, '2026-12-31 08:02:22.644929+00', '0ce51007-929d-46f0-b26b-a5254157df25', true, 'shortcut_created', 'admin', 'upgrade-test', '643a7eeb-6467-47d0-a40f-f53a036c6fce', NULL, '{"slug": "draft", "tags": ["Sales", "notes"], "visibility": "unlisted", "description": "Café notes on draft", "destination": "https://example.com/draft/{*}", "owner_user_id": "admin"}', NULL, '905');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 46, 81, '2026-12-31 08:02:22.675299+00', '65822f86-1379-44b2-8731-e125ebc20fd7', false, 'shortcut_created', 'removed', 'upgrade-test', 'e7067295-17bc-4fd5-9097-3182145bbd6f', NULL, '{"visibility": "private", "owner_user_id": "removed"}', NULL, '906');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 47, 82, '2026-12-31 08:02:22.731228+00', 'c9d8e081-a988-4699-85bc-ec6770456833', false, 'shortcut_created', 'returner', 'upgrade-test', 'e4e65cfb-a986-4efd-b8a9-26554f0a72c9', NULL, '{"visibility": "private", "owner_user_id": "returner"}', NULL, '907');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 48, 83, '2026-12-31 08:02:22.763688+00', 'ceb73caf-b0e8-471d-9223-7b379b2af95b', true, 'shortcut_created', 'leaver', 'upgrade-test', '3e440d97-32db-4124-bae4-1ff4b54ca5c5', NULL, '{"slug": "orphan", "tags": ["Sales", "notes"], "visibility": "workspace", "description": "Café notes on orphan", "destination": "https://example.com/orphan/{*}", "owner_user_id": "leaver"}', NULL, '908');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 49, 84, '2026-12-31 08:02:22.793579+00', '323ba953-60d2-43a2-8090-9073ec46cbed', true, 'shortcut_created', 'erased', 'upgrade-test', '23a88162-986f-4a9b-be60-08405c06c227', NULL, '{"slug": "left-behind", "tags": ["Sales", "notes"], "visibility": "workspace", "description": "Café notes on left-behind", "destination": "https://example.com/left-behind/{*}", "owner_user_id": "erased"}', NULL, '909');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 51, 86, '2026-12-31 08:02:23.964158+00', '172ab464-32a9-4885-9df7-8dce3e613f1e', true, 'shortcut_created', 'owner', 'upgrade-test', '141f5756-2a84-4cb7-b7ca-9d284948b24d', NULL, '{"slug": "imported", "tags": [], "visibility": "workspace", "description": "", "destination": "https://example.org", "owner_user_id": "owner"}', NULL, '912');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 52, 87, '2026-12-31 08:02:23.964159+00', '0643ba56-6106-43b1-b149-61a9e31e11c1', true, 'shortcut_created', 'owner', 'upgrade-test', '7b37d9f5-1abe-4c7c-8792-0fd56fe8bdb9', NULL, '{"slug": "given", "tags": [], "visibility": "workspace", "description": "", "destination": "https://example.org", "owner_user_id": "admin"}', NULL, '912');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 59, 94, '2026-12-31 08:02:24.121713+00', 'f969c5b8-a145-4ba3-8305-e2a1cc2dc14e', true, 'shortcut_updated', 'member', 'upgrade-test', '370c748c-c7d7-4c0e-88bd-37013248dbde', '{"slug": "restored", "tags": ["Sales", "notes"], "visibility": "workspace", "description": "Café notes on restored", "destination": "https://example.com/restored/{*}", "owner_user_id": "member"}', '{"slug": "restored", "tags": ["Sales", "notes"], "visibility": "workspace", "description": "Café notes on restored", "destination": "https://example.com/restored/{*}", "owner_user_id": "member"}', 'shortcut_restored', '917');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 60, 95, '2026-12-31 08:02:24.156233+00', '93f048b5-7879-4f91-bc59-55badba8ff17', true, 'shortcut_transferred', 'member', 'upgrade-test', '3ea118ce-034f-46a6-9a7c-6c1b93b1c953', '{"slug": "docs_v1.2", "tags": ["Sales", "notes"], "visibility": "workspace", "description": "Café notes on docs_v1.2", "destination": "https://example.com/docs_v1.2/{*}", "owner_user_id": "member"}', '{"slug": "docs_v1.2", "tags": ["Sales", "notes"], "visibility": "workspace", "description": "Café notes on docs_v1.2", "destination": "https://example.com/docs_v1.2/{*}", "owner_user_id": "admin"}', NULL, '918');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 61, 96, '2026-12-31 08:02:24.186639+00', 'b4bf283b-75e9-4a31-a349-ced3414cbd28', true, 'workspace_updated', 'owner', 'upgrade-test', '349b01fe-acac-44de-897f-01a5c59fa0f1', '{"name": "Kept", "plan": "enterprise", "owner_user_id": "owner", "edit_restricted": false, "delete_restricted": false}', '{"name": "Kept", "plan": "enterprise", "owner_user_id": "owner", "edit_restricted": true, "delete_restricted": false}', NULL, '919');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 62, 97, '2026-12-31 08:02:24.2189+00', 'fdb615b6-d169-43d5-a36d-8df3bd54076e', true, 'member_role_changed', 'owner', 'upgrade-test', 'admin', '{"role": "member", "email": "admin@example.com", "status": "active"}', '{"role": "admin", "email": "admin@example.com", "status": "active"}', NULL, '920');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 63, 98, '2026-12-31 08:02:24.253851+00', '29f140d7-ab92-438b-999f-c4aed01e77d8', true, 'member_suspended', 'owner', 'upgrade-test', 'suspended', '{"role": "member", "email": "suspended@example.com", "status": "active"}', '{"role": "member", "email": "suspended@example.com", "status": "suspended"}', NULL, '921');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 18, 53, '2026-12-31 08:02:21.707668+00', '2105fe8d-5cf1-4462-8640-7c415b0be22c', true, 'invitation_created', 'owner', 'upgrade-test', '01a2cb1f-158a-718b-86cc-e2e5917d8a93', NULL, '{"role": "member", "email": "", "state": "pending", "expire_time": "2027-01-14T08:02:21.705907Z", "inviter_user_id": "owner"}', NULL, '880');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 19, 54, '2026-12-31 08:02:21.750075+00', 'dbdd8a63-4a5e-4ebb-bb0f-e56aa2b28d69', true, 'invitation_accepted', 'erased', 'upgrade-test', '01a2cb1f-158a-718b-86cc-e2e5917d8a93', '{"role": "member", "email": "", "state": "pending", "expire_time": "2027-01-14T08:02:21.705907Z", "inviter_user_id": "owner"}', '{"role": "member", "email": "", "state": "accepted", "expire_time": "2027-01-14T08:02:21.705907Z", "inviter_user_id": "owner"}', NULL, '881');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 20, 55, '2026-12-31 08:02:21.750076+00', '9419ac07-24b5-40d1-a2d9-002593561fe4', true, 'member_joined', 'erased', 'upgrade-test', 'erased', NULL, '{"role": "member", "email": "", "status": "active"}', NULL, '881');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 53, 88, '2026-12-31 08:02:23.96416+00', '5afcaaff-9c55-4c21-935f-ff26dcfd8ae6', true, 'shortcut_created', 'owner', 'upgrade-test', '04d95496-1890-4346-a32b-1c8176aa30b6', NULL, '{"slug": "teamhandbook", "tags": [], "visibility": "workspace", "description": "on-call 東京", "destination": "https://example.org", "owner_user_id": "owner"}', NULL, '912');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 54, 89, '2026-12-31 08:02:23.996757+00', '1311778e-6e31-4dfb-8868-142c84c6b6b3', true, 'shortcut_updated', 'member', 'upgrade-test', 'c0e6ef1e-b677-48d4-8b38-7a59ed25f7c6', '{"slug": "docs", "tags": ["Sales", "notes"], "visibility": "workspace", "description": "Café notes on docs", "destination": "https://example.com/docs/{*}", "owner_user_id": "member"}', '{"slug": "docs", "tags": ["Sales", "notes"], "visibility": "workspace", "description": "=1", "destination": "https://example.com/docs/{*}", "owner_user_id": "member"}', NULL, '913');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 55, 90, '2026-12-31 08:02:24.025819+00', '7210e60c-6bce-4a3c-bd67-eced13653ac1', true, 'shortcut_deleted', 'member', 'upgrade-test', '3084e756-ada4-49ab-9934-1c6be48b2eb4', '{"slug": "gone", "tags": ["Sales", "notes"], "visibility": "workspace", "description": "Café notes on gone", "destination": "https://example.com/gone/{*}", "owner_user_id": "member"}', NULL, NULL, '914');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 56, 91, '2026-12-31 08:02:24.054424+00', 'a3aa19a6-8508-4191-86de-f80558e0263e', true, 'shortcut_deleted', 'member', 'upgrade-test', '790de383-beaf-4236-95da-c30e4249a57d', '{"slug": "gone-too", "tags": ["Sales", "notes"], "visibility": "workspace", "description": "Café notes on gone-too", "destination": "https://example.com/gone-too/{*}", "owner_user_id": "member"}', NULL, NULL, '915');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 57, 92, '2026-12-31 08:02:24.088575+00', '0589f5cd-c4a7-481c-8f77-c6cb95d58dae', true, 'shortcut_deleted', 'member', 'upgrade-test', '370c748c-c7d7-4c0e-88bd-37013248dbde', '{"slug": "restored", "tags": ["Sales", "notes"], "visibility": "workspace", "description": "Café notes on restored", "destination": "https://example.com/restored/{*}", "owner_user_id": "member"}', NULL, NULL, '916');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 58, 93, '2026-12-31 08:02:24.121712+00', '2bc71433-4973-403c-9ec6-b4ee1e471830', true, 'shortcut_created', 'member', 'upgrade-test', '370c748c-c7d7-4c0e-88bd-37013248dbde', NULL, '{"slug": "restored", "tags": ["Sales", "notes"], "visibility": "workspace", "description": "Café notes on restored", "destination": "https://example.com/restored/{*}", "owner_user_id": "member"}', NULL, '917');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 64, 99, '2026-12-31 08:02:24.298422+00', '388ec4df-d491-421b-adb5-4fe645b72933', true, 'member_suspended', 'owner', 'upgrade-test', 'joiner', '{"role": "member", "email": "joiner@example.com", "status": "active"}', '{"role": "member", "email": "joiner@example.com", "status": "suspended"}', NULL, '923');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 65, 100, '2026-12-31 08:02:24.326754+00', 'cda3d679-d699-40ac-a1a4-fa3d68503d2e', true, 'member_reinstated', 'owner', 'upgrade-test', 'joiner', '{"role": "member", "email": "joiner@example.com", "status": "suspended"}', '{"role": "member", "email": "joiner@example.com", "status": "active"}', NULL, '924');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 66, 101, '2026-12-31 08:02:24.370702+00', '3e1d4afe-f9bb-4690-8ada-94d9f49c70ab', true, 'member_removed', 'owner', 'upgrade-test', 'removed', '{"role": "member", "email": "removed@example.com", "status": "active"}', NULL, NULL, '925');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 67, 102, '2026-12-31 08:02:24.370703+00', '6874cf2e-b586-4a8c-a41f-c60f6e427b2e', false, 'shortcuts_sealed', 'owner', 'upgrade-test', 'removed', NULL, NULL, NULL, '925');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 68, 103, '2026-12-31 08:02:24.410395+00', '8dcdfe89-233a-40b7-8208-179be0bfaa55', true, 'member_removed', 'owner', 'upgrade-test', 'returner', '{"role": "member", "email": "returner@example.com", "status": "active"}', NULL, NULL, '926');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 69, 104, '2026-12-31 08:02:24.410396+00', 'e91d54da-ac92-470f-b5ea-dbdb34ae1a11', false, 'shortcuts_sealed', 'owner', 'upgrade-test', 'returner', NULL, NULL, NULL, '926');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 70, 105, '2026-12-31 08:02:24.441976+00', '329593ac-bd00-435e-9683-f03a92cb7c9c', true, 'shortcuts_reassigned', 'leaver', 'upgrade-test', 'leaver', '{"owner_user_id": "leaver"}', '{"count": 1, "owner_user_id": null}', NULL, '927');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 71, 106, '2026-12-31 08:02:24.441977+00', '5f8f3200-ff46-4468-bd59-1e2d2c9b39fb', true, 'member_left', 'leaver', 'upgrade-test', 'leaver', '{"role": "member", "email": "leaver@example.com", "status": "active"}', NULL, NULL, '927');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 72, 107, '2026-12-31 08:02:24.471377+00', 'f0e1a114-764a-42c4-89be-3309dda64a55', true, 'member_role_changed', NULL, 'upgrade-test', 'joiner', '{"role": "member", "email": "joiner@example.com", "status": "active"}', '{"role": "member", "email": "j@example.com", "status": "active"}', 'member_email_changed', '928');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 73, 108, '2026-12-31 08:02:24.509645+00', '034afe0f-080d-4ce6-818e-28a9063c86ca', true, 'shortcuts_reassigned', NULL, 'upgrade-test', 'erased', '{"owner_user_id": "erased"}', '{"count": 1, "owner_user_id": null}', NULL, '931');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 74, 109, '2026-12-31 08:02:24.509646+00', '235baaf9-a000-4391-a4b6-0d0d00dcd3fb', true, 'member_removed', NULL, 'upgrade-test', 'erased', '{"role": "member", "email": "", "status": "active"}', NULL, NULL, '931');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 75, 110, '2026-12-31 08:02:24.509647+00', 'e95159bc-4d0d-4507-90be-c9dddfb2b9a8', true, 'invitation_revoked', NULL, 'upgrade-test', '01a2cb1f-158a-718b-86cc-e2e5917d8a93', NULL, NULL, 'invitation_erased', '931');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 76, 111, '2026-12-31 08:02:24.509648+00', '4ba942af-01a3-4418-afaa-bdfe49bac150', true, 'member_removed', NULL, 'upgrade-test', 'erased', NULL, NULL, 'user_erased', '931');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 77, 112, '2026-12-31 08:02:24.549878+00', 'f6153742-4e59-4aa3-ab13-2e4d5b2a9cbb', true, 'oauth_app_requested', 'member', 'upgrade-test', 'asked', NULL, '{"name": "", "state": "requested", "scopes": ["read"], "requester_user_id": "member"}', NULL, '934');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 78, 113, '2026-12-31 08:02:24.585268+00', 'ed25ae26-0283-432b-a736-ea041d0e4715', true, 'oauth_app_approved', 'owner', 'upgrade-test', 'approved', NULL, '{"name": "", "state": "approved", "scopes": [], "requester_user_id": null}', NULL, '935');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 79, 114, '2026-12-31 08:02:24.614145+00', '48cbb263-bd5d-4a60-81a8-e6aa55fbf413', true, 'oauth_app_approved', 'owner', 'upgrade-test', 'revoked', NULL, '{"name": "", "state": "approved", "scopes": [], "requester_user_id": null}', NULL, '936');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 80, 115, '2026-12-31 08:02:24.640964+00', 'd7f06bd5-7342-446e-982d-d25a34805e82', true, 'oauth_app_revoked', 'owner', 'upgrade-test', 'revoked', '{"name": "", "state": "approved", "scopes": [], "requester_user_id": null}', '{"name": "", "state": "revoked", "scopes": [], "requester_user_id": null}', NULL, '937');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 81, 116, '2026-12-31 08:02:24.668995+00', '8a647375-a873-4352-9c64-18c21e5c3d35', true, 'security_settings_updated', 'owner', 'upgrade-test', '349b01fe-acac-44de-897f-01a5c59fa0f1', '{"ip_allowlist": [], "two_factor_required": false}', '{"ip_allowlist": ["192.0.2.0/24", "::1"], "two_factor_required": true}', NULL, '938');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 82, 117, '2026-12-31 08:02:24.704872+00', '0ec7f606-8a93-4446-84be-cced177c4f1f', true, 'invitation_created', 'owner', 'upgrade-test', '01a2cb1f-213f-773a-b9c7-cb25f49ee591', NULL, '{"role": "member", "email": "returner@example.com", "state": "pending", "expire_time": "2027-01-14T08:02:24.700837Z", "inviter_user_id": "owner"}', NULL, '939');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 83, 118, '2026-12-31 08:02:24.740957+00', '4a521996-32c5-4a53-9231-08e02fc673da', true, 'invitation_accepted', 'returner', 'upgrade-test', '01a2cb1f-213f-773a-b9c7-cb25f49ee591', '{"role": "member", "email": "returner@example.com", "state": "pending", "expire_time": "2027-01-14T08:02:24.700837Z", "inviter_user_id": "owner"}', '{"role": "member", "email": "returner@example.com", "state": "accepted", "expire_time": "2027-01-14T08:02:24.700837Z", "inviter_user_id": "owner"}', NULL, '940');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 84, 119, '2026-12-31 08:02:24.740958+00', '9c8d0b17-0dab-4aed-a03e-ade14f2914a5', true, 'member_joined', 'returner', 'upgrade-test', 'returner', NULL, '{"role": "member", "email": "returner@example.com", "status": "active"}', NULL, '940');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 85, 120, '2026-12-31 08:02:24.740959+00', '8bf2dff7-4581-496c-9c5c-01d381766a18', false, 'shortcuts_unsealed', 'returner', 'upgrade-test', 'returner', NULL, NULL, NULL, '940');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 86, 121, '2026-12-31 08:02:25.920759+00', 'd6570c6f-d8ef-4ae0-b159-bd81273c676c', true, 'invitation_created', 'owner', 'upgrade-test', '01a2cb1f-25ff-70a0-812f-323554ba0393', NULL, '{"role": "member", "email": "removed@example.com", "state": "pending", "expire_time": "2027-01-14T08:02:25.918259Z", "inviter_user_id": "owner"}', NULL, '943');
INSERT INTO public.events VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 87, 122, '2026-12-31 08:02:25.952061+00', '2f4db31a-fad0-4cec-a8e5-fb29d4ef28ef', true, 'invitation_created', 'owner', 'upgrade-test', '01a2cb1f-261e-70c4-8710-fd108a56ffe3', NULL, '{"role": "member", "email": "guest@example.com", "state": "pending", "expire_time": "2027-01-14T08:02:25.950138Z", "inviter_user_id": "owner"}', NULL, '944');
INSERT INTO public.feed_bounds VALUES ('00000000-0000-0000-0000-000000000000', 122, 8, 8);
INSERT INTO public.invitations VALUES ('9c97abea-e18b-43d7-b6a0-532bff479f29', '01a2cb1f-0bd4-774c-98cb-d8cc985b5d46', 'renamed@example.com', 'member', 'owner', 'accepted', '\x7d542e819fa28ecfd414045a5e2aba70c8ebefc77b0c5b0114c38c7bb71dcfd4', '2127-01-14 08:02:19.219208+00');
INSERT INTO public.invitations VALUES ('9c97abea-e18b-43d7-b6a0-532bff479f29', '01a2cb1f-0c4c-7516-a168-a28e35bab0e7', 'renamed@example.com', 'member', 'owner', 'revoked', '\x6ae2b7daa295de45b715bf9f60bc1e8725f85b9946aee8785a331287874be567', '2127-01-14 08:02:19.339647+00');
INSERT INTO public.invitations VALUES ('9c97abea-e18b-43d7-b6a0-532bff479f29', '01a2cb1f-10e9-74fa-8700-a31e1b793736', 'guest@example.com', 'member', 'owner', 'pending', '\x0bce2a4e3eb523c9ce3876a21287833e31afd346b8b3432c59f6e6c0118b82b0', '2127-01-14 08:02:20.521082+00');
INSERT INTO public.invitations VALUES ('e7649721-6734-4e63-aa83-643494b65d53', '01a2cb1f-1151-70eb-be27-29842630b5ec', 'member@example.com', 'member', 'owner', 'accepted', '\xe4d6e090cd531974f7f6b828866f97d6bf8f9237dca9d3fb2d4eaf1a7a3752ed', '2127-01-14 08:02:20.625044+00');
INSERT INTO public.invitations VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', '01a2cb1f-1442-732d-9b14-ab3827c01683', 'member@example.com', 'member', 'owner', 'accepted', '\xf583fada24d80f61b924b2d0cf89f8fed10c4ae33453cb37e21b89ba9e3069e3', '2127-01-14 08:02:21.377955+00');
INSERT INTO public.invitations VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', '01a2cb1f-1487-7718-a1f9-154407b28c1b', 'admin@example.com', 'member', 'owner', 'accepted', '\x64baa81761a5b84b8e09f787849a486d29acc48da29a552b964eac22b50b73fd', '2127-01-14 08:02:21.447517+00');
INSERT INTO public.invitations VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', '01a2cb1f-14c9-7797-a01b-c34ab29418db', 'suspended@example.com', 'member', 'owner', 'accepted', '\xee5b8af5c8061b72b7ceefbfa8060b1a06d469a6376fba65b5890ab30174ec12', '2127-01-14 08:02:21.51348+00');
INSERT INTO public.invitations VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', '01a2cb1f-1509-706f-8a8b-63c8610431e9', 'removed@example.com', 'member', 'owner', 'accepted', '\x0df58778c055e57b60b7cddc2f8b24480a306d9def991cb436ce07f20ebfd741', '2127-01-14 08:02:21.576913+00');
INSERT INTO public.invitations VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', '01a2cb1f-1548-75cc-b62a-ce7a3230145f', 'leaver@example.com', 'member', 'owner', 'accepted', '\x594e01a3883bb73bd359e5bc0897883c6789fdc14c82b8f89c846f05d170569f', '2127-01-14 08:02:21.640491+00');
INSERT INTO public.invitations VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', '01a2cb1f-15dc-7399-bd8c-194673f6bd4f', 'returner@example.com', 'member', 'owner', 'accepted', '\x2fc68d986af5fcf0f69f26c0da4c0cba1266f0e471580f728fd123358bcf4cde', '2127-01-14 08:02:21.788264+00');
INSERT INTO public.invitations VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', '01a2cb1f-1616-71d6-8748-7434e234bceb', 'decliner@example.com', 'member', 'owner', 'declined', '\xfe358438360e60ea29c41f6d97bba20d07039c2aa3ad085c82503137d0e81afb', '2127-01-14 08:02:21.846633+00');
INSERT INTO public.invitations VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', '01a2cb1f-1652-73f8-80fb-4a9018ed4530', 'revoked@example.com', 'member', 'owner', 'revoked', '\x9e19a5c2779860c3f78347438b1a84f920ebe47d1849a6ceddce93d6b5de1a61', '2127-01-14 08:02:21.905825+00');
INSERT INTO public.invitations VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', '01a2cb1f-1692-7502-93af-ee15e1b247dc', 'joiner@example.com', 'member', 'owner', 'accepted', '\x791b936afa228b3254f46f4123952c048a405fd714d4b2a5b38604e8e59104ec', '2127-01-14 08:02:21.970423+00');
INSERT INTO public.invitations VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', '01a2cb1f-16d1-72cb-bf57-3f5fad9feac2', 'stayer@example.com', 'member', 'owner', 'declined', '\x39e83d5d28e5a46cf3b0bb7ecf102107c0b43a8dc1eed435f1cf6ea6b6122242', '2127-01-14 08:02:22.032961+00');
INSERT INTO public.invitations VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', '01a2cb1f-172b-72be-a0f9-0bf5940ccd5a', 'invited@example.com', 'admin', 'owner', 'pending', '\x1491f89a06d3f67856f51cb58a9af85b0d68db0e3250e6174686aa8786d55e15', '2127-01-14 08:02:22.122891+00');
INSERT INTO public.invitations VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', '01a2cb1f-1710-77a0-a977-772d895f920a', 'resent@example.com', 'member', 'owner', 'pending', '\x897371ed045e042bd7ae04c3af2f01f4a5e7d95e387e3558484dd50a30b52596', '2127-01-14 08:02:22.153397+00');
INSERT INTO public.invitations VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', '01a2cb1f-176f-7534-a1ca-80a9ee83d921', 'a@example.com', 'member', 'owner', 'pending', '\x760981d7e9bb9bee035628a9eb9b67af1ad1cbb83b450adfa43a0497b8db5108', '2127-01-14 08:02:22.19108+00');
INSERT INTO public.invitations VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', '01a2cb1f-213f-773a-b9c7-cb25f49ee591', 'returner@example.com', 'member', 'owner', 'accepted', '\x92d7aa8324b5e51a7b18f3a3c504552ca3c0bc34094b4876c83271fa490ca09f', '2127-01-14 08:02:24.700837+00');
INSERT INTO public.invitations VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', '01a2cb1f-25ff-70a0-812f-323554ba0393', 'removed@example.com', 'member', 'owner', 'pending', '\x0f419c8e50089ab1e34c0e3fc81a17957b0b914449db5c3a138820ef4e3a1e61', '2127-01-14 08:02:25.918259+00');
INSERT INTO public.invitations VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', '01a2cb1f-261e-70c4-8710-fd108a56ffe3', 'guest@example.com', 'member', 'owner', 'pending', '\x3ae4d1fc4f0c9b8122e89bc71cdad0150c0ee9700d6eeea4ff4fb1033e9445be', '2127-01-14 08:02:25.950138+00');
INSERT INTO public.members VALUES ('9c97abea-e18b-43d7-b6a0-532bff479f29', 'owner', 'owner', 'active', 'owner@example.com', '2026-12-31 08:02:19.181993+00');
INSERT INTO public.members VALUES ('9c97abea-e18b-43d7-b6a0-532bff479f29', 'renamed', 'member', 'active', 'new@example.com', '2026-12-31 08:02:19.260379+00');
INSERT INTO public.members VALUES ('e7649721-6734-4e63-aa83-643494b65d53', 'owner', 'admin', 'active', 'owner@example.com', '2026-12-31 08:02:20.598705+00');
INSERT INTO public.members VALUES ('e7649721-6734-4e63-aa83-643494b65d53', 'member', 'owner', 'active', 'member@example.com', '2026-12-31 08:02:20.654003+00');
INSERT INTO public.members VALUES ('e7723e8f-f854-4220-86e7-75056e7cc6bc', 'owner', 'owner', 'active', 'owner@example.com', '2026-12-31 08:02:20.766296+00');
INSERT INTO public.members VALUES ('e7723e8f-f854-4220-86e7-75056e7cc6bc', 'member', 'member', 'active', 'member@example.com', '2026-12-31 08:02:20.827304+00');
INSERT INTO public.members VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 'owner', 'owner', 'active', 'owner@example.com', '2026-12-31 08:02:21.348124+00');
INSERT INTO public.members VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 'member', 'member', 'active', 'member@example.com', '2026-12-31 08:02:21.409037+00');
INSERT INTO public.members VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 'admin', 'admin', 'active', 'admin@example.com', '2026-12-31 08:02:21.482707+00');
INSERT INTO public.members VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 'suspended', 'member', 'suspended', 'suspended@example.com', '2026-12-31 08:02:21.540897+00');
INSERT INTO public.members VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 'joiner', 'member', 'active', 'j@example.com', '2026-12-31 08:02:22.001426+00');
INSERT INTO public.members VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 'returner', 'member', 'active', 'returner@example.com', '2026-12-31 08:02:24.736679+00');
INSERT INTO public.oauth_apps VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 'asked', '', '{read}', 'requested', 'member', '2026-12-31 08:02:24.548645+00');
INSERT INTO public.oauth_apps VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 'approved', '', '{}', 'approved', NULL, '2026-12-31 08:02:24.584284+00');
INSERT INTO public.oauth_apps VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 'revoked', '', '{}', 'revoked', NULL, '2026-12-31 08:02:24.640151+00');
INSERT INTO public.opens VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 'c0e6ef1e-b677-48d4-8b38-7a59ed25f7c6', '2026-12-31', '3ce65f40466f4e63abc4e9b70c5975aa', false, 1);
INSERT INTO public.opens VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', '8fd9daa3-2f97-4fce-af78-94e1e2c2b55d', '2026-12-31', 'member', true, 1);
INSERT INTO public.opens VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 'c0e6ef1e-b677-48d4-8b38-7a59ed25f7c6', '2026-12-31', 'member', false, 1);
INSERT INTO public.past_emails VALUES ('9c97abea-e18b-43d7-b6a0-532bff479f29', 'owner', 'owner@example.com');
INSERT INTO public.past_emails VALUES ('9c97abea-e18b-43d7-b6a0-532bff479f29', 'renamed', 'new@example.com');
INSERT INTO public.past_emails VALUES ('9c97abea-e18b-43d7-b6a0-532bff479f29', 'renamed', 'renamed@example.com');
INSERT INTO public.requests VALUES ('0de76d61-b6f2-4230-8cfe-f874b66b6263', 'owner', 'delete', '\xa546617fc3d3133aad93a32e30c76d7453fcc078d479644397449675687cd143', 'false', '2126-12-31 08:02:20.571195+00');
INSERT INTO public.requests VALUES ('e7649721-6734-4e63-aa83-643494b65d53', 'owner', 'plan', '\x4f5ab4c8f168a7d008fb7b1cb7c1a7a1ee27fdfe617c74a697a297429a06b333', '{"id": "e7649721-6734-4e63-aa83-643494b65d53", "name": "Transferred", "plan": "free", "version": 2, "create_time": "2026-12-31T08:02:20.598705Z", "owner_user_id": "owner", "edit_restricted": false, "delete_restricted": false}', '2126-12-31 08:02:20.682135+00');
INSERT INTO public.requests VALUES ('e7649721-6734-4e63-aa83-643494b65d53', 'upgrade-test', 'upgrade', '\xa1e958e2c1e893ddcc8864b20959dd8a1d538ad44ccb1681ea6b86561dd14a41', '{"id": "e7649721-6734-4e63-aa83-643494b65d53", "name": "Transferred", "plan": "business", "version": 3, "create_time": "2026-12-31T08:02:20.598705Z", "owner_user_id": "owner", "edit_restricted": false, "delete_restricted": false}', '2126-12-31 08:02:20.712403+00');
INSERT INTO public.requests VALUES ('e7649721-6734-4e63-aa83-643494b65d53', 'owner', 'transfer', '\xea1afdb1ae2f2802a0409db466a21759230c8df839bc7e7a646809c1a19fb001', '{"id": "e7649721-6734-4e63-aa83-643494b65d53", "name": "Transferred", "plan": "business", "version": 4, "create_time": "2026-12-31T08:02:20.598705Z", "owner_user_id": "member", "edit_restricted": false, "delete_restricted": false}', '2126-12-31 08:02:20.739288+00');
INSERT INTO public.requests VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 'member', 'accept', '\x61b72ccb24d22a45a7f44ab6e505b061c6115cb46aead244746528ff7292350f', '[{"id": "349b01fe-acac-44de-897f-01a5c59fa0f1", "name": "Kept", "plan": "enterprise", "version": 1, "create_time": "2026-12-31T08:02:21.348124Z", "owner_user_id": "owner", "edit_restricted": false, "delete_restricted": false}, {"member": {"role": "member", "email": "member@example.com", "status": "active", "user_id": "member", "join_time": "2026-12-31T08:02:21.409037Z"}, "effective_role": "member"}]', '2126-12-31 08:02:21.409037+00');
INSERT INTO public.requests VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 'decliner', 'decline', '\x8da79de08bc49427b99d2423a0da33eb53e0cd6a5db1a5b3d8328a60524bec1c', 'null', '2126-12-31 08:02:21.875107+00');
INSERT INTO public.requests VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 'owner', 'r', '\x37e38a3d588cb0689acbb02e48ee6d6dc69a7e8ae6500c9bfeebd724661dc083', '{"id": "01a2cb1f-1652-73f8-80fb-4a9018ed4530", "role": "member", "email": "revoked@example.com", "state": "revoked", "expire_time": "2127-01-14T08:02:21.905825Z", "inviter_user_id": "owner"}', '2126-12-31 08:02:21.938432+00');
INSERT INTO public.requests VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 'joiner', 'answer', '\x583ecf282bd92c87e82dba425a971bf332cba4fbb72a9615e51fc25a44db5a06', '[{"id": "349b01fe-acac-44de-897f-01a5c59fa0f1", "name": "Kept", "plan": "enterprise", "version": 1, "create_time": "2026-12-31T08:02:21.348124Z", "owner_user_id": "owner", "edit_restricted": false, "delete_restricted": false}, {"member": {"role": "member", "email": "joiner@example.com", "status": "active", "user_id": "joiner", "join_time": "2026-12-31T08:02:22.001426Z"}, "effective_role": "member"}]', '2126-12-31 08:02:22.001426+00');
INSERT INTO public.requests VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 'stayer', 'answer', '\x0d657c79234fc2ebcbd3c9da8152c821c20e05d0d97f0ac3ab4b2f7ee75a6742', 'null', '2126-12-31 08:02:22.065447+00');
INSERT INTO public.requests VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 'owner', 'InviteMember', '\x7120b84af5753fad9fa1752febd5e4f6e4fd86e51bae9ebc1d0f8ccea119f757', '{"id": "01a2cb1f-172b-72be-a0f9-0bf5940ccd5a", "role": "admin", "email": "invited@example.com", "state": "pending", "expire_time": "2127-01-14T08:02:22.122891Z", "inviter_user_id": "owner"}', '2126-12-31 08:02:22.122891+00');
INSERT INTO public.requests VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 'owner', 'ResendInvitation', '\xfa32fdc8282b82d54421027eaa13945ff2cc79d90b6517a1d6f5e87964f67d23', '{"id": "01a2cb1f-1710-77a0-a977-772d895f920a", "role": "member", "email": "resent@example.com", "state": "pending", "expire_time": "2127-01-14T08:02:22.153397Z", "inviter_user_id": "owner"}', '2126-12-31 08:02:22.153397+00');
INSERT INTO public.requests VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 'owner', 'BatchInviteMembers', '\xa2ae34ed8f400f7955eaea6c6febd735cb9908a6403360aed3424e589f9eafaf', '[{"Ok": {"id": "01a2cb1f-176f-7534-a1ca-80a9ee83d921", "role": "member", "email": "a@example.com", "state": "pending", "expire_time": "2127-01-14T08:02:22.191080Z", "inviter_user_id": "owner"}}, {"Err": "AlreadyAMember"}]', '2126-12-31 08:02:22.19108+00');
INSERT INTO public.requests VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 'member', 'create', '\x59805dcc5885976ce80d0b0ad095bd02be261232394caf97e6cb6fd1eafe93ec', '{"id": "c0e6ef1e-b677-48d4-8b38-7a59ed25f7c6", "slug": "docs", "tags": ["Sales", "notes"], "version": 1, "visibility": "workspace", "create_time": "2026-12-31T08:02:22.231104Z", "description": "Café notes on docs", "destination": "https://example.com/docs/{*}", "update_time": "2026-12-31T08:02:22.231104Z", "owner_user_id": "member"}', '2126-12-31 08:02:22.231104+00');
INSERT INTO public.requests VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 'member', 'private', '\xf9d838156731de7380a46e69f3df8e3ab26b3acff089ea5dfe7249149060828e', '{"id": "8fd9daa3-2f97-4fce-af78-94e1e2c2b55d", "slug": "diary", "tags": ["Sales", "notes"], "version": 1, "visibility": "private", "create_time": "2026-12-31T08:02:22.455155Z", "description": "Café notes on diary", "destination": "https://example.com/diary/{*}", "update_time": "2026-12-31T08:02:22.455155Z", "owner_user_id": "member"}', '2126-12-31 08:02:22.455155+00');
INSERT INTO public.requests VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 'owner', 'change-0', '\x765281bca8e83df0abe2ee5983ddf07a534031c886a17691469e8af3fe1f5ebb', '[{"Created": "141f5756-2a84-4cb7-b7ca-9d284948b24d"}, {"Refused": {"Refused": "SlugTaken"}}, {"Refused": {"Refused": "SlugTaken"}}, {"Created": "04d95496-1890-4346-a32b-1c8176aa30b6"}, {"Created": "3f8ba3a7-10a7-4c4e-903b-bf50f24558ee"}, {"Refused": {"Refused": "SlugTaken"}}, {"Created": "7b37d9f5-1abe-4c7c-8792-0fd56fe8bdb9"}]', '2126-12-31 08:02:23.960922+00');
INSERT INTO public.requests VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 'member', 'change-1', '\x1f0ceea928142e70b6b556ee4a3aad6d5060a5064611c468763570679b0888aa', '{"id": "c0e6ef1e-b677-48d4-8b38-7a59ed25f7c6", "slug": "docs", "tags": ["Sales", "notes"], "version": 2, "visibility": "workspace", "create_time": "2026-12-31T08:02:22.231104Z", "description": "=1", "destination": "https://example.com/docs/{*}", "update_time": "2026-12-31T08:02:23.994924Z", "owner_user_id": "member"}', '2126-12-31 08:02:23.994924+00');
INSERT INTO public.requests VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 'member', 'change-2', '\xf9df52614dd9a3d5257582a38053f9c105c02a63e5f81b235e2ea222ea124dc1', 'null', '2126-12-31 08:02:24.023929+00');
INSERT INTO public.requests VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 'member', 'change-3', '\x7eb6a26894a413e36e3131cadfe3b8ab5ac2cc574d430371b53ba9a34a4a140b', 'null', '2126-12-31 08:02:24.05292+00');
INSERT INTO public.requests VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 'member', 'change-4', '\x5839711c685f69b10dd4a38c09a9b5204ef4c163135d19b1b17ce8cd566d7325', 'null', '2126-12-31 08:02:24.086913+00');
INSERT INTO public.requests VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 'member', 'change-5', '\xd53f17cd6e9b2d2de4ee034e96258f7bef8a3b2bcde8f84995e943faf508e3b1', '{"id": "370c748c-c7d7-4c0e-88bd-37013248dbde", "slug": "restored", "tags": ["Sales", "notes"], "version": 2, "visibility": "workspace", "create_time": "2026-12-31T08:02:22.350235Z", "description": "Café notes on restored", "destination": "https://example.com/restored/{*}", "update_time": "2026-12-31T08:02:24.119097Z", "owner_user_id": "member"}', '2126-12-31 08:02:24.119097+00');
INSERT INTO public.requests VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 'member', 'change-6', '\x3937405b3404e41aa7c2bdf38a195117b4cb74b02d21ad9a15b5cb6bff06cf17', '{"id": "3ea118ce-034f-46a6-9a7c-6c1b93b1c953", "slug": "docs_v1.2", "tags": ["Sales", "notes"], "version": 2, "visibility": "workspace", "create_time": "2026-12-31T08:02:22.414489Z", "description": "Café notes on docs_v1.2", "destination": "https://example.com/docs_v1.2/{*}", "update_time": "2026-12-31T08:02:24.153958Z", "owner_user_id": "admin"}', '2126-12-31 08:02:24.153958+00');
INSERT INTO public.requests VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 'owner', 'change-7', '\x4cc7258d4ad7a6e7ae6aca38540bcb99ae02f392fcc5f56b6334a4883cef332e', '{"id": "349b01fe-acac-44de-897f-01a5c59fa0f1", "name": "Kept", "plan": "enterprise", "version": 2, "create_time": "2026-12-31T08:02:21.348124Z", "owner_user_id": "owner", "edit_restricted": true, "delete_restricted": false}', '2126-12-31 08:02:24.18555+00');
INSERT INTO public.requests VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 'owner', 'change-8', '\xe32c17eca97180e6b8ebad075786b57626085f55eec28080eba60a71331c5f61', '{"member": {"role": "admin", "email": "admin@example.com", "status": "active", "user_id": "admin", "join_time": "2026-12-31T08:02:21.482707Z"}, "effective_role": "admin"}', '2126-12-31 08:02:24.217594+00');
INSERT INTO public.requests VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 'owner', 'change-9', '\x1057d183e28db29e56d04fe56d4cd2da3b6cbab627eb2e03417aa69884d36425', '{"member": {"role": "member", "email": "suspended@example.com", "status": "suspended", "user_id": "suspended", "join_time": "2026-12-31T08:02:21.540897Z"}, "effective_role": "member"}', '2126-12-31 08:02:24.252671+00');
INSERT INTO public.requests VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 'owner', 'change-10', '\x660490515648f2343bc942d7fd2ee15d0952a1f28394b4ab6744d38c55024d4c', '{"member": {"role": "member", "email": "joiner@example.com", "status": "suspended", "user_id": "joiner", "join_time": "2026-12-31T08:02:22.001426Z"}, "effective_role": "member"}', '2126-12-31 08:02:24.297235+00');
INSERT INTO public.requests VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 'owner', 'change-11', '\x639df3b43f18f7134f393d7e6b5871ab91f7ce8a6e23d76c70d831e65d09d67a', '{"member": {"role": "member", "email": "joiner@example.com", "status": "active", "user_id": "joiner", "join_time": "2026-12-31T08:02:22.001426Z"}, "effective_role": "member"}', '2126-12-31 08:02:24.32548+00');
INSERT INTO public.requests VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 'owner', 'change-12', '\x7957b9d336bd07cad955522caee1c0f63fa19ffe740f1511652dc1ef3937dd9b', 'null', '2126-12-31 08:02:24.361414+00');
INSERT INTO public.requests VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 'owner', 'change-13', '\x578b6bc2bbd1489842887c7e3fb3684e7305e34feab914b128d19a7a86b2ef74', 'null', '2126-12-31 08:02:24.408302+00');
INSERT INTO public.requests VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 'leaver', 'change-14', '\xb1f6cce29f51062dc3ee249f2bf18e5982e2ff291cb32ef715a10420986b729e', 'null', '2126-12-31 08:02:24.438741+00');
INSERT INTO public.requests VALUES ('a6716142-8584-42b7-b515-179b3cec3f6d', 'upgrade-test', 'change-15', '\x68c4041eba85ff765bd32b07fd451a7e41acfa46a03c275cbc4ffb63a89b7783', '[]', '2126-12-31 08:02:24.472633+00');
INSERT INTO public.requests VALUES ('5555e895-46f6-495f-a5c9-0778ff80c923', 'upgrade-test', 'change-16', '\x1995cd8f597d1fc0856e3cf75ee073f70b177e6d84133246bdc3ac355f5f240e', '{"left": ["349b01fe-acac-44de-897f-01a5c59fa0f1"], "deleted": []}', '2126-12-31 08:02:24.519418+00');
INSERT INTO public.requests VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 'member', 'change-17', '\xae7ba01833ed34cbf404fdcad9c458e52dd44c0a77471a9efd7fc8867836c56e', '{"name": "", "state": "requested", "app_id": "asked", "scopes": ["read"], "update_time": "2026-12-31T08:02:24.548645Z", "requester_user_id": "member"}', '2126-12-31 08:02:24.548645+00');
INSERT INTO public.requests VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 'owner', 'change-18', '\x58f591772a68d9745e597fad6d8545a5868137c888b354885737d52b969d37ad', '{"name": "", "state": "approved", "app_id": "approved", "scopes": [], "update_time": "2026-12-31T08:02:24.584284Z", "requester_user_id": null}', '2126-12-31 08:02:24.584284+00');
INSERT INTO public.requests VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 'owner', 'change-19', '\x9c05fd23e3f7d0b1797277b7dbdf525733251895e79a81d8489710dbc2ba95ae', '{"name": "", "state": "approved", "app_id": "revoked", "scopes": [], "update_time": "2026-12-31T08:02:24.609656Z", "requester_user_id": null}', '2126-12-31 08:02:24.609656+00');
INSERT INTO public.requests VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 'owner', 'change-20', '\x8d57e8323948bccaab16428cfb8db137a93a5bc60fe3312e9974ad022aa926cc', '{"name": "", "state": "revoked", "app_id": "revoked", "scopes": [], "update_time": "2026-12-31T08:02:24.640151Z", "requester_user_id": null}', '2126-12-31 08:02:24.640151+00');
INSERT INTO public.requests VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 'owner', 'change-21', '\x1d9143c22cc8c6fff9a0f6930fcd16d19b93c0e31a3b7a211f740d5a67e1d8f6', '{"version": 2, "ip_allowlist": ["192.0.2.0/24", "::1"], "two_factor_required": true}', '2126-12-31 08:02:24.665093+00');
INSERT INTO public.shortcuts VALUES ('e7723e8f-f854-4220-86e7-75056e7cc6bc', '8e7b8fcc-0954-4f82-bcc7-7900573af8bb', 'workspace', 'member', 'saved', 'https://example.com/saved/{*}', 'Café notes on saved', '{Sales,notes}', 'saved
café notes on saved
sales
notes', 1, '2026-12-31 08:02:20.857134+00', '2026-12-31 08:02:20.857134+00', NULL, NULL);
INSERT INTO public.shortcuts VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', '8fd9daa3-2f97-4fce-af78-94e1e2c2b55d', 'private', 'member', 'diary', 'https://example.com/diary/{*}', 'Café notes on diary', '{Sales,notes}', 'diary
café notes on diary
sales
notes', 1, '2026-12-31 08:02:22.455155+00', '2026-12-31 08:02:22.455155+00', NULL, NULL);
INSERT INTO public.shortcuts VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', '3acafb3a-cda6-4292-8d7e-959e42f6fc09', 'private', 'member', 'journal', 'https://example.com/journal/{*}', 'Café notes on journal', '{Sales,notes}', 'journal
café notes on journal
sales
notes', 1, '2026-12-31 08:02:22.536822+00', '2026-12-31 08:02:22.536822+00', NULL, NULL);
INSERT INTO public.shortcuts VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', '6968bf4e-05e6-447b-aa42-fe9bf734a7e7', 'private', 'owner', 'own', 'https://example.com/own/{*}', 'Café notes on own', '{Sales,notes}', 'own
café notes on own
sales
notes', 1, '2026-12-31 08:02:22.584999+00', '2026-12-31 08:02:22.584999+00', NULL, NULL);
INSERT INTO public.shortcuts VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', '643a7eeb-6467-47d0-a40f-f53a036c6fce', 'unlisted', 'admin', 'draft', 'https://example.com/draft/{*}', 'Café notes on draft', '{Sales,notes}', 'draft
café notes on draft
sales
notes', 1, '2026-12-31 08:02:22.643526+00', '2026-12-31 08:02:22.643526+00', NULL, NULL);
INSERT INTO public.shortcuts VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', '3f8ba3a7-10a7-4c4e-903b-bf50f24558ee', 'workspace', 'owner', 'im_ported', 'https://example.org', '', '{}', 'im_ported
', 1, '2026-12-31 08:02:23.960922+00', '2026-12-31 08:02:23.960922+00', NULL, NULL);
INSERT INTO public.shortcuts VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', '141f5756-2a84-4cb7-b7ca-9d284948b24d', 'workspace', 'owner', 'imported', 'https://example.org', '', '{}', 'imported
', 1, '2026-12-31 08:02:23.960922+00', '2026-12-31 08:02:23.960922+00', NULL, NULL);
INSERT INTO public.shortcuts VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', '7b37d9f5-1abe-4c7c-8792-0fd56fe8bdb9', 'workspace', 'admin', 'given', 'https://example.org', '', '{}', 'given
', 1, '2026-12-31 08:02:23.960922+00', '2026-12-31 08:02:23.960922+00', NULL, NULL);
INSERT INTO public.shortcuts VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', '04d95496-1890-4346-a32b-1c8176aa30b6', 'workspace', 'owner', 'teamhandbook', 'https://example.org', 'on-call 東京', '{}', 'teamhandbook
on-call 東京', 1, '2026-12-31 08:02:23.960922+00', '2026-12-31 08:02:23.960922+00', NULL, NULL);
INSERT INTO public.shortcuts VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 'c0e6ef1e-b677-48d4-8b38-7a59ed25f7c6', 'workspace', 'member', 'docs', 'https://example.com/docs/{*}', '=1', '{Sales,notes}', 'docs
=1
sales
notes', 2, '2026-12-31 08:02:22.231104+00', '2026-12-31 08:02:23.994924+00', NULL, NULL);
INSERT INTO public.shortcuts VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', '370c748c-c7d7-4c0e-88bd-37013248dbde', 'workspace', 'member', 'restored', 'https://example.com/restored/{*}', 'Café notes on restored', '{Sales,notes}', 'restored
café notes on restored
sales
notes', 2, '2026-12-31 08:02:22.350235+00', '2026-12-31 08:02:24.119097+00', NULL, NULL);
INSERT INTO public.shortcuts VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', '3ea118ce-034f-46a6-9a7c-6c1b93b1c953', 'workspace', 'admin', 'docs_v1.2', 'https://example.com/docs_v1.2/{*}', 'Café notes on docs_v1.2', '{Sales,notes}', 'docs_v1.2
café notes on docs_v1.2
sales
notes', 2, '2026-12-31 08:02:22.414489+00', '2026-12-31 08:02:24.153958+00', NULL, NULL);
INSERT INTO public.shortcuts VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 'e7067295-17bc-4fd5-9097-3182145bbd6f', 'private', NULL, 'sealed', 'https://example.com/sealed/{*}', 'Café notes on sealed', '{Sales,notes}', 'sealed
café notes on sealed
sales
notes', 1, '2026-12-31 08:02:22.674172+00', '2026-12-31 08:02:22.674172+00', 'removed', '2126-12-31 08:02:24.361414+00');
INSERT INTO public.shortcuts VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', '3e440d97-32db-4124-bae4-1ff4b54ca5c5', 'workspace', NULL, 'orphan', 'https://example.com/orphan/{*}', 'Café notes on orphan', '{Sales,notes}', 'orphan
café notes on orphan
sales
notes', 2, '2026-12-31 08:02:22.762486+00', '2026-12-31 08:02:24.438741+00', NULL, NULL);
INSERT INTO public.shortcuts VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', '23a88162-986f-4a9b-be60-08405c06c227', 'workspace', NULL, 'left-behind', 'https://example.com/left-behind/{*}', 'Café notes on left-behind', '{Sales,notes}', 'left-behind
café notes on left-behind
sales
notes', 2, '2026-12-31 08:02:22.79248+00', '2026-12-31 08:02:24.505416+00', NULL, NULL);
INSERT INTO public.shortcuts VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 'e4e65cfb-a986-4efd-b8a9-26554f0a72c9', 'private', 'returner', 'unsealed', 'https://example.com/unsealed/{*}', 'Café notes on unsealed', '{Sales,notes}', 'unsealed
café notes on unsealed
sales
notes', 1, '2026-12-31 08:02:22.730106+00', '2026-12-31 08:02:22.730106+00', NULL, NULL);
INSERT INTO public.workspaces VALUES ('9c97abea-e18b-43d7-b6a0-532bff479f29', 'Pruned', 'enterprise', 'owner', 'owner', false, false, false, false, 1, 1, '2026-12-31 08:02:19.181993+00', NULL, '{}', NULL, NULL);
INSERT INTO public.workspaces VALUES ('e7649721-6734-4e63-aa83-643494b65d53', 'Transferred', 'business', 'member', 'owner', false, false, false, false, 4, 1, '2026-12-31 08:02:20.598705+00', NULL, '{}', NULL, NULL);
INSERT INTO public.workspaces VALUES ('e7723e8f-f854-4220-86e7-75056e7cc6bc', 'Restored', 'enterprise', 'owner', 'owner', false, false, false, false, 1, 1, '2026-12-31 08:02:20.766296+00', NULL, '{}', NULL, '44a43a48-899a-42b3-b7c6-6a981af5375c');
INSERT INTO public.workspaces VALUES ('349b01fe-acac-44de-897f-01a5c59fa0f1', 'Kept', 'enterprise', 'owner', 'owner', true, false, true, true, 2, 2, '2026-12-31 08:02:21.348124+00', NULL, '{192.0.2.0/24,::1}', '2026-12-31 08:02:24.505416+00', NULL);
ALTER TABLE ONLY public.__diesel_schema_migrations
    ADD CONSTRAINT __diesel_schema_migrations_pkey PRIMARY KEY (version);
ALTER TABLE ONLY public.allowed_addresses
    ADD CONSTRAINT allowed_addresses_pkey PRIMARY KEY (workspace_id, last_address) INCLUDE (first_address);
ALTER TABLE ONLY public.deleted_shortcuts
    ADD CONSTRAINT deleted_shortcuts_pkey PRIMARY KEY (workspace_id, id);
ALTER TABLE ONLY public.events
    ADD CONSTRAINT events_pkey PRIMARY KEY (workspace_id, sequence);
ALTER TABLE ONLY public.feed_bounds
    ADD CONSTRAINT feed_bounds_pkey PRIMARY KEY (workspace_id);
ALTER TABLE ONLY public.invitations
    ADD CONSTRAINT invitations_pkey PRIMARY KEY (workspace_id, id);
ALTER TABLE ONLY public.invitations
    ADD CONSTRAINT invitations_token UNIQUE (workspace_id, token_hash);
ALTER TABLE ONLY public.members
    ADD CONSTRAINT members_by_role UNIQUE (workspace_id, role, user_id);
ALTER TABLE ONLY public.members
    ADD CONSTRAINT members_email UNIQUE (workspace_id, email);
ALTER TABLE ONLY public.members
    ADD CONSTRAINT members_pkey PRIMARY KEY (workspace_id, user_id) INCLUDE (role, status);
ALTER TABLE ONLY public.oauth_apps
    ADD CONSTRAINT oauth_apps_pkey PRIMARY KEY (workspace_id, app_id);
ALTER TABLE ONLY public.opens
    ADD CONSTRAINT opens_pkey PRIMARY KEY (workspace_id, shortcut_id, day, user_id, was_private);
ALTER TABLE ONLY public.past_emails
    ADD CONSTRAINT past_emails_pkey PRIMARY KEY (workspace_id, user_id, email);
ALTER TABLE ONLY public.requests
    ADD CONSTRAINT requests_pkey PRIMARY KEY (workspace_id, actor_user_id, request_id);
ALTER TABLE ONLY public.shortcuts
    ADD CONSTRAINT shortcuts_pkey PRIMARY KEY (workspace_id, id) INCLUDE (visibility, owner_user_id);
ALTER TABLE ONLY public.shortcuts
    ADD CONSTRAINT shortcuts_slug UNIQUE (workspace_id, slug);
ALTER TABLE ONLY public.workspaces
    ADD CONSTRAINT workspaces_pkey PRIMARY KEY (workspace_id);
CREATE INDEX deleted_shortcuts_by_owner ON public.deleted_shortcuts USING btree (workspace_id, owner_user_id, delete_time, id);
CREATE INDEX deleted_shortcuts_by_time ON public.deleted_shortcuts USING btree (delete_time);
CREATE INDEX deleted_shortcuts_in_order ON public.deleted_shortcuts USING btree (workspace_id, delete_time, id);
CREATE INDEX events_by_mailbox ON public.events USING btree (public.mailbox_key((after ->> 'email'::text))) WHERE ((kind ~~ 'invitation%'::text) AND ((after ->> 'email'::text) ~ '[^ -~]|xn--'::text));
CREATE INDEX events_by_subject ON public.events USING btree (workspace_id, subject_id, create_time) WHERE (audited AND (subject_id IS NOT NULL));
CREATE INDEX events_by_time ON public.events USING btree (workspace_id, create_time);
CREATE INDEX events_by_transaction ON public.events USING btree (transaction_id) WHERE (transaction_id IS NOT NULL);
CREATE INDEX events_deleting_workspaces ON public.events USING btree (workspace_id) WHERE (kind = 'workspace_deleted'::text);
CREATE INDEX events_of_invitations ON public.events USING btree (((after ->> 'email'::text)), workspace_id) WHERE (kind ~~ 'invitation%'::text);
CREATE INDEX events_of_members ON public.events USING btree (subject_id, workspace_id) WHERE (kind ~~ 'member%'::text);
CREATE INDEX events_published ON public.events USING btree (feed_position) WHERE (feed_position IS NOT NULL);
CREATE INDEX events_reassigning ON public.events USING btree (workspace_id, sequence) WHERE (kind = 'shortcuts_reassigned'::text);
CREATE INDEX events_uncleaned ON public.events USING btree (workspace_id) WHERE ((kind ~~ 'invitation%'::text) AND ((after ->> 'email'::text) ~ '^mailto:|\.$|[\u00ad\u034f\u061c\u115f\u1160\u17b4\u17b5\u180b-\u180f\u200b-\u200f\u202a-\u202e\u2060-\u206f\u3164\ufe00-\ufe0f\ufeff\uffa0\ufff0-\ufff8\U0001bca0-\U0001bca3\U0001d173-\U0001d17a\U000e0000-\U000e0fff]'::text));
CREATE INDEX events_unpublished ON public.events USING btree (create_time) WHERE (feed_position IS NULL);
CREATE INDEX feed_bounds_newest ON public.feed_bounds USING btree (published_through, expired_through, pruned_through);
CREATE INDEX invitations_by_email ON public.invitations USING btree (email, workspace_id);
CREATE INDEX invitations_by_mailbox ON public.invitations USING btree (public.mailbox_key(email), workspace_id) WHERE (email ~ '[^ -~]|xn--'::text);
CREATE UNIQUE INDEX invitations_one_pending ON public.invitations USING btree (workspace_id, email) WHERE (state = 'pending'::text);
CREATE INDEX invitations_uncleaned ON public.invitations USING btree (email) WHERE (email ~ '^mailto:|\.$|[\u00ad\u034f\u061c\u115f\u1160\u17b4\u17b5\u180b-\u180f\u200b-\u200f\u202a-\u202e\u2060-\u206f\u3164\ufe00-\ufe0f\ufeff\uffa0\ufff0-\ufff8\U0001bca0-\U0001bca3\U0001d173-\U0001d17a\U000e0000-\U000e0fff]'::text);
CREATE INDEX members_by_email ON public.members USING btree (email);
CREATE INDEX members_by_join_time ON public.members USING btree (workspace_id, join_time, user_id) WHERE (join_time > '-infinity'::timestamp with time zone);
CREATE INDEX members_by_mailbox ON public.members USING btree (public.mailbox_key(email), workspace_id) WHERE (email ~ '[^ -~]|xn--'::text);
CREATE INDEX members_by_user ON public.members USING btree (user_id);
CREATE UNIQUE INDEX members_one_owner ON public.members USING btree (workspace_id) WHERE (role = 'owner'::text);
CREATE INDEX opens_by_day ON public.opens USING btree (workspace_id, day);
CREATE INDEX opens_by_user ON public.opens USING btree (workspace_id, user_id, day);
CREATE INDEX past_emails_by_user ON public.past_emails USING btree (user_id);
CREATE INDEX requests_by_time ON public.requests USING btree (create_time);
CREATE INDEX shortcuts_by_create_time ON public.shortcuts USING btree (workspace_id, create_time, slug) WHERE (create_time > '-infinity'::timestamp with time zone);
CREATE INDEX shortcuts_by_owner ON public.shortcuts USING btree (workspace_id, owner_user_id, slug);
CREATE INDEX shortcuts_by_slug_letters ON public.shortcuts USING btree (translate(slug, '-_.'::text, ''::text), workspace_id);
CREATE INDEX shortcuts_by_update_time ON public.shortcuts USING btree (workspace_id, update_time, slug) WHERE (update_time > '-infinity'::timestamp with time zone);
CREATE INDEX shortcuts_by_variant ON public.shortcuts USING gin (public.search_variants(workspace_id, slug, tags, description, destination)) WITH (gin_pending_list_limit='256');
CREATE INDEX shortcuts_by_word ON public.shortcuts USING gin (public.search_keys(workspace_id, search_text, destination)) WITH (gin_pending_list_limit='256');
CREATE INDEX shortcuts_sealed ON public.shortcuts USING btree (workspace_id, sealed_for, seal_time) WHERE (sealed_for IS NOT NULL);
CREATE INDEX workspaces_deleted ON public.workspaces USING btree (workspace_id) WHERE (delete_time IS NOT NULL);
ALTER TABLE ONLY public.allowed_addresses
    ADD CONSTRAINT allowed_addresses_workspace FOREIGN KEY (workspace_id) REFERENCES public.workspaces(workspace_id);
ALTER TABLE ONLY public.invitations
    ADD CONSTRAINT invitations_workspace FOREIGN KEY (workspace_id) REFERENCES public.workspaces(workspace_id);
ALTER TABLE ONLY public.members
    ADD CONSTRAINT members_workspace FOREIGN KEY (workspace_id) REFERENCES public.workspaces(workspace_id);
ALTER TABLE ONLY public.oauth_apps
    ADD CONSTRAINT oauth_apps_workspace FOREIGN KEY (workspace_id) REFERENCES public.workspaces(workspace_id);
ALTER TABLE ONLY public.opens
    ADD CONSTRAINT opens_workspace FOREIGN KEY (workspace_id) REFERENCES public.workspaces(workspace_id);
ALTER TABLE ONLY public.shortcuts
    ADD CONSTRAINT shortcuts_owner FOREIGN KEY (workspace_id, owner_user_id) REFERENCES public.members(workspace_id, user_id);
ALTER TABLE ONLY public.shortcuts
    ADD CONSTRAINT shortcuts_workspace FOREIGN KEY (workspace_id) REFERENCES public.workspaces(workspace_id);
ALTER TABLE ONLY public.workspaces
    ADD CONSTRAINT workspaces_have_an_owner FOREIGN KEY (workspace_id, owner_role, owner_user_id) REFERENCES public.members(workspace_id, role, user_id) DEFERRABLE INITIALLY DEFERRED;
