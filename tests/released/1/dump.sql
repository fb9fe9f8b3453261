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
    after jsonb
);
CREATE TABLE public.feed_bounds (
    workspace_id uuid NOT NULL,
    published_through bigint NOT NULL,
    expired_through bigint NOT NULL,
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
    CONSTRAINT workspaces_owned_until_deleted CHECK (((owner_user_id IS NULL) = (delete_time IS NOT NULL))),
    CONSTRAINT workspaces_owner_role_check CHECK ((owner_role = 'owner'::text)),
    CONSTRAINT workspaces_plan_check CHECK ((plan = ANY (ARRAY['free'::text, 'basic'::text, 'business'::text, 'enterprise'::text]))),
    CONSTRAINT workspaces_restricted_by_allowlist CHECK ((ip_restricted = (cardinality(ip_allowlist) > 0)))
);
INSERT INTO public.__diesel_schema_migrations VALUES ('20261220000000', '2026-12-20 05:07:55.273009');
INSERT INTO public.allowed_addresses VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', '192.0.2.0', '192.0.2.255');
INSERT INTO public.allowed_addresses VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', '::1', '::1');
INSERT INTO public.events VALUES ('e5325aef-5f5c-4bf6-adb0-c6648cc80e02', 1, 1, '2026-12-20 05:07:55.365229+00', '4884fb44-72a9-4eb6-ab96-b3651a648418', true, 'workspace_created', 'owner', 'upgrade-test', 'e5325aef-5f5c-4bf6-adb0-c6648cc80e02', NULL, '{"name": "Deleted", "plan": "enterprise", "owner_user_id": "owner", "edit_restricted": false, "delete_restricted": false}');
INSERT INTO public.events VALUES ('e5325aef-5f5c-4bf6-adb0-c6648cc80e02', 2, 2, '2026-12-20 05:07:55.36523+00', 'cbd3fca0-ec72-48cb-8de2-500ce6ff3e08', true, 'member_joined', 'owner', 'upgrade-test', 'owner', NULL, '{"role": "owner", "email": "owner@example.com", "status": "active"}');
INSERT INTO public.events VALUES ('e5325aef-5f5c-4bf6-adb0-c6648cc80e02', 3, 3, '2026-12-20 05:07:55.393706+00', '8b0d107f-26e1-45ef-bda4-fcb1f88614cc', true, 'workspace_deleted', 'owner', 'upgrade-test', 'e5325aef-5f5c-4bf6-adb0-c6648cc80e02', '{"name": "Deleted", "plan": "enterprise", "owner_user_id": "owner", "edit_restricted": false, "delete_restricted": false}', NULL);
INSERT INTO public.events VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 1, 4, '2026-12-20 05:07:55.424989+00', '4c5ed719-e999-4fa7-b532-78591a9ac132', true, 'workspace_created', 'owner', 'upgrade-test', '1ae178fc-f1c9-43b8-a361-2e949f064c2b', NULL, '{"name": "Kept", "plan": "enterprise", "owner_user_id": "owner", "edit_restricted": false, "delete_restricted": false}');
INSERT INTO public.events VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 2, 5, '2026-12-20 05:07:55.42499+00', '8c967321-b497-4171-9105-d00b9c77e8f8', true, 'member_joined', 'owner', 'upgrade-test', 'owner', NULL, '{"role": "owner", "email": "owner@example.com", "status": "active"}');
INSERT INTO public.events VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 3, 6, '2026-12-20 05:07:55.450427+00', '709d6b35-18f5-4303-8674-e16d55d96951', true, 'invitation_created', 'owner', 'upgrade-test', '01a291d9-6db8-7166-ba89-e51b914a9370', NULL, '{"role": "member", "email": "admin@example.com", "state": "pending", "expire_time": "2027-01-03T05:07:55.448365Z", "inviter_user_id": "owner"}');
INSERT INTO public.events VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 36, 39, '2026-12-20 05:07:56.228579+00', 'a03dbf86-4e1b-451b-85c0-71820b3b12fa', false, 'shortcuts_sealed', 'owner', 'upgrade-test', 'removed', NULL, NULL);
INSERT INTO public.events VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 4, 7, '2026-12-20 05:07:55.476097+00', 'd34ca75d-8d0c-4a2d-9ed0-d3f0dd5cffec', true, 'invitation_accepted', 'admin', 'upgrade-test', '01a291d9-6db8-7166-ba89-e51b914a9370', '{"role": "member", "email": "admin@example.com", "state": "pending", "expire_time": "2027-01-03T05:07:55.448365Z", "inviter_user_id": "owner"}', '{"role": "member", "email": "admin@example.com", "state": "accepted", "expire_time": "2027-01-03T05:07:55.448365Z", "inviter_user_id": "owner"}');
INSERT INTO public.events VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 5, 8, '2026-12-20 05:07:55.476098+00', '032bc674-fdba-4fd1-97c0-f1fd81d3a9da', true, 'member_joined', 'admin', 'upgrade-test', 'admin', NULL, '{"role": "member", "email": "admin@example.com", "status": "active"}');
INSERT INTO public.events VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 6, 9, '2026-12-20 05:07:55.504148+00', 'f1768456-a1f1-4a5d-9935-a930d9aaa1db', true, 'invitation_created', 'owner', 'upgrade-test', '01a291d9-6def-72b8-bbce-8fa5bfaa35b4', NULL, '{"role": "member", "email": "member@example.com", "state": "pending", "expire_time": "2027-01-03T05:07:55.502619Z", "inviter_user_id": "owner"}');
INSERT INTO public.events VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 7, 10, '2026-12-20 05:07:55.529865+00', '0d35b74a-3e5b-4393-89b2-40f33872387e', true, 'invitation_accepted', 'member', 'upgrade-test', '01a291d9-6def-72b8-bbce-8fa5bfaa35b4', '{"role": "member", "email": "member@example.com", "state": "pending", "expire_time": "2027-01-03T05:07:55.502619Z", "inviter_user_id": "owner"}', '{"role": "member", "email": "member@example.com", "state": "accepted", "expire_time": "2027-01-03T05:07:55.502619Z", "inviter_user_id": "owner"}');
INSERT INTO public.events VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 8, 11, '2026-12-20 05:07:55.529866+00', 'fa1a5e7d-9ffa-435b-acef-c4079f3cb11f', true, 'member_joined', 'member', 'upgrade-test', 'member', NULL, '{"role": "member", "email": "member@example.com", "status": "active"}');
INSERT INTO public.events VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 9, 12, '2026-12-20 05:07:55.560231+00', 'c44530ac-5a2d-44e8-88fc-ecb392e9d525', true, 'invitation_created', 'owner', 'upgrade-test', '01a291d9-6e27-706f-90bf-2bb2856cca91', NULL, '{"role": "member", "email": "suspended@example.com", "state": "pending", "expire_time": "2027-01-03T05:07:55.558452Z", "inviter_user_id": "owner"}');
INSERT INTO public.events VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 10, 13, '2026-12-20 05:07:55.585535+00', '162ecb86-7b99-4eec-9e3a-c9e07586c37f', true, 'invitation_accepted', 'suspended', 'upgrade-test', '01a291d9-6e27-706f-90bf-2bb2856cca91', '{"role": "member", "email": "suspended@example.com", "state": "pending", "expire_time": "2027-01-03T05:07:55.558452Z", "inviter_user_id": "owner"}', '{"role": "member", "email": "suspended@example.com", "state": "accepted", "expire_time": "2027-01-03T05:07:55.558452Z", "inviter_user_id": "owner"}');
INSERT INTO public.events VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 11, 14, '2026-12-20 05:07:55.585536+00', '716e2316-bdd9-4002-9497-4fd885b2a7d5', true, 'member_joined', 'suspended', 'upgrade-test', 'suspended', NULL, '{"role": "member", "email": "suspended@example.com", "status": "active"}');
INSERT INTO public.events VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 12, 15, '2026-12-20 05:07:55.61003+00', 'c734569d-3b95-406e-b10d-1a35d8b80261', true, 'invitation_created', 'owner', 'upgrade-test', '01a291d9-6e58-74a4-933c-d2a5ca94109c', NULL, '{"role": "member", "email": "removed@example.com", "state": "pending", "expire_time": "2027-01-03T05:07:55.608550Z", "inviter_user_id": "owner"}');
INSERT INTO public.events VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 13, 16, '2026-12-20 05:07:55.636195+00', '340f37c7-4d7e-410c-93ab-6f86c7d08c9a', true, 'invitation_accepted', 'removed', 'upgrade-test', '01a291d9-6e58-74a4-933c-d2a5ca94109c', '{"role": "member", "email": "removed@example.com", "state": "pending", "expire_time": "2027-01-03T05:07:55.608550Z", "inviter_user_id": "owner"}', '{"role": "member", "email": "removed@example.com", "state": "accepted", "expire_time": "2027-01-03T05:07:55.608550Z", "inviter_user_id": "owner"}');
INSERT INTO public.events VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 14, 17, '2026-12-20 05:07:55.636196+00', 'daf97e81-3db8-4657-a067-b513ab5b1eed', true, 'member_joined', 'removed', 'upgrade-test', 'removed', NULL, '{"role": "member", "email": "removed@example.com", "status": "active"}');
INSERT INTO public.events VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 15, 18, '2026-12-20 05:07:55.670497+00', '59cf9139-5860-4c96-9975-59e1b50eb912', true, 'invitation_created', 'owner', 'upgrade-test', '01a291d9-6e95-77e7-af74-02c7c660fd46', NULL, '{"role": "member", "email": "leaver@example.com", "state": "pending", "expire_time": "2027-01-03T05:07:55.668884Z", "inviter_user_id": "owner"}');
INSERT INTO public.events VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 16, 19, '2026-12-20 05:07:55.704945+00', '6014ccf0-c4f9-498c-bad6-6c56643ee169', true, 'invitation_accepted', 'leaver', 'upgrade-test', '01a291d9-6e95-77e7-af74-02c7c660fd46', '{"role": "member", "email": "leaver@example.com", "state": "pending", "expire_time": "2027-01-03T05:07:55.668884Z", "inviter_user_id": "owner"}', '{"role": "member", "email": "leaver@example.com", "state": "accepted", "expire_time": "2027-01-03T05:07:55.668884Z", "inviter_user_id": "owner"}');
INSERT INTO public.events VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 17, 20, '2026-12-20 05:07:55.704946+00', '28eb511a-6cb6-4e04-b45e-d0733624791f', true, 'member_joined', 'leaver', 'upgrade-test', 'leaver', NULL, '{"role": "member", "email": "leaver@example.com", "status": "active"}');
INSERT INTO public.events VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 18, 21, '2026-12-20 05:07:55.738212+00', 'bd02e498-e03a-4921-b6a6-8aca9343bf4e', true, 'invitation_created', 'owner', 'upgrade-test', '01a291d9-6ed9-74f8-b43d-37e50018cf8e', NULL, '{"role": "member", "email": "decliner@example.com", "state": "pending", "expire_time": "2027-01-03T05:07:55.736745Z", "inviter_user_id": "owner"}');
INSERT INTO public.events VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 19, 22, '2026-12-20 05:07:55.763781+00', 'ef348ffa-25eb-460f-88ae-a35a2ab516ef', true, 'invitation_declined', 'decliner', 'upgrade-test', '01a291d9-6ed9-74f8-b43d-37e50018cf8e', '{"role": "member", "email": "decliner@example.com", "state": "pending", "expire_time": "2027-01-03T05:07:55.736745Z", "inviter_user_id": "owner"}', '{"role": "member", "email": "decliner@example.com", "state": "declined", "expire_time": "2027-01-03T05:07:55.736745Z", "inviter_user_id": "owner"}');
INSERT INTO public.events VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 20, 23, '2026-12-20 05:07:55.790476+00', '169d6022-bd3e-4776-914a-a6827aa0d17f', true, 'invitation_created', 'owner', 'upgrade-test', '01a291d9-6f0d-75ce-b2f9-4fad89db6727', NULL, '{"role": "member", "email": "revoked@example.com", "state": "pending", "expire_time": "2027-01-03T05:07:55.789202Z", "inviter_user_id": "owner"}');
INSERT INTO public.events VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 21, 24, '2026-12-20 05:07:55.815154+00', '9c855005-b0c1-437a-b12c-3593bce99952', true, 'invitation_resent', 'owner', 'upgrade-test', '01a291d9-6f0d-75ce-b2f9-4fad89db6727', '{"role": "member", "email": "revoked@example.com", "state": "pending", "expire_time": "2027-01-03T05:07:55.789202Z", "inviter_user_id": "owner"}', '{"role": "member", "email": "revoked@example.com", "state": "pending", "expire_time": "2027-01-03T05:07:55.813426Z", "inviter_user_id": "owner"}');
INSERT INTO public.events VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 22, 25, '2026-12-20 05:07:55.846794+00', 'eb7aef94-b203-4a5e-b814-4b3bdc999df4', true, 'invitation_revoked', 'owner', 'upgrade-test', '01a291d9-6f0d-75ce-b2f9-4fad89db6727', '{"role": "member", "email": "revoked@example.com", "state": "pending", "expire_time": "2027-01-03T05:07:55.813426Z", "inviter_user_id": "owner"}', '{"role": "member", "email": "revoked@example.com", "state": "revoked", "expire_time": "2027-01-03T05:07:55.813426Z", "inviter_user_id": "owner"}');
INSERT INTO public.events VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 23, 26, '2026-12-20 05:07:55.878646+00', '1f59a0b5-f251-4b4b-9217-4d943d585c88', true, 'shortcut_created', 'member', 'upgrade-test', 'f07a7c23-71da-484a-9bb9-be5b156d4d7a', NULL, '{"slug": "docs", "tags": ["Sales", "notes"], "visibility": "workspace", "description": "Café notes on docs", "destination": "https://example.com/docs/{*}", "owner_user_id": "member"}');
INSERT INTO public.events VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 24, 27, '2026-12-20 05:07:55.912315+00', '386e80f5-b657-4d2c-9990-7e5eb64ccdc2', true, 'shortcut_created', 'member', 'upgrade-test', '6187d7c6-9800-4e0f-9db8-bf92060cce3a', NULL, '{"slug": "gone", "tags": ["Sales", "notes"], "visibility": "workspace", "description": "Café notes on gone", "destination": "https://example.com/gone/{*}", "owner_user_id": "member"}');
INSERT INTO public.events VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 25, 28, '2026-12-20 05:07:55.945401+00', 'd0a626d4-655b-4dbf-bcb3-d232d71458d1', false, 'shortcut_created', 'member', 'upgrade-test', '64de141d-6d0d-4b3a-b38a-f69d2a469e43', NULL, '{"visibility": "private", "owner_user_id": "member"}');
INSERT INTO public.events VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 26, 29, '2026-12-20 05:07:55.976191+00', '459da6a2-0ddf-467f-8281-867a6b1424d9', true, 'shortcut_created', 'admin', 'upgrade-test', '28d38e2c-a276-4976-980c-e010035b2b56', NULL, '{"slug": "draft", "tags": ["Sales", "notes"], "visibility": "unlisted", "description": "Café notes on draft", "destination": "https://example.com/draft/{*}", "owner_user_id": "admin"}');
INSERT INTO public.events VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 27, 30, '2026-12-20 05:07:56.003609+00', '471dff3a-e8c2-49f3-b84d-0e3d4555b3ca', false, 'shortcut_created', 'removed', 'upgrade-test', 'b81d17e0-aea5-4c77-894b-1dff11e8333e', NULL, '{"visibility": "private", "owner_user_id": "removed"}');
INSERT INTO public.events VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 28, 31, '2026-12-20 05:07:56.035433+00', 'bc5f1752-8263-4b8c-8a15-5ecc5ba13598', true, 'shortcut_created', 'leaver', 'upgrade-test', '123f14f4-b62f-4689-a3ef-a380fef5a473', NULL, '{"slug": "orphan", "tags": ["Sales", "notes"], "visibility": "workspace", "description": "Café notes on orphan", "destination": "https://example.com/orphan/{*}", "owner_user_id": "leaver"}');
INSERT INTO public.events VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 29, 32, '2026-12-20 05:07:56.065792+00', 'c4879990-5170-472e-8da0-13050534d223', true, 'shortcut_created', 'owner', 'upgrade-test', '5a745fbf-2d9d-4ba6-8c1b-7099b952c4f0', NULL, '{"slug": "imported", "tags": [], "visibility": "workspace", "description": "", "destination": "https://example.org", "owner_user_id": "owner"}');
INSERT INTO public.events VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 30, 33, '2026-12-20 05:07:56.091248+00', '6951a510-b0ad-4996-9423-54853c528bbf', true, 'shortcut_updated', 'member', 'upgrade-test', 'f07a7c23-71da-484a-9bb9-be5b156d4d7a', '{"slug": "docs", "tags": ["Sales", "notes"], "visibility": "workspace", "description": "Café notes on docs", "destination": "https://example.com/docs/{*}", "owner_user_id": "member"}', '{"slug": "docs", "tags": ["Sales", "notes"], "visibility": "workspace", "description": "=1", "destination": "https://example.com/docs/{*}", "owner_user_id": "member"}');
INSERT INTO public.events VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 31, 34, '2026-12-20 05:07:56.116867+00', '813f89f2-0c92-4def-8a00-03dbe78569f6', true, 'shortcut_deleted', 'member', 'upgrade-test', '6187d7c6-9800-4e0f-9db8-bf92060cce3a', '{"slug": "gone", "tags": ["Sales", "notes"], "visibility": "workspace", "description": "Café notes on gone", "destination": "https://example.com/gone/{*}", "owner_user_id": "member"}', NULL);
INSERT INTO public.events VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 32, 35, '2026-12-20 05:07:56.142065+00', '714cb94a-240d-4bd4-a5fc-48cad6f6039f', true, 'workspace_updated', 'owner', 'upgrade-test', '1ae178fc-f1c9-43b8-a361-2e949f064c2b', '{"name": "Kept", "plan": "enterprise", "owner_user_id": "owner", "edit_restricted": false, "delete_restricted": false}', '{"name": "Kept", "plan": "enterprise", "owner_user_id": "owner", "edit_restricted": true, "delete_restricted": false}');
INSERT INTO public.events VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 33, 36, '2026-12-20 05:07:56.172575+00', 'b94a9ccd-8992-48ce-bbf1-d9d9e84f2c36', true, 'member_role_changed', 'owner', 'upgrade-test', 'admin', '{"role": "member", "email": "admin@example.com", "status": "active"}', '{"role": "admin", "email": "admin@example.com", "status": "active"}');
INSERT INTO public.events VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 34, 37, '2026-12-20 05:07:56.201223+00', '5f584438-d35b-4710-9613-17ce28609a8e', true, 'member_suspended', 'owner', 'upgrade-test', 'suspended', '{"role": "member", "email": "suspended@example.com", "status": "active"}', '{"role": "member", "email": "suspended@example.com", "status": "suspended"}');
INSERT INTO public.events VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 35, 38, '2026-12-20 05:07:56.228578+00', 'a5f600b5-f140-4002-84a4-d76e7ad305c4', true, 'member_removed', 'owner', 'upgrade-test', 'removed', '{"role": "member", "email": "removed@example.com", "status": "active"}', NULL);
INSERT INTO public.events VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 37, 40, '2026-12-20 05:07:56.258007+00', 'd5c2e842-1f66-4ac1-94cd-0aa6fd9f4631', true, 'shortcuts_reassigned', 'leaver', 'upgrade-test', 'leaver', '{"owner_user_id": "leaver"}', '{"count": 1, "owner_user_id": null}');
INSERT INTO public.events VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 38, 41, '2026-12-20 05:07:56.258008+00', '1b822e9d-2a30-47ae-89cf-1b497105e3e7', true, 'member_left', 'leaver', 'upgrade-test', 'leaver', '{"role": "member", "email": "leaver@example.com", "status": "active"}', NULL);
INSERT INTO public.events VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 39, 42, '2026-12-20 05:07:56.286952+00', '63bbc432-1bf5-480d-9cb1-fe67ec8a7215', true, 'oauth_app_requested', 'member', 'upgrade-test', 'asked', NULL, '{"name": "", "state": "requested", "scopes": ["read"], "requester_user_id": "member"}');
INSERT INTO public.events VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 40, 43, '2026-12-20 05:07:56.318604+00', '8b3348a2-c07c-413a-9669-ec6cc48b68cb', true, 'oauth_app_approved', 'owner', 'upgrade-test', 'approved', NULL, '{"name": "", "state": "approved", "scopes": [], "requester_user_id": null}');
INSERT INTO public.events VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 41, 44, '2026-12-20 05:07:56.35378+00', 'd7e407aa-6cf2-4f3b-9187-0d837f27c964', true, 'security_settings_updated', 'owner', 'upgrade-test', '1ae178fc-f1c9-43b8-a361-2e949f064c2b', '{"ip_allowlist": [], "two_factor_required": false}', '{"ip_allowlist": ["192.0.2.0/24", "::1"], "two_factor_required": true}');
INSERT INTO public.events VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 42, 45, '2026-12-20 05:07:56.45113+00', 'cd6fbd10-dfeb-4fed-95d9-c122cd809154', true, 'invitation_created', 'owner', 'upgrade-test', '01a291d9-71a1-74bd-af5d-b546201c8f33', NULL, '{"role": "member", "email": "removed@example.com", "state": "pending", "expire_time": "2027-01-03T05:07:56.449513Z", "inviter_user_id": "owner"}');
INSERT INTO public.events VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 43, 46, '2026-12-20 05:07:56.479818+00', 'c3a87c0a-0248-484e-8cdd-439d7d5c425a', true, 'invitation_created', 'owner', 'upgrade-test', '01a291d9-71be-76fd-a8b0-3fb9920fda6a', NULL, '{"role": "member", "email": "guest@example.com", "state": "pending", "expire_time": "2027-01-03T05:07:56.478310Z", "inviter_user_id": "owner"}');
INSERT INTO public.feed_bounds VALUES ('00000000-0000-0000-0000-000000000000', 46, 0);
INSERT INTO public.invitations VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', '01a291d9-6db8-7166-ba89-e51b914a9370', 'admin@example.com', 'member', 'owner', 'accepted', '\xbce6cc2ad685ffd9c89b24f9d43c71833e527001a4b46fca5ad3dc0288c8f1fa', '2127-01-03 05:07:55.448365+00');
INSERT INTO public.invitations VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', '01a291d9-6def-72b8-bbce-8fa5bfaa35b4', 'member@example.com', 'member', 'owner', 'accepted', '\x5beaa0e7fbbd0e45feeaedef59087b54137cfb468a630d776f170c02286a9ffb', '2127-01-03 05:07:55.502619+00');
INSERT INTO public.invitations VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', '01a291d9-6e27-706f-90bf-2bb2856cca91', 'suspended@example.com', 'member', 'owner', 'accepted', '\xe142577af08029c7c2e771347511bb0b8ac4ac85a0892d138a8d229aa90950d5', '2127-01-03 05:07:55.558452+00');
INSERT INTO public.invitations VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', '01a291d9-6e58-74a4-933c-d2a5ca94109c', 'removed@example.com', 'member', 'owner', 'accepted', '\x3a997d300971cdd8e13bf29604ca36c78732d08939df7793bbcf9c3a95b7a81c', '2127-01-03 05:07:55.60855+00');
INSERT INTO public.invitations VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', '01a291d9-6e95-77e7-af74-02c7c660fd46', 'leaver@example.com', 'member', 'owner', 'accepted', '\x619935a763419c78eb48c1b2f3e174020ec4514eb4e66b9eb9bb663f2df6fe29', '2127-01-03 05:07:55.668884+00');
INSERT INTO public.invitations VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', '01a291d9-6ed9-74f8-b43d-37e50018cf8e', 'decliner@example.com', 'member', 'owner', 'declined', '\x415e1fa502611b9d55911aa5ae9fb2717b7b42435cfcb3d2cbe54bfc2ca07e2e', '2127-01-03 05:07:55.736745+00');
INSERT INTO public.invitations VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', '01a291d9-6f0d-75ce-b2f9-4fad89db6727', 'revoked@example.com', 'member', 'owner', 'revoked', '\xffed99df13d078b3a9fbbef30f8a95e9911db28c61ab7b375b288501d5e3ded8', '2127-01-03 05:07:55.813426+00');
INSERT INTO public.invitations VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', '01a291d9-71a1-74bd-af5d-b546201c8f33', 'removed@example.com', 'member', 'owner', 'pending', '\x31cdce61c92c5e3731e8538613094466a1b389f6135b09d867dccf988144d42d', '2127-01-03 05:07:56.449513+00');
INSERT INTO public.invitations VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', '01a291d9-71be-76fd-a8b0-3fb9920fda6a', 'guest@example.com', 'member', 'owner', 'pending', '\xf8b95de940814208469b2bab92c3ff837bfcd02e48086e6cc899f14f6011feb5', '2127-01-03 05:07:56.47831+00');
INSERT INTO public.members VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 'owner', 'owner', 'active', 'owner@example.com', '2026-12-20 05:07:55.424269+00');
INSERT INTO public.members VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 'member', 'member', 'active', 'member@example.com', '2026-12-20 05:07:55.527933+00');
INSERT INTO public.members VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 'admin', 'admin', 'active', 'admin@example.com', '2026-12-20 05:07:55.473402+00');
INSERT INTO public.members VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 'suspended', 'member', 'suspended', 'suspended@example.com', '2026-12-20 05:07:55.583804+00');
INSERT INTO public.oauth_apps VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 'asked', '', '{read}', 'requested', 'member', '2026-12-20 05:07:56.285447+00');
INSERT INTO public.oauth_apps VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 'approved', '', '{}', 'approved', NULL, '2026-12-20 05:07:56.317227+00');
INSERT INTO public.opens VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', '64de141d-6d0d-4b3a-b38a-f69d2a469e43', '2026-12-20', 'member', true, 1);
INSERT INTO public.opens VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 'f07a7c23-71da-484a-9bb9-be5b156d4d7a', '2026-12-20', 'member', false, 1);
INSERT INTO public.requests VALUES ('e5325aef-5f5c-4bf6-adb0-c6648cc80e02', 'owner', 'delete', '\x0aeaf294d643d049a61475b6cc9b8fd1ba85572d29f8a017ea77201dc171cd43', 'false', '2126-12-20 05:07:55.391191+00');
INSERT INTO public.requests VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 'member', 'accept', '\x1a836edc28124e0a9f53d185735ff3f0cf3d751a45147f75f7f8d39a46d101d2', '[{"id": "1ae178fc-f1c9-43b8-a361-2e949f064c2b", "name": "Kept", "plan": "enterprise", "version": 1, "create_time": "2026-12-20T05:07:55.424269Z", "owner_user_id": "owner", "edit_restricted": false, "delete_restricted": false}, {"member": {"role": "member", "email": "member@example.com", "status": "active", "user_id": "member", "join_time": "2026-12-20T05:07:55.527933Z"}, "effective_role": "member"}]', '2126-12-20 05:07:55.527933+00');
INSERT INTO public.requests VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 'decliner', 'decline', '\xfc785d69988cb0e4f04e09aaf9b213e8c0ba8ba1e4760de45511793a464db1e5', 'null', '2126-12-20 05:07:55.762442+00');
INSERT INTO public.requests VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 'owner', 'r', '\x4d718fb9a78150c45128197b0123b051d9393739ac525f0835e4859baf918c67', '{"id": "01a291d9-6f0d-75ce-b2f9-4fad89db6727", "role": "member", "email": "revoked@example.com", "state": "revoked", "expire_time": "2027-01-03T05:07:55.813426Z", "inviter_user_id": "owner"}', '2126-12-20 05:07:55.845539+00');
INSERT INTO public.requests VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 'member', 'create', '\x84254c1129a9056568442db39c0083065e18224f226fd05ab8ab0aaf9c48117b', '{"id": "f07a7c23-71da-484a-9bb9-be5b156d4d7a", "slug": "docs", "tags": ["Sales", "notes"], "version": 1, "visibility": "workspace", "create_time": "2026-12-20T05:07:55.876596Z", "description": "Café notes on docs", "destination": "https://example.com/docs/{*}", "update_time": "2026-12-20T05:07:55.876596Z", "owner_user_id": "member"}', '2126-12-20 05:07:55.876596+00');
INSERT INTO public.requests VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 'member', 'private', '\xd1c3626b8fe16d3e4da6c321ac1f7ca381dea32c341761fdd130afd9746e2e5e', '{"id": "64de141d-6d0d-4b3a-b38a-f69d2a469e43", "slug": "diary", "tags": ["Sales", "notes"], "version": 1, "visibility": "private", "create_time": "2026-12-20T05:07:55.943938Z", "description": "Café notes on diary", "destination": "https://example.com/diary/{*}", "update_time": "2026-12-20T05:07:55.943938Z", "owner_user_id": "member"}', '2126-12-20 05:07:55.943938+00');
INSERT INTO public.requests VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 'owner', 'change-0', '\xf92f88fd214c826116ccc50ad181abe5be40738130f5e0037d16adf9fd7597c3', '[{"Created": "5a745fbf-2d9d-4ba6-8c1b-7099b952c4f0"}, {"Refused": {"Refused": "SlugTaken"}}]', '2126-12-20 05:07:56.063991+00');
INSERT INTO public.requests VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 'member', 'change-1', '\x40353864cd0f5fcee81ca9a2a7166a0174094d77d60397523b1f6a6d1a95acd9', '{"id": "f07a7c23-71da-484a-9bb9-be5b156d4d7a", "slug": "docs", "tags": ["Sales", "notes"], "version": 2, "visibility": "workspace", "create_time": "2026-12-20T05:07:55.876596Z", "description": "=1", "destination": "https://example.com/docs/{*}", "update_time": "2026-12-20T05:07:56.089184Z", "owner_user_id": "member"}', '2126-12-20 05:07:56.089184+00');
INSERT INTO public.requests VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 'member', 'change-2', '\x867d6d0ded0b43efcd7e441474b71902904ae481cd8ee19ed619bc035063faee', 'null', '2126-12-20 05:07:56.115046+00');
INSERT INTO public.requests VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 'owner', 'change-3', '\xe0177867c31d41cb1407c1cfce9a867c66579fa0e356cd69d4ce999c42b9cbb5', '{"id": "1ae178fc-f1c9-43b8-a361-2e949f064c2b", "name": "Kept", "plan": "enterprise", "version": 2, "create_time": "2026-12-20T05:07:55.424269Z", "owner_user_id": "owner", "edit_restricted": true, "delete_restricted": false}', '2126-12-20 05:07:56.140861+00');
INSERT INTO public.requests VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 'owner', 'change-4', '\xe012019484078105499a8e78ddde00466cc4b1ad6be207e807f3eb51373584e8', '{"member": {"role": "admin", "email": "admin@example.com", "status": "active", "user_id": "admin", "join_time": "2026-12-20T05:07:55.473402Z"}, "effective_role": "admin"}', '2126-12-20 05:07:56.170692+00');
INSERT INTO public.requests VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 'owner', 'change-5', '\x5fc35cffbacebf315e11d47e33e770452bb98d31ba6bf028b66e27f341d41daf', '{"member": {"role": "member", "email": "suspended@example.com", "status": "suspended", "user_id": "suspended", "join_time": "2026-12-20T05:07:55.583804Z"}, "effective_role": "member"}', '2126-12-20 05:07:56.199975+00');
INSERT INTO public.requests VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 'owner', 'change-6', '\x1d214d661f3456d737e4a89421071e6eb593fd9dab0b2dbd270e781fc2bf2731', 'null', '2126-12-20 05:07:56.22626+00');
INSERT INTO public.requests VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 'leaver', 'change-7', '\xf28ecdba3bd4a1b5fe69b56de8fa1016e9c19f6141d179d654615d88f786134e', 'null', '2126-12-20 05:07:56.255848+00');
INSERT INTO public.requests VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 'member', 'change-8', '\xbf426dcbb986418db4e7c3c63d26280631ac7fb4fbf094d846ff56f574bc145c', '{"name": "", "state": "requested", "app_id": "asked", "scopes": ["read"], "update_time": "2026-12-20T05:07:56.285447Z", "requester_user_id": "member"}', '2126-12-20 05:07:56.285447+00');
INSERT INTO public.requests VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 'owner', 'change-9', '\x44accc2d994284081bf2b5933dc5a2c655d4708a69e575eb521f18cbfd619f1c', '{"name": "", "state": "approved", "app_id": "approved", "scopes": [], "update_time": "2026-12-20T05:07:56.317227Z", "requester_user_id": null}', '2126-12-20 05:07:56.317227+00');
INSERT INTO public.requests VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 'owner', 'change-10', '\x8d59e951006601260a8da86ae7efe2ba12c2d2c5e94a6acba36c01e8016850f4', '{"version": 2, "ip_allowlist": ["192.0.2.0/24", "::1"], "two_factor_required": true}', '2126-12-20 05:07:56.351195+00');
INSERT INTO public.shortcuts VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', '64de141d-6d0d-4b3a-b38a-f69d2a469e43', 'private', 'member', 'diary', 'https://example.com/diary/{*}', 'Café notes on diary', '{Sales,notes}', 'diary
café notes on diary
sales
notes', 1, '2026-12-20 05:07:55.943938+00', '2026-12-20 05:07:55.943938+00', NULL, NULL);
INSERT INTO public.shortcuts VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', '28d38e2c-a276-4976-980c-e010035b2b56', 'unlisted', 'admin', 'draft', 'https://example.com/draft/{*}', 'Café notes on draft', '{Sales,notes}', 'draft
café notes on draft
sales
notes', 1, '2026-12-20 05:07:55.974958+00', '2026-12-20 05:07:55.974958+00', NULL, NULL);
INSERT INTO public.shortcuts VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', '5a745fbf-2d9d-4ba6-8c1b-7099b952c4f0', 'workspace', 'owner', 'imported', 'https://example.org', '', '{}', 'imported
', 1, '2026-12-20 05:07:56.063991+00', '2026-12-20 05:07:56.063991+00', NULL, NULL);
INSERT INTO public.shortcuts VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 'f07a7c23-71da-484a-9bb9-be5b156d4d7a', 'workspace', 'member', 'docs', 'https://example.com/docs/{*}', '=1', '{Sales,notes}', 'docs
=1
sales
notes', 2, '2026-12-20 05:07:55.876596+00', '2026-12-20 05:07:56.089184+00', NULL, NULL);
INSERT INTO public.shortcuts VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 'b81d17e0-aea5-4c77-894b-1dff11e8333e', 'private', NULL, 'sealed', 'https://example.com/sealed/{*}', 'Café notes on sealed', '{Sales,notes}', 'sealed
café notes on sealed
sales
notes', 1, '2026-12-20 05:07:56.00232+00', '2026-12-20 05:07:56.00232+00', 'removed', '2126-12-20 05:07:56.22626+00');
INSERT INTO public.shortcuts VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', '123f14f4-b62f-4689-a3ef-a380fef5a473', 'workspace', NULL, 'orphan', 'https://example.com/orphan/{*}', 'Café notes on orphan', '{Sales,notes}', 'orphan
café notes on orphan
sales
notes', 2, '2026-12-20 05:07:56.034162+00', '2026-12-20 05:07:56.255848+00', NULL, NULL);
INSERT INTO public.workspaces VALUES ('1ae178fc-f1c9-43b8-a361-2e949f064c2b', 'Kept', 'enterprise', 'owner', 'owner', true, false, true, true, 2, 2, '2026-12-20 05:07:55.424269+00', NULL, '{192.0.2.0/24,::1}');
ALTER TABLE ONLY public.__diesel_schema_migrations
    ADD CONSTRAINT __diesel_schema_migrations_pkey PRIMARY KEY (version);
