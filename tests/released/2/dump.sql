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
CREATE FUNCTION public.search_fold(plain text) RETURNS text
    LANGUAGE plpgsql IMMUTABLE STRICT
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
CREATE FUNCTION public.search_keys(workspace_id uuid, search_text text, destination text) RETURNS tsvector
    LANGUAGE sql IMMUTABLE
    RETURN array_to_tsvector(((string_to_array(("right"((workspace_id)::text, 8) || replace(regexp_replace(replace(replace(replace(replace(replace((public.search_fold(((search_text || ' '::text) || destination)) COLLATE "C"), '://'::text, ' '::text), '/'::text, ' '::text), '.'::text, ' '::text), '-'::text, ' '::text), '
'::text, ' '::text), '[^ 0-9a-z\u0080-\U0010ffff]+'::text, ' '::text, 'g'::text), ' '::text, (' '::text || "right"((workspace_id)::text, 8)))), ' '::text))::character varying(108)[])::text[]);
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
    CONSTRAINT workspaces_owned_until_deleted CHECK (((owner_user_id IS NULL) = (delete_time IS NOT NULL))),
    CONSTRAINT workspaces_owner_role_check CHECK ((owner_role = 'owner'::text)),
    CONSTRAINT workspaces_plan_check CHECK ((plan = ANY (ARRAY['free'::text, 'basic'::text, 'business'::text, 'enterprise'::text]))),
    CONSTRAINT workspaces_restricted_by_allowlist CHECK ((ip_restricted = (cardinality(ip_allowlist) > 0)))
);
INSERT INTO public.__diesel_schema_migrations VALUES ('20261220000000', '2026-12-24 14:40:21.982381');
INSERT INTO public.__diesel_schema_migrations VALUES ('20261220010000', '2026-12-24 14:40:21.982381');
INSERT INTO public.__diesel_schema_migrations VALUES ('20261220020000', '2026-12-24 14:40:21.982381');
INSERT INTO public.__diesel_schema_migrations VALUES ('20261220030000', '2026-12-24 14:40:21.982381');
INSERT INTO public.__diesel_schema_migrations VALUES ('20261220040000', '2026-12-24 14:40:21.982381');
INSERT INTO public.__diesel_schema_migrations VALUES ('20261220040100', '2026-12-24 14:40:21.982381');
INSERT INTO public.allowed_addresses VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', '192.0.2.0', '192.0.2.255');
INSERT INTO public.allowed_addresses VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', '::1', '::1');
INSERT INTO public.deleted_shortcuts VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', '8413e09d-58b9-4809-be5d-964728a93a69', 'workspace', 'member', '2026-12-24 14:40:24.720665+00', 'gone', 'https://example.com/gone/{*}', 'Café notes on gone', '{Sales,notes}', 1, '2026-12-24 14:40:26.619866+00', '2026-12-24 14:40:26.619866+00', '2126-12-24 14:40:29.059187+00');
INSERT INTO public.deleted_shortcuts VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', '05e68b68-9657-4890-94ec-17358759d695', 'workspace', 'member', '2026-12-24 14:40:24.720665+00', 'gone-too', 'https://example.com/gone-too/{*}', 'Café notes on gone-too', '{Sales,notes}', 1, '2026-12-24 14:40:26.704124+00', '2026-12-24 14:40:26.704124+00', '2126-12-24 14:40:29.107701+00');
INSERT INTO public.events VALUES ('90247c3e-1d35-45c5-aa43-0fc02bff5bb9', 8, 8, '2024-12-24 14:40:22.668145+00', '988f2367-37a3-425d-bc6c-9c793cd7424f', false, 'invitation_revoked', NULL, '', '', NULL, NULL, NULL, '1398');
INSERT INTO public.events VALUES ('90247c3e-1d35-45c5-aa43-0fc02bff5bb9', 9, 9, '2026-12-24 14:40:24.054973+00', '2ede1d8d-b9b5-4043-9e2d-07c3e73a815c', true, 'invitation_created', 'owner', 'upgrade-test', '01a2a87e-fbf3-7508-89a1-8c722e1d95ae', NULL, '{"role": "member", "email": "guest@example.com", "state": "pending", "expire_time": "2027-01-07T14:40:24.050483Z", "inviter_user_id": "owner"}', NULL, '1404');
INSERT INTO public.events VALUES ('16cb6c95-b0ee-4727-89b0-dc83500a4b4b', 1, 10, '2026-12-24 14:40:24.13118+00', '1a86f223-6cc2-41e8-aaf8-5bcff5ce85c9', true, 'workspace_created', 'owner', 'upgrade-test', '16cb6c95-b0ee-4727-89b0-dc83500a4b4b', NULL, '{"name": "Deleted", "plan": "enterprise", "owner_user_id": "owner", "edit_restricted": false, "delete_restricted": false}', NULL, '1405');
INSERT INTO public.events VALUES ('16cb6c95-b0ee-4727-89b0-dc83500a4b4b', 2, 11, '2026-12-24 14:40:24.131181+00', '40f2b16b-58af-4fb0-85dd-def70b54928e', true, 'member_joined', 'owner', 'upgrade-test', 'owner', NULL, '{"role": "owner", "email": "owner@example.com", "status": "active"}', NULL, '1405');
INSERT INTO public.events VALUES ('16cb6c95-b0ee-4727-89b0-dc83500a4b4b', 3, 12, '2026-12-24 14:40:24.17788+00', '6c5414b6-b21b-4390-bfdd-d48f4b474562', true, 'workspace_deleted', 'owner', 'upgrade-test', '16cb6c95-b0ee-4727-89b0-dc83500a4b4b', '{"name": "Deleted", "plan": "enterprise", "owner_user_id": "owner", "edit_restricted": false, "delete_restricted": false}', NULL, NULL, '1406');
INSERT INTO public.events VALUES ('4816867d-0e0a-41d6-b470-0b24709d8592', 1, 13, '2026-12-24 14:40:24.237559+00', 'afcc4b94-2e5f-483f-a4af-0a2e511db680', true, 'workspace_created', 'owner', 'upgrade-test', '4816867d-0e0a-41d6-b470-0b24709d8592', NULL, '{"name": "Transferred", "plan": "enterprise", "owner_user_id": "owner", "edit_restricted": false, "delete_restricted": false}', NULL, '1407');
INSERT INTO public.events VALUES ('4816867d-0e0a-41d6-b470-0b24709d8592', 2, 14, '2026-12-24 14:40:24.23756+00', '32eaf0c1-9893-4e14-9b13-0ee463f74eab', true, 'member_joined', 'owner', 'upgrade-test', 'owner', NULL, '{"role": "owner", "email": "owner@example.com", "status": "active"}', NULL, '1407');
INSERT INTO public.events VALUES ('4816867d-0e0a-41d6-b470-0b24709d8592', 3, 15, '2026-12-24 14:40:24.289092+00', 'e0a26317-9f7b-483b-b2ee-733593d70593', true, 'invitation_created', 'owner', 'upgrade-test', '01a2a87e-fcde-7655-8293-0714b40a346d', NULL, '{"role": "member", "email": "member@example.com", "state": "pending", "expire_time": "2027-01-07T14:40:24.286348Z", "inviter_user_id": "owner"}', NULL, '1408');
INSERT INTO public.events VALUES ('4816867d-0e0a-41d6-b470-0b24709d8592', 4, 16, '2026-12-24 14:40:24.373347+00', 'b457ea97-bcce-4600-acc1-97b82509d863', true, 'invitation_accepted', 'member', 'upgrade-test', '01a2a87e-fcde-7655-8293-0714b40a346d', '{"role": "member", "email": "member@example.com", "state": "pending", "expire_time": "2027-01-07T14:40:24.286348Z", "inviter_user_id": "owner"}', '{"role": "member", "email": "member@example.com", "state": "accepted", "expire_time": "2027-01-07T14:40:24.286348Z", "inviter_user_id": "owner"}', NULL, '1409');
INSERT INTO public.events VALUES ('4816867d-0e0a-41d6-b470-0b24709d8592', 5, 17, '2026-12-24 14:40:24.373348+00', '42b4f314-5484-4758-be6a-6c0788679e1c', true, 'member_joined', 'member', 'upgrade-test', 'member', NULL, '{"role": "member", "email": "member@example.com", "status": "active"}', NULL, '1409');
INSERT INTO public.events VALUES ('4816867d-0e0a-41d6-b470-0b24709d8592', 6, 18, '2026-12-24 14:40:24.466917+00', '6d1a8ffa-127c-461d-bb58-0255871a3f91', true, 'plan_changed', 'owner', 'upgrade-test', '4816867d-0e0a-41d6-b470-0b24709d8592', '{"name": "Transferred", "plan": "enterprise", "owner_user_id": "owner", "edit_restricted": false, "delete_restricted": false}', '{"name": "Transferred", "plan": "free", "owner_user_id": "owner", "edit_restricted": false, "delete_restricted": false}', NULL, '1411');
INSERT INTO public.events VALUES ('4816867d-0e0a-41d6-b470-0b24709d8592', 7, 19, '2026-12-24 14:40:24.513323+00', 'efec0455-974c-4e86-a910-2afd26828c97', true, 'plan_changed', NULL, 'upgrade-test', '4816867d-0e0a-41d6-b470-0b24709d8592', '{"name": "Transferred", "plan": "free", "owner_user_id": "owner", "edit_restricted": false, "delete_restricted": false}', '{"name": "Transferred", "plan": "business", "owner_user_id": "owner", "edit_restricted": false, "delete_restricted": false}', NULL, '1412');
INSERT INTO public.events VALUES ('4816867d-0e0a-41d6-b470-0b24709d8592', 8, 20, '2026-12-24 14:40:24.513324+00', 'd251d2f3-6c91-4bc1-ae68-2aad4bd87ce8', true, 'member_role_changed', NULL, 'upgrade-test', 'member', '{"role": "member", "email": "member@example.com", "status": "active"}', '{"role": "admin", "email": "member@example.com", "status": "active"}', NULL, '1412');
INSERT INTO public.events VALUES ('4816867d-0e0a-41d6-b470-0b24709d8592', 9, 21, '2026-12-24 14:40:24.561493+00', '94e66cf0-609e-49a3-a18d-965fce7c9a59', true, 'member_role_changed', 'owner', 'upgrade-test', 'owner', '{"role": "owner", "email": "owner@example.com", "status": "active"}', '{"role": "admin", "email": "owner@example.com", "status": "active"}', NULL, '1413');
INSERT INTO public.events VALUES ('4816867d-0e0a-41d6-b470-0b24709d8592', 10, 22, '2026-12-24 14:40:24.561494+00', '9c902fbc-d27e-4dbe-826c-9cbb6fbac72a', true, 'member_role_changed', 'owner', 'upgrade-test', 'member', '{"role": "admin", "email": "member@example.com", "status": "active"}', '{"role": "owner", "email": "member@example.com", "status": "active"}', NULL, '1413');
INSERT INTO public.events VALUES ('4816867d-0e0a-41d6-b470-0b24709d8592', 11, 23, '2026-12-24 14:40:24.561495+00', '7931a5c3-cf1c-422f-801f-967e79ce083f', true, 'ownership_transferred', 'owner', 'upgrade-test', '4816867d-0e0a-41d6-b470-0b24709d8592', '{"name": "Transferred", "plan": "business", "owner_user_id": "owner", "edit_restricted": false, "delete_restricted": false}', '{"name": "Transferred", "plan": "business", "owner_user_id": "member", "edit_restricted": false, "delete_restricted": false}', NULL, '1413');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 1, 24, '2026-12-24 14:40:24.627852+00', '7c692a28-b996-4e58-a7d8-41b334d75292', true, 'workspace_created', 'owner', 'upgrade-test', '863b1b28-eb37-42d3-82b7-16f8f9d4e738', NULL, '{"name": "Kept", "plan": "enterprise", "owner_user_id": "owner", "edit_restricted": false, "delete_restricted": false}', NULL, '1414');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 2, 25, '2026-12-24 14:40:24.627853+00', 'a24f7f52-5472-4e3c-abb8-ffa9e3a00cd7', true, 'member_joined', 'owner', 'upgrade-test', 'owner', NULL, '{"role": "owner", "email": "owner@example.com", "status": "active"}', NULL, '1414');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 3, 26, '2026-12-24 14:40:24.6776+00', '73ee66ec-c623-4967-8ac2-e235ace6ebd0', true, 'invitation_created', 'owner', 'upgrade-test', '01a2a87e-fe63-7439-ac00-fff63836554d', NULL, '{"role": "member", "email": "member@example.com", "state": "pending", "expire_time": "2027-01-07T14:40:24.675461Z", "inviter_user_id": "owner"}', NULL, '1415');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 4, 27, '2026-12-24 14:40:24.724181+00', 'f97d98a7-8422-4173-9e4f-cf3f24cffbe3', true, 'invitation_accepted', 'member', 'upgrade-test', '01a2a87e-fe63-7439-ac00-fff63836554d', '{"role": "member", "email": "member@example.com", "state": "pending", "expire_time": "2027-01-07T14:40:24.675461Z", "inviter_user_id": "owner"}', '{"role": "member", "email": "member@example.com", "state": "accepted", "expire_time": "2027-01-07T14:40:24.675461Z", "inviter_user_id": "owner"}', NULL, '1416');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 5, 28, '2026-12-24 14:40:24.724182+00', 'cc633262-f683-4a8b-95f1-a5d63191c231', true, 'member_joined', 'member', 'upgrade-test', 'member', NULL, '{"role": "member", "email": "member@example.com", "status": "active"}', NULL, '1416');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 6, 29, '2026-12-24 14:40:24.776546+00', '2034f086-d1b1-43ce-b8eb-891f372591b3', true, 'invitation_created', 'owner', 'upgrade-test', '01a2a87e-fec6-75b4-b052-d67221f840bf', NULL, '{"role": "member", "email": "admin@example.com", "state": "pending", "expire_time": "2027-01-07T14:40:24.773678Z", "inviter_user_id": "owner"}', NULL, '1417');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 7, 30, '2026-12-24 14:40:24.851984+00', 'a09e4dce-e369-4cb8-9e88-d06b330192aa', true, 'invitation_accepted', 'admin', 'upgrade-test', '01a2a87e-fec6-75b4-b052-d67221f840bf', '{"role": "member", "email": "admin@example.com", "state": "pending", "expire_time": "2027-01-07T14:40:24.773678Z", "inviter_user_id": "owner"}', '{"role": "member", "email": "admin@example.com", "state": "accepted", "expire_time": "2027-01-07T14:40:24.773678Z", "inviter_user_id": "owner"}', NULL, '1418');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 8, 31, '2026-12-24 14:40:24.851985+00', 'b1152bd8-e465-425a-8f2f-005008612bb3', true, 'member_joined', 'admin', 'upgrade-test', 'admin', NULL, '{"role": "member", "email": "admin@example.com", "status": "active"}', NULL, '1418');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 9, 32, '2026-12-24 14:40:24.916955+00', '048f580e-0e61-488c-8d3e-d72c9d299829', true, 'invitation_created', 'owner', 'upgrade-test', '01a2a87e-ff53-7561-a1bd-6a0090617626', NULL, '{"role": "member", "email": "suspended@example.com", "state": "pending", "expire_time": "2027-01-07T14:40:24.914756Z", "inviter_user_id": "owner"}', NULL, '1419');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 10, 33, '2026-12-24 14:40:24.985007+00', '8f06daca-a417-4d63-9490-aaab9e068236', true, 'invitation_accepted', 'suspended', 'upgrade-test', '01a2a87e-ff53-7561-a1bd-6a0090617626', '{"role": "member", "email": "suspended@example.com", "state": "pending", "expire_time": "2027-01-07T14:40:24.914756Z", "inviter_user_id": "owner"}', '{"role": "member", "email": "suspended@example.com", "state": "accepted", "expire_time": "2027-01-07T14:40:24.914756Z", "inviter_user_id": "owner"}', NULL, '1420');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 21, 44, '2026-12-24 14:40:25.663457+00', 'c579c610-296c-4e44-bb3a-208078530fd3', true, 'invitation_created', 'owner', 'upgrade-test', '01a2a87f-023b-73cd-95bf-a43a5258ea60', NULL, '{"role": "member", "email": "returner@example.com", "state": "pending", "expire_time": "2027-01-07T14:40:25.659284Z", "inviter_user_id": "owner"}', NULL, '1428');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 22, 45, '2026-12-24 14:40:25.723649+00', '5b591def-c193-4fdf-8a34-a174d2e1be7f', true, 'invitation_accepted', 'returner', 'upgrade-test', '01a2a87f-023b-73cd-95bf-a43a5258ea60', '{"role": "member", "email": "returner@example.com", "state": "pending", "expire_time": "2027-01-07T14:40:25.659284Z", "inviter_user_id": "owner"}', '{"role": "member", "email": "returner@example.com", "state": "accepted", "expire_time": "2027-01-07T14:40:25.659284Z", "inviter_user_id": "owner"}', NULL, '1429');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 23, 46, '2026-12-24 14:40:25.72365+00', '3ba9679d-dedc-4629-9a1a-5a70692f26d9', true, 'member_joined', 'returner', 'upgrade-test', 'returner', NULL, '{"role": "member", "email": "returner@example.com", "status": "active"}', NULL, '1429');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 24, 47, '2026-12-24 14:40:25.773097+00', '301c3cbf-ec98-44f2-a08b-6d35b26f8936', true, 'invitation_created', 'owner', 'upgrade-test', '01a2a87f-02ab-73ff-b686-4fcbb8cae300', NULL, '{"role": "member", "email": "decliner@example.com", "state": "pending", "expire_time": "2027-01-07T14:40:25.770627Z", "inviter_user_id": "owner"}', NULL, '1430');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 20, 43, '2026-12-24 14:40:25.561318+00', 'a70fa950-17e7-46b3-a8e3-945e89a4693b', true, 'member_joined', 'erased', 'upgrade-test', 'erased', NULL, '{"role": "member", "email": "", "status": "active"}', NULL, '1427');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 11, 34, '2026-12-24 14:40:24.985008+00', '7adb16ae-9956-4c60-8062-01745783f987', true, 'member_joined', 'suspended', 'upgrade-test', 'suspended', NULL, '{"role": "member", "email": "suspended@example.com", "status": "active"}', NULL, '1420');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 12, 35, '2026-12-24 14:40:25.08825+00', 'a272e0c0-d1b4-4380-938a-6ad87dba0cf5', true, 'invitation_created', 'owner', 'upgrade-test', '01a2a87e-fffc-767d-8c4e-a4e02fef22b8', NULL, '{"role": "member", "email": "removed@example.com", "state": "pending", "expire_time": "2027-01-07T14:40:25.084103Z", "inviter_user_id": "owner"}', NULL, '1421');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 13, 36, '2026-12-24 14:40:25.181208+00', '0bd8f883-e74d-4299-9988-2349ce450249', true, 'invitation_accepted', 'removed', 'upgrade-test', '01a2a87e-fffc-767d-8c4e-a4e02fef22b8', '{"role": "member", "email": "removed@example.com", "state": "pending", "expire_time": "2027-01-07T14:40:25.084103Z", "inviter_user_id": "owner"}', '{"role": "member", "email": "removed@example.com", "state": "accepted", "expire_time": "2027-01-07T14:40:25.084103Z", "inviter_user_id": "owner"}', NULL, '1422');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 14, 37, '2026-12-24 14:40:25.181209+00', '97de0158-049d-45e6-a842-2598dc6419f8', true, 'member_joined', 'removed', 'upgrade-test', 'removed', NULL, '{"role": "member", "email": "removed@example.com", "status": "active"}', NULL, '1422');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 15, 38, '2026-12-24 14:40:25.256811+00', '59b21004-6e72-4865-a0a0-627d6e4f7330', true, 'invitation_created', 'owner', 'upgrade-test', '01a2a87f-00a3-722e-89e1-eb92f871d729', NULL, '{"role": "member", "email": "leaver@example.com", "state": "pending", "expire_time": "2027-01-07T14:40:25.251140Z", "inviter_user_id": "owner"}', NULL, '1423');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 16, 39, '2026-12-24 14:40:25.351004+00', 'de87cf88-b0e9-4e51-8c1d-84c524b4318d', true, 'invitation_accepted', 'leaver', 'upgrade-test', '01a2a87f-00a3-722e-89e1-eb92f871d729', '{"role": "member", "email": "leaver@example.com", "state": "pending", "expire_time": "2027-01-07T14:40:25.251140Z", "inviter_user_id": "owner"}', '{"role": "member", "email": "leaver@example.com", "state": "accepted", "expire_time": "2027-01-07T14:40:25.251140Z", "inviter_user_id": "owner"}', NULL, '1424');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 17, 40, '2026-12-24 14:40:25.351005+00', '79d8164f-e4d2-48a4-b6a8-199acd19b902', true, 'member_joined', 'leaver', 'upgrade-test', 'leaver', NULL, '{"role": "member", "email": "leaver@example.com", "status": "active"}', NULL, '1424');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 18, 41, '2026-12-24 14:40:25.445125+00', 'b0380d4a-7d96-4e2d-b4a9-0526769744da', true, 'invitation_created', 'owner', 'upgrade-test', '01a2a87f-0162-7110-a7ac-5028a14c4829', NULL, '{"role": "member", "email": "", "state": "pending", "expire_time": "2027-01-07T14:40:25.441631Z", "inviter_user_id": "owner"}', NULL, '1425');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 34, 57, '2026-12-24 14:40:26.254861+00', '5871ba9a-2bd6-4166-9ddd-737e947aa6f3', true, 'invitation_created', 'owner', 'upgrade-test', '01a2a87f-048c-7607-8712-c7c354f44409', NULL, '{"role": "admin", "email": "invited@example.com", "state": "pending", "expire_time": "2027-01-07T14:40:26.251443Z", "inviter_user_id": "owner"}', NULL, '1439');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 35, 58, '2026-12-24 14:40:26.32684+00', '103b61a0-5f6b-488c-8cb5-0a4cc4f31add', true, 'invitation_resent', 'owner', 'upgrade-test', '01a2a87f-0453-74d2-aca9-8328e924288e', '{"role": "member", "email": "resent@example.com", "state": "pending", "expire_time": "2027-01-07T14:40:26.195126Z", "inviter_user_id": "owner"}', '{"role": "member", "email": "resent@example.com", "state": "pending", "expire_time": "2027-01-07T14:40:26.322721Z", "inviter_user_id": "owner"}', NULL, '1440');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 36, 59, '2026-12-24 14:40:26.436832+00', '7718194e-f121-4e5a-844f-9378f180ab26', true, 'invitation_created', 'owner', 'upgrade-test', '01a2a87f-053b-72c9-9df3-d143edb1df93', NULL, '{"role": "member", "email": "a@example.com", "state": "pending", "expire_time": "2027-01-07T14:40:26.419565Z", "inviter_user_id": "owner"}', NULL, '1441');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 37, 60, '2026-12-24 14:40:26.534462+00', '710c1a35-416b-4948-ac56-04ad0af07653', true, 'shortcut_created', 'member', 'upgrade-test', 'd1a0a1df-cc0b-4c11-9327-112ae1389e45', NULL, '{"slug": "docs", "tags": ["Sales", "notes"], "visibility": "workspace", "description": "Café notes on docs", "destination": "https://example.com/docs/{*}", "owner_user_id": "member"}', NULL, '1443');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 38, 61, '2026-12-24 14:40:26.62338+00', '5a1fed57-db96-4d16-94a5-3ae4495a5654', true, 'shortcut_created', 'member', 'upgrade-test', '8413e09d-58b9-4809-be5d-964728a93a69', NULL, '{"slug": "gone", "tags": ["Sales", "notes"], "visibility": "workspace", "description": "Café notes on gone", "destination": "https://example.com/gone/{*}", "owner_user_id": "member"}', NULL, '1444');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 39, 62, '2026-12-24 14:40:26.707236+00', '69f03c4d-6798-4b64-8ca9-17710e7b1a21', true, 'shortcut_created', 'member', 'upgrade-test', '05e68b68-9657-4890-94ec-17358759d695', NULL, '{"slug": "gone-too", "tags": ["Sales", "notes"], "visibility": "workspace", "description": "Café notes on gone-too", "destination": "https://example.com/gone-too/{*}", "owner_user_id": "member"}', NULL, '1445');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 40, 63, '2026-12-24 14:40:26.788263+00', '0b074497-43c4-4355-8930-ff3dc2a26c69', true, 'shortcut_created', 'member', 'upgrade-test', '6e49b97e-2dff-4eff-89bd-416b8df3ab91', NULL, '{"slug": "restored", "tags": ["Sales", "notes"], "visibility": "workspace", "description": "Café notes on restored", "destination": "https://example.com/restored/{*}", "owner_user_id": "member"}', NULL, '1446');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 41, 64, '2026-12-24 14:40:26.867969+00', 'e4893ad5-f0ae-4e43-a090-5062c5fd7272', true, 'shortcut_created', 'member', 'upgrade-test', 'c484fa26-ae26-4b17-817e-746591f1757f', NULL, '{"slug": "docs_v1.2", "tags": ["Sales", "notes"], "visibility": "workspace", "description": "Café notes on docs_v1.2", "destination": "https://example.com/docs_v1.2/{*}", "owner_user_id": "member"}', NULL, '1447');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 49, 72, '2026-12-24 14:40:27.568095+00', 'd3806244-3f36-40c3-881d-bfde92698587', true, 'shortcut_created', 'erased', 'upgrade-test', '0f0b9641-bd1a-405d-84c8-09645c800109', NULL, '{"slug": "left-behind", "tags": ["Sales", "notes"], "visibility": "workspace", "description": "Café notes on left-behind", "destination": "https://example.com/left-behind/{*}", "owner_user_id": "erased"}', NULL, '1456');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 25, 48, '2026-12-24 14:40:25.818106+00', '66e4e78f-b0e6-4928-a5c9-bd314c635de9', true, 'invitation_declined', 'decliner', 'upgrade-test', '01a2a87f-02ab-73ff-b686-4fcbb8cae300', '{"role": "member", "email": "decliner@example.com", "state": "pending", "expire_time": "2027-01-07T14:40:25.770627Z", "inviter_user_id": "owner"}', '{"role": "member", "email": "decliner@example.com", "state": "declined", "expire_time": "2027-01-07T14:40:25.770627Z", "inviter_user_id": "owner"}', NULL, '1431');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 26, 49, '2026-12-24 14:40:25.866163+00', '3076a1f7-e54e-4eab-aa53-727c7d57d23f', true, 'invitation_created', 'owner', 'upgrade-test', '01a2a87f-0308-7120-9a73-6daa45600662', NULL, '{"role": "member", "email": "revoked@example.com", "state": "pending", "expire_time": "2027-01-07T14:40:25.864063Z", "inviter_user_id": "owner"}', NULL, '1432');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 27, 50, '2026-12-24 14:40:25.928563+00', '517ad59f-e615-4bac-8cb5-ff40c91af06f', true, 'invitation_revoked', 'owner', 'upgrade-test', '01a2a87f-0308-7120-9a73-6daa45600662', '{"role": "member", "email": "revoked@example.com", "state": "pending", "expire_time": "2027-01-07T14:40:25.864063Z", "inviter_user_id": "owner"}', '{"role": "member", "email": "revoked@example.com", "state": "revoked", "expire_time": "2027-01-07T14:40:25.864063Z", "inviter_user_id": "owner"}', NULL, '1433');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 28, 51, '2026-12-24 14:40:25.986863+00', '66be1b8b-07ec-4ec4-8c00-7873157b0e3e', true, 'invitation_created', 'owner', 'upgrade-test', '01a2a87f-0380-77a2-8505-1439ec45708b', NULL, '{"role": "member", "email": "joiner@example.com", "state": "pending", "expire_time": "2027-01-07T14:40:25.984570Z", "inviter_user_id": "owner"}', NULL, '1434');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 29, 52, '2026-12-24 14:40:26.039202+00', '56ca12ee-5b3e-4bcd-a0f8-48e447339a15', true, 'invitation_accepted', 'joiner', 'upgrade-test', '01a2a87f-0380-77a2-8505-1439ec45708b', '{"role": "member", "email": "joiner@example.com", "state": "pending", "expire_time": "2027-01-07T14:40:25.984570Z", "inviter_user_id": "owner"}', '{"role": "member", "email": "joiner@example.com", "state": "accepted", "expire_time": "2027-01-07T14:40:25.984570Z", "inviter_user_id": "owner"}', NULL, '1435');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 30, 53, '2026-12-24 14:40:26.039203+00', '294ac5e8-8108-48ea-ac72-83cd42e6f391', true, 'member_joined', 'joiner', 'upgrade-test', 'joiner', NULL, '{"role": "member", "email": "joiner@example.com", "status": "active"}', NULL, '1435');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 31, 54, '2026-12-24 14:40:26.093942+00', 'd3616889-c7d5-46c9-b8f8-463f78f888df', true, 'invitation_created', 'owner', 'upgrade-test', '01a2a87f-03ec-76b3-b004-ea7d8076c039', NULL, '{"role": "member", "email": "stayer@example.com", "state": "pending", "expire_time": "2027-01-07T14:40:26.091785Z", "inviter_user_id": "owner"}', NULL, '1436');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 32, 55, '2026-12-24 14:40:26.145348+00', '416e6107-88b2-460c-ad34-555303dd65ee', true, 'invitation_declined', 'stayer', 'upgrade-test', '01a2a87f-03ec-76b3-b004-ea7d8076c039', '{"role": "member", "email": "stayer@example.com", "state": "pending", "expire_time": "2027-01-07T14:40:26.091785Z", "inviter_user_id": "owner"}', '{"role": "member", "email": "stayer@example.com", "state": "declined", "expire_time": "2027-01-07T14:40:26.091785Z", "inviter_user_id": "owner"}', NULL, '1437');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 33, 56, '2026-12-24 14:40:26.197323+00', '508c527c-6136-4ca4-afc0-acaf1c44022e', true, 'invitation_created', 'owner', 'upgrade-test', '01a2a87f-0453-74d2-aca9-8328e924288e', NULL, '{"role": "member", "email": "resent@example.com", "state": "pending", "expire_time": "2027-01-07T14:40:26.195126Z", "inviter_user_id": "owner"}', NULL, '1438');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 42, 65, '2026-12-24 14:40:26.973555+00', 'bfc45144-4982-473f-ba6d-50933e009c97', false, 'shortcut_created', 'member', 'upgrade-test', '9085f1ac-19ea-419e-af6d-5a2b91d1ca00', NULL, '{"visibility": "private", "owner_user_id": "member"}', NULL, '1448');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 43, 66, '2026-12-24 14:40:27.046991+00', 'cbb888f2-e6c3-49d4-810e-296fbbce557a', false, 'shortcut_created', 'member', 'upgrade-test', '09c8b5b5-ad76-453b-b24f-6fc422821e89', NULL, '{"visibility": "private", "owner_user_id": "member"}', NULL, '1449');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 44, 67, '2026-12-24 14:40:27.136657+00', 'ffdac0b8-e259-4c72-a400-080ca219c768', false, 'shortcut_created', 'owner', 'upgrade-test', 'c6ddfeaf-e1ae-4462-8542-383fc761c86e', NULL, '{"visibility": "private", "owner_user_id": "owner"}', NULL, '1450');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 45, 68, '2026-12-24 14:40:27.217631+00', 'bd8b108b-7da3-4e14-a1fb-e6e221068472', true, 'shortcut_created', 'admin', 'upgrade-test', '4d476b54-bb41-480b-bdd3-0f01df9ba47f', NULL, '{"slug": "draft", "tags": ["Sales", "notes"], "visibility": "unlisted", "description": "Café notes on draft", "destination": "https://example.com/draft/{*}", "owner_user_id": "admin"}', NULL, '1451');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 46, 69, '2026-12-24 14:40:27.29728+00', '1bdfba62-3dcd-4b9c-b18c-baea838fce08', false, 'shortcut_created', 'removed', 'upgrade-test', '94d66764-89bb-4d27-9da0-4233a121c730', NULL, '{"visibility": "private", "owner_user_id": "removed"}', NULL, '1452');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 47, 70, '2026-12-24 14:40:27.374608+00', '4a1b5861-e35d-4941-821d-60188c439603', false, 'shortcut_created', 'returner', 'upgrade-test', 'd498284e-25f2-47a6-bb86-f0036a9493f0', NULL, '{"visibility": "private", "owner_user_id": "returner"}', NULL, '1453');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 48, 71, '2026-12-24 14:40:27.461447+00', '2f6b9a03-1c1f-4ca8-a09f-11308d91887d', true, 'shortcut_created', 'leaver', 'upgrade-test', '1d618b14-feeb-4a67-b46d-1d6a92a442b3', NULL, '{"slug": "orphan", "tags": ["Sales", "notes"], "visibility": "workspace", "description": "Café notes on orphan", "destination": "https://example.com/orphan/{*}", "owner_user_id": "leaver"}', NULL, '1454');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 50, 73, '2026-12-24 14:40:28.930373+00', '5a9dbd78-18e4-4fe9-b44b-5b7adc0c64ab', true, 'shortcut_created', 'owner', 'upgrade-test', 'ceeaecec-a61a-4e11-9a14-3e5934b8e13a', NULL, '{"slug": "imported", "tags": [], "visibility": "workspace", "description": "", "destination": "https://example.org", "owner_user_id": "owner"}', NULL, '1459');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 51, 74, '2026-12-24 14:40:28.987953+00', '27042cec-75f5-4efc-93c1-f490dac21974', true, 'shortcut_updated', 'member', 'upgrade-test', 'd1a0a1df-cc0b-4c11-9327-112ae1389e45', '{"slug": "docs", "tags": ["Sales", "notes"], "visibility": "workspace", "description": "Café notes on docs", "destination": "https://example.com/docs/{*}", "owner_user_id": "member"}', '{"slug": "docs", "tags": ["Sales", "notes"], "visibility": "workspace", "description": "=1", "destination": "https://example.com/docs/{*}", "owner_user_id": "member"}', NULL, '1460');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 52, 75, '2026-12-24 14:40:29.066659+00', '207d7ce0-ad9b-4094-918a-e81a7e155bdc', true, 'shortcut_deleted', 'member', 'upgrade-test', '8413e09d-58b9-4809-be5d-964728a93a69', '{"slug": "gone", "tags": ["Sales", "notes"], "visibility": "workspace", "description": "Café notes on gone", "destination": "https://example.com/gone/{*}", "owner_user_id": "member"}', NULL, NULL, '1461');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 53, 76, '2026-12-24 14:40:29.11016+00', 'cd3b7150-933c-4c0c-974b-7812d157a0b8', true, 'shortcut_deleted', 'member', 'upgrade-test', '05e68b68-9657-4890-94ec-17358759d695', '{"slug": "gone-too", "tags": ["Sales", "notes"], "visibility": "workspace", "description": "Café notes on gone-too", "destination": "https://example.com/gone-too/{*}", "owner_user_id": "member"}', NULL, NULL, '1462');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 54, 77, '2026-12-24 14:40:29.166349+00', 'e6f51a67-be30-469e-9349-49c875d09acc', true, 'shortcut_deleted', 'member', 'upgrade-test', '6e49b97e-2dff-4eff-89bd-416b8df3ab91', '{"slug": "restored", "tags": ["Sales", "notes"], "visibility": "workspace", "description": "Café notes on restored", "destination": "https://example.com/restored/{*}", "owner_user_id": "member"}', NULL, NULL, '1463');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 55, 78, '2026-12-24 14:40:29.22951+00', '2866e607-e287-4a7d-a15f-a029b5ce3332', true, 'shortcut_created', 'member', 'upgrade-test', '6e49b97e-2dff-4eff-89bd-416b8df3ab91', NULL, '{"slug": "restored", "tags": ["Sales", "notes"], "visibility": "workspace", "description": "Café notes on restored", "destination": "https://example.com/restored/{*}", "owner_user_id": "member"}', NULL, '1464');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 62, 85, '2026-12-24 14:40:29.55213+00', '8759f2c8-1e15-40a6-a68d-424f77f76a86', true, 'member_reinstated', 'owner', 'upgrade-test', 'joiner', '{"role": "member", "email": "joiner@example.com", "status": "suspended"}', '{"role": "member", "email": "joiner@example.com", "status": "active"}', NULL, '1470');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 19, 42, '2026-12-24 14:40:25.561317+00', 'ced7c9f5-7404-4181-97b1-67ff5879e73a', true, 'invitation_accepted', 'erased', 'upgrade-test', '01a2a87f-0162-7110-a7ac-5028a14c4829', '{"role": "member", "email": "", "state": "pending", "expire_time": "2027-01-07T14:40:25.441631Z", "inviter_user_id": "owner"}', '{"role": "member", "email": "", "state": "accepted", "expire_time": "2027-01-07T14:40:25.441631Z", "inviter_user_id": "owner"}', NULL, '1427');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 63, 86, '2026-12-24 14:40:29.605807+00', '7ee2f0e7-3e5a-4a07-84be-86211bc9b050', true, 'member_removed', 'owner', 'upgrade-test', 'removed', '{"role": "member", "email": "removed@example.com", "status": "active"}', NULL, NULL, '1472');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 64, 87, '2026-12-24 14:40:29.605808+00', '80a8a5f6-11e4-4a49-b3ea-3f691f7441f0', false, 'shortcuts_sealed', 'owner', 'upgrade-test', 'removed', NULL, NULL, NULL, '1472');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 65, 88, '2026-12-24 14:40:29.675576+00', 'da0d7504-bbd2-42a2-a020-d209a25c536a', true, 'member_removed', 'owner', 'upgrade-test', 'returner', '{"role": "member", "email": "returner@example.com", "status": "active"}', NULL, NULL, '1473');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 66, 89, '2026-12-24 14:40:29.675577+00', '56083ac5-91a5-40d4-82cf-9f3a99caffdf', false, 'shortcuts_sealed', 'owner', 'upgrade-test', 'returner', NULL, NULL, NULL, '1473');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 67, 90, '2026-12-24 14:40:29.766881+00', 'ad8d38f4-299f-4ab2-ae2f-3030359e64ce', true, 'shortcuts_reassigned', 'leaver', 'upgrade-test', 'leaver', '{"owner_user_id": "leaver"}', '{"count": 1, "owner_user_id": null}', NULL, '1474');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 68, 91, '2026-12-24 14:40:29.766882+00', '97bef197-130a-4528-9693-1734cc8e378c', true, 'member_left', 'leaver', 'upgrade-test', 'leaver', '{"role": "member", "email": "leaver@example.com", "status": "active"}', NULL, NULL, '1474');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 69, 92, '2026-12-24 14:40:29.844047+00', '819a83dc-c67b-4810-9157-d3add60110ac', true, 'member_role_changed', NULL, 'upgrade-test', 'joiner', '{"role": "member", "email": "joiner@example.com", "status": "active"}', '{"role": "member", "email": "j@example.com", "status": "active"}', 'member_email_changed', '1475');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 70, 93, '2026-12-24 14:40:29.936928+00', '5921a160-4db0-43d9-9fbf-f3c6d981fbc3', true, 'shortcuts_reassigned', NULL, 'upgrade-test', 'erased', '{"owner_user_id": "erased"}', '{"count": 1, "owner_user_id": null}', NULL, '1478');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 71, 94, '2026-12-24 14:40:29.936929+00', '7583c77f-a1c3-4386-9375-9bd3f95a4375', true, 'member_removed', NULL, 'upgrade-test', 'erased', '{"role": "member", "email": "", "status": "active"}', NULL, NULL, '1478');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 72, 95, '2026-12-24 14:40:29.93693+00', '53bf9d08-3fa7-49fc-83eb-23e816054c29', true, 'invitation_revoked', NULL, 'upgrade-test', '01a2a87f-0162-7110-a7ac-5028a14c4829', NULL, NULL, 'invitation_erased', '1478');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 83, 106, '2026-12-24 14:40:31.919723+00', 'fced62eb-813f-4b92-a17b-3d50ce0a9b63', true, 'invitation_created', 'owner', 'upgrade-test', '01a2a87f-1aac-7756-81eb-8520d45e7d0f', NULL, '{"role": "member", "email": "removed@example.com", "state": "pending", "expire_time": "2027-01-07T14:40:31.915881Z", "inviter_user_id": "owner"}', NULL, '1490');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 84, 107, '2026-12-24 14:40:31.976666+00', 'fd0957ce-856f-48da-b9c2-a55f534569e4', true, 'invitation_created', 'owner', 'upgrade-test', '01a2a87f-1ae6-7413-ae3f-2ab4cc0582c6', NULL, '{"role": "member", "email": "guest@example.com", "state": "pending", "expire_time": "2027-01-07T14:40:31.973753Z", "inviter_user_id": "owner"}', NULL, '1491');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 56, 79, '2026-12-24 14:40:29.229511+00', '99678016-c872-41f0-b66b-ab223e6dcbac', true, 'shortcut_updated', 'member', 'upgrade-test', '6e49b97e-2dff-4eff-89bd-416b8df3ab91', '{"slug": "restored", "tags": ["Sales", "notes"], "visibility": "workspace", "description": "Café notes on restored", "destination": "https://example.com/restored/{*}", "owner_user_id": "member"}', '{"slug": "restored", "tags": ["Sales", "notes"], "visibility": "workspace", "description": "Café notes on restored", "destination": "https://example.com/restored/{*}", "owner_user_id": "member"}', 'shortcut_restored', '1464');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 57, 80, '2026-12-24 14:40:29.281433+00', 'a2bf858c-5d24-4ede-9a18-b2682d04e744', true, 'shortcut_transferred', 'member', 'upgrade-test', 'c484fa26-ae26-4b17-817e-746591f1757f', '{"slug": "docs_v1.2", "tags": ["Sales", "notes"], "visibility": "workspace", "description": "Café notes on docs_v1.2", "destination": "https://example.com/docs_v1.2/{*}", "owner_user_id": "member"}', '{"slug": "docs_v1.2", "tags": ["Sales", "notes"], "visibility": "workspace", "description": "Café notes on docs_v1.2", "destination": "https://example.com/docs_v1.2/{*}", "owner_user_id": "admin"}', NULL, '1465');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 58, 81, '2026-12-24 14:40:29.329891+00', '350d9a29-a407-4650-ac45-4e730decf135', true, 'workspace_updated', 'owner', 'upgrade-test', '863b1b28-eb37-42d3-82b7-16f8f9d4e738', '{"name": "Kept", "plan": "enterprise", "owner_user_id": "owner", "edit_restricted": false, "delete_restricted": false}', '{"name": "Kept", "plan": "enterprise", "owner_user_id": "owner", "edit_restricted": true, "delete_restricted": false}', NULL, '1466');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 59, 82, '2026-12-24 14:40:29.384055+00', '4c0bf464-54e5-42ed-bc86-e17055ff829e', true, 'member_role_changed', 'owner', 'upgrade-test', 'admin', '{"role": "member", "email": "admin@example.com", "status": "active"}', '{"role": "admin", "email": "admin@example.com", "status": "active"}', NULL, '1467');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 60, 83, '2026-12-24 14:40:29.43302+00', 'b5eae91a-402d-4bb8-85ac-6fca41aecb43', true, 'member_suspended', 'owner', 'upgrade-test', 'suspended', '{"role": "member", "email": "suspended@example.com", "status": "active"}', '{"role": "member", "email": "suspended@example.com", "status": "suspended"}', NULL, '1468');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 61, 84, '2026-12-24 14:40:29.484063+00', '5b4e7b6b-2810-412c-b9be-e3b94e26f399', true, 'member_suspended', 'owner', 'upgrade-test', 'joiner', '{"role": "member", "email": "joiner@example.com", "status": "active"}', '{"role": "member", "email": "joiner@example.com", "status": "suspended"}', NULL, '1469');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 73, 96, '2026-12-24 14:40:29.936931+00', 'ec779dc6-a88c-48b5-85dc-35cbedd29bc0', true, 'member_removed', NULL, 'upgrade-test', 'erased', NULL, NULL, 'user_erased', '1478');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 74, 97, '2026-12-24 14:40:30.051084+00', '98d07a25-4367-4b06-878d-9bdbf17c96b4', true, 'oauth_app_requested', 'member', 'upgrade-test', 'asked', NULL, '{"name": "", "state": "requested", "scopes": ["read"], "requester_user_id": "member"}', NULL, '1481');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 75, 98, '2026-12-24 14:40:30.118909+00', 'd4d59c23-7542-44b3-a314-dbcb90339f75', true, 'oauth_app_approved', 'owner', 'upgrade-test', 'approved', NULL, '{"name": "", "state": "approved", "scopes": [], "requester_user_id": null}', NULL, '1482');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 76, 99, '2026-12-24 14:40:30.188449+00', 'daf8af23-992d-4c6b-bc13-122495a41ba0', true, 'oauth_app_approved', 'owner', 'upgrade-test', 'revoked', NULL, '{"name": "", "state": "approved", "scopes": [], "requester_user_id": null}', NULL, '1483');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 77, 100, '2026-12-24 14:40:30.274804+00', '55b59a0f-2794-412b-abca-593bf534ae41', true, 'oauth_app_revoked', 'owner', 'upgrade-test', 'revoked', '{"name": "", "state": "approved", "scopes": [], "requester_user_id": null}', '{"name": "", "state": "revoked", "scopes": [], "requester_user_id": null}', NULL, '1484');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 78, 101, '2026-12-24 14:40:30.353797+00', '6de06291-d4a6-43b7-8aad-6e885bb64a5f', true, 'security_settings_updated', 'owner', 'upgrade-test', '863b1b28-eb37-42d3-82b7-16f8f9d4e738', '{"ip_allowlist": [], "two_factor_required": false}', '{"ip_allowlist": ["192.0.2.0/24", "::1"], "two_factor_required": true}', NULL, '1485');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 79, 102, '2026-12-24 14:40:30.444434+00', '26f69d3f-7697-4daa-b5e2-0e492165a779', true, 'invitation_created', 'owner', 'upgrade-test', '01a2a87f-14e8-719c-91bd-444e830c285e', NULL, '{"role": "member", "email": "returner@example.com", "state": "pending", "expire_time": "2027-01-07T14:40:30.439225Z", "inviter_user_id": "owner"}', NULL, '1486');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 80, 103, '2026-12-24 14:40:30.510104+00', '8ba775e8-e3e0-4019-b830-3c833e82c195', true, 'invitation_accepted', 'returner', 'upgrade-test', '01a2a87f-14e8-719c-91bd-444e830c285e', '{"role": "member", "email": "returner@example.com", "state": "pending", "expire_time": "2027-01-07T14:40:30.439225Z", "inviter_user_id": "owner"}', '{"role": "member", "email": "returner@example.com", "state": "accepted", "expire_time": "2027-01-07T14:40:30.439225Z", "inviter_user_id": "owner"}', NULL, '1487');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 81, 104, '2026-12-24 14:40:30.510105+00', '5473c109-8dcd-4b1a-85e7-5d287bc523a5', true, 'member_joined', 'returner', 'upgrade-test', 'returner', NULL, '{"role": "member", "email": "returner@example.com", "status": "active"}', NULL, '1487');
INSERT INTO public.events VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 82, 105, '2026-12-24 14:40:30.510106+00', '8c2e4101-7e25-442e-ab65-86dd2beb5994', false, 'shortcuts_unsealed', 'returner', 'upgrade-test', 'returner', NULL, NULL, NULL, '1487');
INSERT INTO public.feed_bounds VALUES ('00000000-0000-0000-0000-000000000000', 107, 8, 8);
INSERT INTO public.invitations VALUES ('90247c3e-1d35-45c5-aa43-0fc02bff5bb9', '01a2a87e-f593-73f5-8691-5b0dbbe67cdd', 'renamed@example.com', 'member', 'owner', 'accepted', '\xed7b93ce3ee42356503cc8b202c0f9dbd3b98c251ffbea86d2de4c6a3cae4f6a', '2127-01-07 14:40:22.4159+00');
INSERT INTO public.invitations VALUES ('90247c3e-1d35-45c5-aa43-0fc02bff5bb9', '01a2a87e-f645-712f-9bb9-dbc5b64e19c7', 'renamed@example.com', 'member', 'owner', 'revoked', '\xe6a353f6df23302057788b1f77f3bef26a40dfcc69a09e5364c76b76fe063f8c', '2127-01-07 14:40:22.596348+00');
INSERT INTO public.invitations VALUES ('90247c3e-1d35-45c5-aa43-0fc02bff5bb9', '01a2a87e-fbf3-7508-89a1-8c722e1d95ae', 'guest@example.com', 'member', 'owner', 'pending', '\xc81cea726c10c117b2f7b1c32ee4250b367cb865b943bbf761a16f7901666c7e', '2127-01-07 14:40:24.050483+00');
INSERT INTO public.invitations VALUES ('4816867d-0e0a-41d6-b470-0b24709d8592', '01a2a87e-fcde-7655-8293-0714b40a346d', 'member@example.com', 'member', 'owner', 'accepted', '\x5dc4e7fab9aa491b7bb9a60a5c46ede255aad267dd7528529c73394e25baa72d', '2127-01-07 14:40:24.286348+00');
INSERT INTO public.invitations VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', '01a2a87e-fe63-7439-ac00-fff63836554d', 'member@example.com', 'member', 'owner', 'accepted', '\xd06ea44223d535e50b1e5ca358b24b10e944779067cae0d831efc9ced611b7c1', '2127-01-07 14:40:24.675461+00');
INSERT INTO public.invitations VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', '01a2a87e-fec6-75b4-b052-d67221f840bf', 'admin@example.com', 'member', 'owner', 'accepted', '\xdda0c90b14b7920b583796b70a8c90bf482e085539691c04b2240f8934e2018c', '2127-01-07 14:40:24.773678+00');
INSERT INTO public.invitations VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', '01a2a87e-ff53-7561-a1bd-6a0090617626', 'suspended@example.com', 'member', 'owner', 'accepted', '\xdb53fba9a059ed9de39e58b0f3cdb3b77e00821c98133bf49f6fd4363112d4d1', '2127-01-07 14:40:24.914756+00');
INSERT INTO public.invitations VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', '01a2a87e-fffc-767d-8c4e-a4e02fef22b8', 'removed@example.com', 'member', 'owner', 'accepted', '\x2bc21206d644653caeaff40bdcdc84031a1a026f932f256bac82d06b40800bef', '2127-01-07 14:40:25.084103+00');
INSERT INTO public.invitations VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', '01a2a87f-00a3-722e-89e1-eb92f871d729', 'leaver@example.com', 'member', 'owner', 'accepted', '\x91166e83fa114ed77fcc1315fea41163a72a0700739f7166bae6af1e6ada74c1', '2127-01-07 14:40:25.25114+00');
INSERT INTO public.invitations VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', '01a2a87f-023b-73cd-95bf-a43a5258ea60', 'returner@example.com', 'member', 'owner', 'accepted', '\x3deb9dc1e79bc97e2d4145ef5d17ca0a252e1dfcb59de198ac0cce3194b902b8', '2127-01-07 14:40:25.659284+00');
INSERT INTO public.invitations VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', '01a2a87f-02ab-73ff-b686-4fcbb8cae300', 'decliner@example.com', 'member', 'owner', 'declined', '\x2d65c484f5469077ea857f352bf8f43d7fbf0046aa5e29789bafd6be3a4e2155', '2127-01-07 14:40:25.770627+00');
INSERT INTO public.invitations VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', '01a2a87f-0308-7120-9a73-6daa45600662', 'revoked@example.com', 'member', 'owner', 'revoked', '\x2fadb9688199dbea20bd49d9ace20674c2f3b6ca19cab7d0ac25fd73e0404b8a', '2127-01-07 14:40:25.864063+00');
INSERT INTO public.invitations VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', '01a2a87f-0380-77a2-8505-1439ec45708b', 'joiner@example.com', 'member', 'owner', 'accepted', '\x20fbf8fc406950572e60da21b95f741a6d8e9bd94ef9a2a62d4709acf51d944b', '2127-01-07 14:40:25.98457+00');
INSERT INTO public.invitations VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', '01a2a87f-03ec-76b3-b004-ea7d8076c039', 'stayer@example.com', 'member', 'owner', 'declined', '\x6f616f7fa7c960882cfd5304fdf7cb3c7145c5eb6438e65417c8b9373259a794', '2127-01-07 14:40:26.091785+00');
INSERT INTO public.invitations VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', '01a2a87f-048c-7607-8712-c7c354f44409', 'invited@example.com', 'admin', 'owner', 'pending', '\x428604c63fc398463042834548d1d9362dcc2cc4f52853eb02c1722bd783cbc6', '2127-01-07 14:40:26.251443+00');
INSERT INTO public.invitations VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', '01a2a87f-0453-74d2-aca9-8328e924288e', 'resent@example.com', 'member', 'owner', 'pending', '\x74e90e824b5f287d403cd0f33b91c11cdffa8db8abf156e325ba992eb0b54cf8', '2127-01-07 14:40:26.322721+00');
INSERT INTO public.invitations VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', '01a2a87f-053b-72c9-9df3-d143edb1df93', 'a@example.com', 'member', 'owner', 'pending', '\xd59870f2afcc756c8886b073a3d604e187fc9e2dfcb7fc1a97b52833b2937419', '2127-01-07 14:40:26.419565+00');
INSERT INTO public.invitations VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', '01a2a87f-14e8-719c-91bd-444e830c285e', 'returner@example.com', 'member', 'owner', 'accepted', '\xe6063a4a6d0bbff31977f18e7191564ed30c9e7c6e1c34324893e09fdc9d5ff7', '2127-01-07 14:40:30.439225+00');
INSERT INTO public.invitations VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', '01a2a87f-1aac-7756-81eb-8520d45e7d0f', 'removed@example.com', 'member', 'owner', 'pending', '\x6c7fc6b91e34ce6d69ee48545eedb92250bd3bab0eb73a3410323108656a935d', '2127-01-07 14:40:31.915881+00');
INSERT INTO public.invitations VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', '01a2a87f-1ae6-7413-ae3f-2ab4cc0582c6', 'guest@example.com', 'member', 'owner', 'pending', '\x477f3e73ba07402356264c3ff695eb11bfa3b1da9c50ab2dda51017af60d95f0', '2127-01-07 14:40:31.973753+00');
INSERT INTO public.members VALUES ('90247c3e-1d35-45c5-aa43-0fc02bff5bb9', 'owner', 'owner', 'active', 'owner@example.com', '2026-12-24 14:40:22.339241+00');
INSERT INTO public.members VALUES ('90247c3e-1d35-45c5-aa43-0fc02bff5bb9', 'renamed', 'member', 'active', 'new@example.com', '2026-12-24 14:40:22.479608+00');
INSERT INTO public.members VALUES ('4816867d-0e0a-41d6-b470-0b24709d8592', 'owner', 'admin', 'active', 'owner@example.com', '2026-12-24 14:40:24.236404+00');
INSERT INTO public.members VALUES ('4816867d-0e0a-41d6-b470-0b24709d8592', 'member', 'owner', 'active', 'member@example.com', '2026-12-24 14:40:24.369681+00');
INSERT INTO public.members VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 'owner', 'owner', 'active', 'owner@example.com', '2026-12-24 14:40:24.626572+00');
INSERT INTO public.members VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 'member', 'member', 'active', 'member@example.com', '2026-12-24 14:40:24.720665+00');
INSERT INTO public.members VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 'admin', 'admin', 'active', 'admin@example.com', '2026-12-24 14:40:24.843077+00');
INSERT INTO public.members VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 'suspended', 'member', 'suspended', 'suspended@example.com', '2026-12-24 14:40:24.977995+00');
INSERT INTO public.members VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 'joiner', 'member', 'active', 'j@example.com', '2026-12-24 14:40:26.035796+00');
INSERT INTO public.members VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 'returner', 'member', 'active', 'returner@example.com', '2026-12-24 14:40:30.50453+00');
INSERT INTO public.oauth_apps VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 'asked', '', '{read}', 'requested', 'member', '2026-12-24 14:40:30.048337+00');
INSERT INTO public.oauth_apps VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 'approved', '', '{}', 'approved', NULL, '2026-12-24 14:40:30.116608+00');
INSERT INTO public.oauth_apps VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 'revoked', '', '{}', 'revoked', NULL, '2026-12-24 14:40:30.27068+00');
INSERT INTO public.opens VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 'd1a0a1df-cc0b-4c11-9327-112ae1389e45', '2026-12-24', 'c4684b92d7ae451c9a056b2cce175a1a', false, 1);
INSERT INTO public.opens VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', '9085f1ac-19ea-419e-af6d-5a2b91d1ca00', '2026-12-24', 'member', true, 1);
INSERT INTO public.opens VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 'd1a0a1df-cc0b-4c11-9327-112ae1389e45', '2026-12-24', 'member', false, 1);
INSERT INTO public.past_emails VALUES ('90247c3e-1d35-45c5-aa43-0fc02bff5bb9', 'owner', 'owner@example.com');
INSERT INTO public.past_emails VALUES ('90247c3e-1d35-45c5-aa43-0fc02bff5bb9', 'renamed', 'new@example.com');
INSERT INTO public.past_emails VALUES ('90247c3e-1d35-45c5-aa43-0fc02bff5bb9', 'renamed', 'renamed@example.com');
INSERT INTO public.requests VALUES ('16cb6c95-b0ee-4727-89b0-dc83500a4b4b', 'owner', 'delete', '\xc23ee20c2a82056cf8dd1f489c570388938434864c75b0b176110bb046eff4d2', 'false', '2126-12-24 14:40:24.175948+00');
INSERT INTO public.requests VALUES ('4816867d-0e0a-41d6-b470-0b24709d8592', 'owner', 'plan', '\xf5f0eb29ef321a3c420948e65796e10cf54cc68f0a611f74f0daf6b20188964c', '{"id": "4816867d-0e0a-41d6-b470-0b24709d8592", "name": "Transferred", "plan": "free", "version": 2, "create_time": "2026-12-24T14:40:24.236404Z", "owner_user_id": "owner", "edit_restricted": false, "delete_restricted": false}', '2126-12-24 14:40:24.465379+00');
INSERT INTO public.requests VALUES ('4816867d-0e0a-41d6-b470-0b24709d8592', 'upgrade-test', 'upgrade', '\xba0b3b17bb6a32022935e1543163e9bbc3090c67755166f53148f4671b9d3271', '{"id": "4816867d-0e0a-41d6-b470-0b24709d8592", "name": "Transferred", "plan": "business", "version": 3, "create_time": "2026-12-24T14:40:24.236404Z", "owner_user_id": "owner", "edit_restricted": false, "delete_restricted": false}', '2126-12-24 14:40:24.511372+00');
INSERT INTO public.requests VALUES ('4816867d-0e0a-41d6-b470-0b24709d8592', 'owner', 'transfer', '\x81b50d2342b7f8dab91ef09d4df2c3248f8dcb1350df1b0aed83e6341b2aa151', '{"id": "4816867d-0e0a-41d6-b470-0b24709d8592", "name": "Transferred", "plan": "business", "version": 4, "create_time": "2026-12-24T14:40:24.236404Z", "owner_user_id": "member", "edit_restricted": false, "delete_restricted": false}', '2126-12-24 14:40:24.557564+00');
INSERT INTO public.requests VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 'member', 'accept', '\x682a67ab51e9707de891b4f1a6e28d28a7b2f87e4c33f94f83ccc67e8c2b7c86', '[{"id": "863b1b28-eb37-42d3-82b7-16f8f9d4e738", "name": "Kept", "plan": "enterprise", "version": 1, "create_time": "2026-12-24T14:40:24.626572Z", "owner_user_id": "owner", "edit_restricted": false, "delete_restricted": false}, {"member": {"role": "member", "email": "member@example.com", "status": "active", "user_id": "member", "join_time": "2026-12-24T14:40:24.720665Z"}, "effective_role": "member"}]', '2126-12-24 14:40:24.720665+00');
INSERT INTO public.requests VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 'decliner', 'decline', '\x47bb7151f1848e70dd74fb474caf2fa59402ed4d5bc167e0db21291d9966fd2f', 'null', '2126-12-24 14:40:25.816296+00');
INSERT INTO public.requests VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 'owner', 'r', '\xf1ae8d2a03ddfd1a9fbae568fcf386e2309504ab6777e050e0fbbacc4752f7c7', '{"id": "01a2a87f-0308-7120-9a73-6daa45600662", "role": "member", "email": "revoked@example.com", "state": "revoked", "expire_time": "2127-01-07T14:40:25.864063Z", "inviter_user_id": "owner"}', '2126-12-24 14:40:25.926984+00');
INSERT INTO public.requests VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 'joiner', 'answer', '\x40324308cd81df2b92c09430fb0b498150dcba72cf8e03dc73ce8cf8f6c9f478', '[{"id": "863b1b28-eb37-42d3-82b7-16f8f9d4e738", "name": "Kept", "plan": "enterprise", "version": 1, "create_time": "2026-12-24T14:40:24.626572Z", "owner_user_id": "owner", "edit_restricted": false, "delete_restricted": false}, {"member": {"role": "member", "email": "joiner@example.com", "status": "active", "user_id": "joiner", "join_time": "2026-12-24T14:40:26.035796Z"}, "effective_role": "member"}]', '2126-12-24 14:40:26.035796+00');
INSERT INTO public.requests VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 'stayer', 'answer', '\xfdbe95e14a98b56b2a7a1e94d177111c7c99960c02e36c3f46c72f9e01601c10', 'null', '2126-12-24 14:40:26.143057+00');
INSERT INTO public.requests VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 'owner', 'InviteMember', '\x263760541a497464ce974b8bce1e7ee9b7a19cb4b660900147e9fa152d060811', '{"id": "01a2a87f-048c-7607-8712-c7c354f44409", "role": "admin", "email": "invited@example.com", "state": "pending", "expire_time": "2127-01-07T14:40:26.251443Z", "inviter_user_id": "owner"}', '2126-12-24 14:40:26.251443+00');
INSERT INTO public.requests VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 'owner', 'ResendInvitation', '\xe7a0b89e963274adc0665e2522cd1ecdf2f4caab55439fe76817dea15b3399d1', '{"id": "01a2a87f-0453-74d2-aca9-8328e924288e", "role": "member", "email": "resent@example.com", "state": "pending", "expire_time": "2127-01-07T14:40:26.322721Z", "inviter_user_id": "owner"}', '2126-12-24 14:40:26.322721+00');
INSERT INTO public.requests VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 'owner', 'BatchInviteMembers', '\x1841ee20d2786e47ba197e4443ee0076cfa5567bad80f1af7ae7a0a8fc71e16d', '[{"Ok": {"id": "01a2a87f-053b-72c9-9df3-d143edb1df93", "role": "member", "email": "a@example.com", "state": "pending", "expire_time": "2127-01-07T14:40:26.419565Z", "inviter_user_id": "owner"}}, {"Err": "AlreadyAMember"}]', '2126-12-24 14:40:26.419565+00');
INSERT INTO public.requests VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 'member', 'create', '\xffe9fdb311a6327c42210c574cc212bfb0d3626c32e4654ba4e3278c0715a148', '{"id": "d1a0a1df-cc0b-4c11-9327-112ae1389e45", "slug": "docs", "tags": ["Sales", "notes"], "version": 1, "visibility": "workspace", "create_time": "2026-12-24T14:40:26.525650Z", "description": "Café notes on docs", "destination": "https://example.com/docs/{*}", "update_time": "2026-12-24T14:40:26.525650Z", "owner_user_id": "member"}', '2126-12-24 14:40:26.52565+00');
INSERT INTO public.requests VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 'member', 'private', '\x26cd615e9e3921de6210af96041256325a59d8272fa2baae07e56f4f737666af', '{"id": "9085f1ac-19ea-419e-af6d-5a2b91d1ca00", "slug": "diary", "tags": ["Sales", "notes"], "version": 1, "visibility": "private", "create_time": "2026-12-24T14:40:26.969608Z", "description": "Café notes on diary", "destination": "https://example.com/diary/{*}", "update_time": "2026-12-24T14:40:26.969608Z", "owner_user_id": "member"}', '2126-12-24 14:40:26.969608+00');
INSERT INTO public.requests VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 'owner', 'change-0', '\x5e4c0000f72153caafe932f969276ca9e2df71c14b7c2943451144fa16a065d5', '[{"Created": "ceeaecec-a61a-4e11-9a14-3e5934b8e13a"}, {"Refused": {"Refused": "SlugTaken"}}]', '2126-12-24 14:40:28.926762+00');
INSERT INTO public.requests VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 'member', 'change-1', '\xc4137adc4c306d3df8fd18a5031c5659e450a3dfffa85852200f948648692d17', '{"id": "d1a0a1df-cc0b-4c11-9327-112ae1389e45", "slug": "docs", "tags": ["Sales", "notes"], "version": 2, "visibility": "workspace", "create_time": "2026-12-24T14:40:26.525650Z", "description": "=1", "destination": "https://example.com/docs/{*}", "update_time": "2026-12-24T14:40:28.984427Z", "owner_user_id": "member"}', '2126-12-24 14:40:28.984427+00');
INSERT INTO public.requests VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 'member', 'change-2', '\x8a24d2c0f62d419590e1feac712a1db3de8f665e8f61fed97ed343b1f67b057d', 'null', '2126-12-24 14:40:29.059187+00');
INSERT INTO public.requests VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 'member', 'change-3', '\x6f8add01a4172d57967f72b052f9a0c8f366e090a97dc7f51ac8919d72634322', 'null', '2126-12-24 14:40:29.107701+00');
INSERT INTO public.requests VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 'member', 'change-4', '\x171fff76e9ced4c6bc66f944692068f4a5686fef9ee07aabdc98b979d54247b3', 'null', '2126-12-24 14:40:29.162154+00');
INSERT INTO public.requests VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 'member', 'change-5', '\x74d2e5749b3a9824c9d0ecbc73ae0b130d65f378395709416c4561f725840781', '{"id": "6e49b97e-2dff-4eff-89bd-416b8df3ab91", "slug": "restored", "tags": ["Sales", "notes"], "version": 2, "visibility": "workspace", "create_time": "2026-12-24T14:40:26.784223Z", "description": "Café notes on restored", "destination": "https://example.com/restored/{*}", "update_time": "2026-12-24T14:40:29.222773Z", "owner_user_id": "member"}', '2126-12-24 14:40:29.222773+00');
INSERT INTO public.requests VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 'member', 'change-6', '\x5431922d2366c98c7149c08b15e16eccd09686fdf7176d28bdd31a9462440d5d', '{"id": "c484fa26-ae26-4b17-817e-746591f1757f", "slug": "docs_v1.2", "tags": ["Sales", "notes"], "version": 2, "visibility": "workspace", "create_time": "2026-12-24T14:40:26.864904Z", "description": "Café notes on docs_v1.2", "destination": "https://example.com/docs_v1.2/{*}", "update_time": "2026-12-24T14:40:29.277996Z", "owner_user_id": "admin"}', '2126-12-24 14:40:29.277996+00');
INSERT INTO public.requests VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 'owner', 'change-7', '\xa4c0f5d00dbcee65ad99ea6172975cc0cedf6e6bcb71ac946c8d0dea9b0c61c1', '{"id": "863b1b28-eb37-42d3-82b7-16f8f9d4e738", "name": "Kept", "plan": "enterprise", "version": 2, "create_time": "2026-12-24T14:40:24.626572Z", "owner_user_id": "owner", "edit_restricted": true, "delete_restricted": false}', '2126-12-24 14:40:29.328242+00');
INSERT INTO public.requests VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 'owner', 'change-8', '\x308892a54da3476c174454ed587dbc82d7c07db658a0cd720b04d50e9c38af33', '{"member": {"role": "admin", "email": "admin@example.com", "status": "active", "user_id": "admin", "join_time": "2026-12-24T14:40:24.843077Z"}, "effective_role": "admin"}', '2126-12-24 14:40:29.381518+00');
INSERT INTO public.requests VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 'owner', 'change-9', '\xb360a3122e29d5eea90543ff416d1d772460b4a295b1442c23ad0300dde529f9', '{"member": {"role": "member", "email": "suspended@example.com", "status": "suspended", "user_id": "suspended", "join_time": "2026-12-24T14:40:24.977995Z"}, "effective_role": "member"}', '2126-12-24 14:40:29.430956+00');
INSERT INTO public.requests VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 'owner', 'change-10', '\x8a71245be5ccad0f5bf11a04146c09aff11aebc494c0bd9cdd256105e40d5b9e', '{"member": {"role": "member", "email": "joiner@example.com", "status": "suspended", "user_id": "joiner", "join_time": "2026-12-24T14:40:26.035796Z"}, "effective_role": "member"}', '2126-12-24 14:40:29.481739+00');
INSERT INTO public.requests VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 'owner', 'change-11', '\xd62cdd9d99c9e0592b5493eb5ca9480265d7231cf3121054a9bcd8d5e1042741', '{"member": {"role": "member", "email": "joiner@example.com", "status": "active", "user_id": "joiner", "join_time": "2026-12-24T14:40:26.035796Z"}, "effective_role": "member"}', '2126-12-24 14:40:29.549729+00');
INSERT INTO public.requests VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 'owner', 'change-12', '\xe2a047df840cd34f28c8a6450b4e4bc4ca35380744192c7bbca49fe2fc6a3286', 'null', '2126-12-24 14:40:29.601854+00');
INSERT INTO public.requests VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 'owner', 'change-13', '\xbead53cd912abe8c3fd80684943d505e84c686be46679eb09be8415f1ba94860', 'null', '2126-12-24 14:40:29.671194+00');
INSERT INTO public.requests VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 'leaver', 'change-14', '\x7465f230f8bcebe4eb3b74ab9dc4119d10b16c3634717f1ce70de7c814f07d7a', 'null', '2126-12-24 14:40:29.761584+00');
INSERT INTO public.requests VALUES ('a6716142-8584-42b7-b515-179b3cec3f6d', 'upgrade-test', 'change-15', '\x68c4041eba85ff765bd32b07fd451a7e41acfa46a03c275cbc4ffb63a89b7783', '[]', '2126-12-24 14:40:29.84695+00');
INSERT INTO public.requests VALUES ('5555e895-46f6-495f-a5c9-0778ff80c923', 'upgrade-test', 'change-16', '\x1995cd8f597d1fc0856e3cf75ee073f70b177e6d84133246bdc3ac355f5f240e', '{"left": ["863b1b28-eb37-42d3-82b7-16f8f9d4e738"], "deleted": []}', '2126-12-24 14:40:29.961331+00');
INSERT INTO public.requests VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 'member', 'change-17', '\x54d6db6baa3c1815027269396cb44d6c79dbfc85010ef2e1e891399c2e7f71d4', '{"name": "", "state": "requested", "app_id": "asked", "scopes": ["read"], "update_time": "2026-12-24T14:40:30.048337Z", "requester_user_id": "member"}', '2126-12-24 14:40:30.048337+00');
INSERT INTO public.requests VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 'owner', 'change-18', '\x4e9b5655c824a76eefcd22f06676f30e0b888acc08873c2ba230c7c0842c45b6', '{"name": "", "state": "approved", "app_id": "approved", "scopes": [], "update_time": "2026-12-24T14:40:30.116608Z", "requester_user_id": null}', '2126-12-24 14:40:30.116608+00');
INSERT INTO public.requests VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 'owner', 'change-19', '\xcff153f63ae2d3803cd547cd91adfbd50419fb74447ad046c94142648d60b43a', '{"name": "", "state": "approved", "app_id": "revoked", "scopes": [], "update_time": "2026-12-24T14:40:30.185334Z", "requester_user_id": null}', '2126-12-24 14:40:30.185334+00');
INSERT INTO public.requests VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 'owner', 'change-20', '\x6a7381d4106ea8ecb1c89fd96a1053a86214e945ae9ebb7c8bba9a8ad49fb1b1', '{"name": "", "state": "revoked", "app_id": "revoked", "scopes": [], "update_time": "2026-12-24T14:40:30.270680Z", "requester_user_id": null}', '2126-12-24 14:40:30.27068+00');
INSERT INTO public.requests VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 'owner', 'change-21', '\xc971606582fb88c40ff4d400c66a96895bc850401b23a654c976c7abb312dc6d', '{"version": 2, "ip_allowlist": ["192.0.2.0/24", "::1"], "two_factor_required": true}', '2126-12-24 14:40:30.347538+00');
INSERT INTO public.shortcuts VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', '9085f1ac-19ea-419e-af6d-5a2b91d1ca00', 'private', 'member', 'diary', 'https://example.com/diary/{*}', 'Café notes on diary', '{Sales,notes}', 'diary
café notes on diary
sales
notes', 1, '2026-12-24 14:40:26.969608+00', '2026-12-24 14:40:26.969608+00', NULL, NULL);
INSERT INTO public.shortcuts VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', '09c8b5b5-ad76-453b-b24f-6fc422821e89', 'private', 'member', 'journal', 'https://example.com/journal/{*}', 'Café notes on journal', '{Sales,notes}', 'journal
café notes on journal
sales
notes', 1, '2026-12-24 14:40:27.044525+00', '2026-12-24 14:40:27.044525+00', NULL, NULL);
INSERT INTO public.shortcuts VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 'c6ddfeaf-e1ae-4462-8542-383fc761c86e', 'private', 'owner', 'own', 'https://example.com/own/{*}', 'Café notes on own', '{Sales,notes}', 'own
café notes on own
sales
notes', 1, '2026-12-24 14:40:27.133127+00', '2026-12-24 14:40:27.133127+00', NULL, NULL);
INSERT INTO public.shortcuts VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', '4d476b54-bb41-480b-bdd3-0f01df9ba47f', 'unlisted', 'admin', 'draft', 'https://example.com/draft/{*}', 'Café notes on draft', '{Sales,notes}', 'draft
café notes on draft
sales
notes', 1, '2026-12-24 14:40:27.215422+00', '2026-12-24 14:40:27.215422+00', NULL, NULL);
INSERT INTO public.shortcuts VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 'ceeaecec-a61a-4e11-9a14-3e5934b8e13a', 'workspace', 'owner', 'imported', 'https://example.org', '', '{}', 'imported
', 1, '2026-12-24 14:40:28.926762+00', '2026-12-24 14:40:28.926762+00', NULL, NULL);
INSERT INTO public.shortcuts VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 'd1a0a1df-cc0b-4c11-9327-112ae1389e45', 'workspace', 'member', 'docs', 'https://example.com/docs/{*}', '=1', '{Sales,notes}', 'docs
=1
sales
notes', 2, '2026-12-24 14:40:26.52565+00', '2026-12-24 14:40:28.984427+00', NULL, NULL);
INSERT INTO public.shortcuts VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', '6e49b97e-2dff-4eff-89bd-416b8df3ab91', 'workspace', 'member', 'restored', 'https://example.com/restored/{*}', 'Café notes on restored', '{Sales,notes}', 'restored
café notes on restored
sales
notes', 2, '2026-12-24 14:40:26.784223+00', '2026-12-24 14:40:29.222773+00', NULL, NULL);
INSERT INTO public.shortcuts VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 'c484fa26-ae26-4b17-817e-746591f1757f', 'workspace', 'admin', 'docs_v1.2', 'https://example.com/docs_v1.2/{*}', 'Café notes on docs_v1.2', '{Sales,notes}', 'docs_v1.2
café notes on docs_v1.2
sales
notes', 2, '2026-12-24 14:40:26.864904+00', '2026-12-24 14:40:29.277996+00', NULL, NULL);
INSERT INTO public.shortcuts VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', '94d66764-89bb-4d27-9da0-4233a121c730', 'private', NULL, 'sealed', 'https://example.com/sealed/{*}', 'Café notes on sealed', '{Sales,notes}', 'sealed
café notes on sealed
sales
notes', 1, '2026-12-24 14:40:27.29491+00', '2026-12-24 14:40:27.29491+00', 'removed', '2126-12-24 14:40:29.601854+00');
INSERT INTO public.shortcuts VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', '1d618b14-feeb-4a67-b46d-1d6a92a442b3', 'workspace', NULL, 'orphan', 'https://example.com/orphan/{*}', 'Café notes on orphan', '{Sales,notes}', 'orphan
café notes on orphan
sales
notes', 2, '2026-12-24 14:40:27.459149+00', '2026-12-24 14:40:29.761584+00', NULL, NULL);
INSERT INTO public.shortcuts VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', '0f0b9641-bd1a-405d-84c8-09645c800109', 'workspace', NULL, 'left-behind', 'https://example.com/left-behind/{*}', 'Café notes on left-behind', '{Sales,notes}', 'left-behind
café notes on left-behind
sales
notes', 2, '2026-12-24 14:40:27.565848+00', '2026-12-24 14:40:29.925132+00', NULL, NULL);
INSERT INTO public.shortcuts VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 'd498284e-25f2-47a6-bb86-f0036a9493f0', 'private', 'returner', 'unsealed', 'https://example.com/unsealed/{*}', 'Café notes on unsealed', '{Sales,notes}', 'unsealed
café notes on unsealed
sales
notes', 1, '2026-12-24 14:40:27.371903+00', '2026-12-24 14:40:27.371903+00', NULL, NULL);
INSERT INTO public.workspaces VALUES ('90247c3e-1d35-45c5-aa43-0fc02bff5bb9', 'Pruned', 'enterprise', 'owner', 'owner', false, false, false, false, 1, 1, '2026-12-24 14:40:22.339241+00', NULL, '{}', NULL);
INSERT INTO public.workspaces VALUES ('4816867d-0e0a-41d6-b470-0b24709d8592', 'Transferred', 'business', 'member', 'owner', false, false, false, false, 4, 1, '2026-12-24 14:40:24.236404+00', NULL, '{}', NULL);
INSERT INTO public.workspaces VALUES ('863b1b28-eb37-42d3-82b7-16f8f9d4e738', 'Kept', 'enterprise', 'owner', 'owner', true, false, true, true, 2, 2, '2026-12-24 14:40:24.626572+00', NULL, '{192.0.2.0/24,::1}', '2026-12-24 14:40:29.925132+00');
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
CREATE INDEX events_by_time ON public.events USING btree (workspace_id, create_time);
CREATE INDEX events_by_transaction ON public.events USING btree (transaction_id) WHERE (transaction_id IS NOT NULL);
CREATE INDEX events_of_invitations ON public.events USING btree (((after ->> 'email'::text)), workspace_id) WHERE (kind ~~ 'invitation%'::text);
CREATE INDEX events_of_members ON public.events USING btree (subject_id, workspace_id) WHERE (kind ~~ 'member%'::text);
CREATE INDEX events_published ON public.events USING btree (feed_position) WHERE (feed_position IS NOT NULL);
CREATE INDEX events_reassigning ON public.events USING btree (workspace_id, sequence) WHERE (kind = 'shortcuts_reassigned'::text);
CREATE INDEX events_uncleaned ON public.events USING btree (workspace_id) WHERE ((kind ~~ 'invitation%'::text) AND ((after ->> 'email'::text) ~ '^mailto:|\.$|[\u00ad\u034f\u061c\u115f\u1160\u17b4\u17b5\u180b-\u180f\u200b-\u200f\u202a-\u202e\u2060-\u206f\u3164\ufe00-\ufe0f\ufeff\uffa0\ufff0-\ufff8\U0001bca0-\U0001bca3\U0001d173-\U0001d17a\U000e0000-\U000e0fff]'::text));
CREATE INDEX events_unpublished ON public.events USING btree (create_time) WHERE (feed_position IS NULL);
CREATE INDEX invitations_by_email ON public.invitations USING btree (email, workspace_id);
CREATE UNIQUE INDEX invitations_one_pending ON public.invitations USING btree (workspace_id, email) WHERE (state = 'pending'::text);
CREATE INDEX invitations_uncleaned ON public.invitations USING btree (email) WHERE (email ~ '^mailto:|\.$|[\u00ad\u034f\u061c\u115f\u1160\u17b4\u17b5\u180b-\u180f\u200b-\u200f\u202a-\u202e\u2060-\u206f\u3164\ufe00-\ufe0f\ufeff\uffa0\ufff0-\ufff8\U0001bca0-\U0001bca3\U0001d173-\U0001d17a\U000e0000-\U000e0fff]'::text);
CREATE INDEX members_by_email ON public.members USING btree (email);
CREATE INDEX members_by_user ON public.members USING btree (user_id);
CREATE UNIQUE INDEX members_one_owner ON public.members USING btree (workspace_id) WHERE (role = 'owner'::text);
CREATE INDEX opens_by_day ON public.opens USING btree (workspace_id, day);
CREATE INDEX opens_by_user ON public.opens USING btree (workspace_id, user_id, day);
CREATE INDEX past_emails_by_user ON public.past_emails USING btree (user_id);
CREATE INDEX requests_by_time ON public.requests USING btree (create_time);
CREATE INDEX shortcuts_by_owner ON public.shortcuts USING btree (workspace_id, owner_user_id, slug);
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