ALTER TABLE ONLY public.allowed_addresses
    ADD CONSTRAINT allowed_addresses_pkey PRIMARY KEY (workspace_id, last_address) INCLUDE (first_address);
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
ALTER TABLE ONLY public.requests
    ADD CONSTRAINT requests_pkey PRIMARY KEY (workspace_id, actor_user_id, request_id);
ALTER TABLE ONLY public.shortcuts
    ADD CONSTRAINT shortcuts_pkey PRIMARY KEY (workspace_id, id) INCLUDE (visibility, owner_user_id);
ALTER TABLE ONLY public.shortcuts
    ADD CONSTRAINT shortcuts_slug UNIQUE (workspace_id, slug);
ALTER TABLE ONLY public.workspaces
    ADD CONSTRAINT workspaces_pkey PRIMARY KEY (workspace_id);
CREATE INDEX events_by_time ON public.events USING btree (workspace_id, create_time);
CREATE INDEX events_published ON public.events USING btree (feed_position) WHERE (feed_position IS NOT NULL);
CREATE INDEX events_unpublished ON public.events USING btree (create_time) WHERE (feed_position IS NULL);
CREATE UNIQUE INDEX invitations_one_pending ON public.invitations USING btree (workspace_id, email) WHERE (state = 'pending'::text);
CREATE INDEX members_by_user ON public.members USING btree (user_id);
CREATE UNIQUE INDEX members_one_owner ON public.members USING btree (workspace_id) WHERE (role = 'owner'::text);
CREATE INDEX opens_by_day ON public.opens USING btree (workspace_id, day);
CREATE INDEX opens_by_user ON public.opens USING btree (workspace_id, user_id, day);
CREATE INDEX requests_by_time ON public.requests USING btree (create_time);
CREATE INDEX shortcuts_by_owner ON public.shortcuts USING btree (workspace_id, owner_user_id, slug);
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
