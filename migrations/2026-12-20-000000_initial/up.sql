-- workspace_id leads every key, unique index and foreign key, and there are no triggers, so that
-- the tables can be sharded by workspace. Text keys use the "C" collation: byte order is faster
-- and does not change with the operating system.

CREATE TABLE workspaces (
    workspace_id        uuid PRIMARY KEY,
    name                text NOT NULL,
    plan                text NOT NULL CHECK (plan IN ('free', 'basic', 'business', 'enterprise')),
    owner_user_id       text COLLATE "C",
    -- A constant, so that the foreign key below can demand the role.
    owner_role          text NOT NULL DEFAULT 'owner' CHECK (owner_role = 'owner'),
    edit_restricted     boolean NOT NULL DEFAULT false,
    delete_restricted   boolean NOT NULL DEFAULT false,
    two_factor_required boolean NOT NULL DEFAULT false,
    ip_restricted       boolean NOT NULL DEFAULT false,
    version             bigint NOT NULL DEFAULT 1,
    security_version    bigint NOT NULL DEFAULT 1,
    create_time         timestamptz NOT NULL,
    -- A deleted workspace is invisible at once; its rows are then purged in small transactions.
    delete_time         timestamptz,
    ip_allowlist        text[] NOT NULL DEFAULT '{}',
    CONSTRAINT workspaces_owned_until_deleted CHECK ((owner_user_id IS NULL) = (delete_time IS NOT NULL)),
    CONSTRAINT workspaces_restricted_by_allowlist CHECK (ip_restricted = (cardinality(ip_allowlist) > 0))
);
CREATE INDEX workspaces_deleted ON workspaces (workspace_id) WHERE delete_time IS NOT NULL;

CREATE TABLE members (
    workspace_id uuid NOT NULL,
    user_id      text COLLATE "C" NOT NULL,
    role         text NOT NULL CHECK (role IN ('owner', 'admin', 'member')),
    status       text NOT NULL CHECK (status IN ('active', 'suspended')),
    email        text COLLATE "C" NOT NULL,
    join_time    timestamptz NOT NULL,
    PRIMARY KEY (workspace_id, user_id) INCLUDE (role, status),
    CONSTRAINT members_workspace FOREIGN KEY (workspace_id) REFERENCES workspaces,
    CONSTRAINT members_email UNIQUE (workspace_id, email),
    CONSTRAINT members_by_role UNIQUE (workspace_id, role, user_id),
    CONSTRAINT members_owner_is_active CHECK (role <> 'owner' OR status = 'active')
);
CREATE UNIQUE INDEX members_one_owner ON members (workspace_id) WHERE role = 'owner';
-- Serves ListWorkspaces, the one read that spans workspaces.
CREATE INDEX members_by_user ON members (user_id);

ALTER TABLE workspaces ADD CONSTRAINT workspaces_have_an_owner
    FOREIGN KEY (workspace_id, owner_role, owner_user_id) REFERENCES members (workspace_id, role, user_id)
    DEFERRABLE INITIALLY DEFERRED;

CREATE TABLE shortcuts (
    workspace_id  uuid NOT NULL,
    id            uuid NOT NULL,
    visibility    text NOT NULL CHECK (visibility IN ('workspace', 'unlisted', 'private')),
    owner_user_id text COLLATE "C",
    slug          text COLLATE "C" NOT NULL,
    destination   text NOT NULL,
    description   text NOT NULL,
    tags          text[] NOT NULL,
    -- Slug, description and tags, lower-cased by the service so that search ignores the locale.
    search_text   text COLLATE "C" NOT NULL,
    version       bigint NOT NULL,
    create_time   timestamptz NOT NULL,
    update_time   timestamptz NOT NULL,
    -- A removed member's Private shortcut has no owner, so nobody can open it.
    sealed_for    text COLLATE "C",
    seal_time     timestamptz,
    PRIMARY KEY (workspace_id, id) INCLUDE (visibility, owner_user_id),
    CONSTRAINT shortcuts_slug UNIQUE (workspace_id, slug),
    CONSTRAINT shortcuts_workspace FOREIGN KEY (workspace_id) REFERENCES workspaces,
    CONSTRAINT shortcuts_owner FOREIGN KEY (workspace_id, owner_user_id) REFERENCES members,
    CONSTRAINT shortcuts_private_is_owned_or_sealed
        CHECK ((sealed_for IS NOT NULL) = (visibility = 'private' AND owner_user_id IS NULL)),
    CONSTRAINT shortcuts_seal_is_dated CHECK ((sealed_for IS NULL) = (seal_time IS NULL))
) WITH (fillfactor = 90); -- Room for an edit to stay on its page, and so touch no index.
CREATE INDEX shortcuts_by_owner ON shortcuts (workspace_id, owner_user_id, slug);
CREATE INDEX shortcuts_sealed ON shortcuts (workspace_id, sealed_for, seal_time) WHERE sealed_for IS NOT NULL;

CREATE TABLE invitations (
    workspace_id    uuid NOT NULL,
    id              uuid NOT NULL,
    email           text COLLATE "C" NOT NULL,
    role            text NOT NULL CHECK (role IN ('admin', 'member')),
    inviter_user_id text COLLATE "C" NOT NULL,
    -- 'pending' past expire_time reads as expired; it is stored so only to make way for a new one.
    state           text NOT NULL CHECK (state IN ('pending', 'accepted', 'declined', 'revoked', 'expired')),
    token_hash      bytea NOT NULL,
    expire_time     timestamptz NOT NULL,
    PRIMARY KEY (workspace_id, id),
    CONSTRAINT invitations_workspace FOREIGN KEY (workspace_id) REFERENCES workspaces,
    CONSTRAINT invitations_token UNIQUE (workspace_id, token_hash)
);
CREATE UNIQUE INDEX invitations_one_pending ON invitations (workspace_id, email) WHERE state = 'pending';

-- workspaces.ip_allowlist as spans that do not overlap, so that one index probe tests an address.
CREATE TABLE allowed_addresses (
    workspace_id  uuid NOT NULL,
    first_address inet NOT NULL,
    last_address  inet NOT NULL,
    PRIMARY KEY (workspace_id, last_address) INCLUDE (first_address),
    CONSTRAINT allowed_addresses_workspace FOREIGN KEY (workspace_id) REFERENCES workspaces
);

CREATE TABLE oauth_apps (
    workspace_id      uuid NOT NULL,
    app_id            text COLLATE "C" NOT NULL,
    name              text NOT NULL,
    scopes            text[] NOT NULL,
    state             text NOT NULL CHECK (state IN ('requested', 'approved', 'revoked')),
    requester_user_id text COLLATE "C",
    update_time       timestamptz NOT NULL,
    PRIMARY KEY (workspace_id, app_id),
    CONSTRAINT oauth_apps_workspace FOREIGN KEY (workspace_id) REFERENCES workspaces
);

-- Counts outlive their shortcut and their user, so that past totals do not change.
CREATE TABLE opens (
    workspace_id uuid NOT NULL,
    shortcut_id  uuid NOT NULL,
    day          date NOT NULL,
    user_id      text COLLATE "C" NOT NULL,
    was_private  boolean NOT NULL,
    count        bigint NOT NULL,
    PRIMARY KEY (workspace_id, shortcut_id, day, user_id, was_private),
    CONSTRAINT opens_workspace FOREIGN KEY (workspace_id) REFERENCES workspaces
);
CREATE INDEX opens_by_day ON opens (workspace_id, day);
CREATE INDEX opens_by_user ON opens (workspace_id, user_id, day);

-- The audit log and the change feed. No foreign key: watchers must still see a deletion.
CREATE TABLE events (
    workspace_id  uuid NOT NULL,
    -- 1, 2, 3... within the workspace, assigned under its lock.
    sequence      bigint NOT NULL,
    -- 1, 2, 3... across all workspaces, assigned after the commit.
    feed_position bigint,
    -- Strictly increasing within the workspace. The audit log pages by it, since gaps in
    -- sequence would count other people's Private changes.
    create_time   timestamptz NOT NULL,
    id            uuid NOT NULL,
    -- False for changes to Private shortcuts, which only the feed carries.
    audited       boolean NOT NULL,
    kind          text NOT NULL,
    actor_user_id text COLLATE "C",
    caller        text NOT NULL,
    subject_id    text NOT NULL,
    before        jsonb,
    after         jsonb,
    PRIMARY KEY (workspace_id, sequence)
);
CREATE INDEX events_by_time ON events (workspace_id, create_time);
CREATE INDEX events_unpublished ON events (create_time) WHERE feed_position IS NULL;
CREATE INDEX events_published ON events (feed_position) WHERE feed_position IS NOT NULL;

-- How far the all-workspace feed reaches. One row, under the nil id, so that it shards like the rest.
CREATE TABLE feed_bounds (
    workspace_id      uuid PRIMARY KEY CHECK (workspace_id = '00000000-0000-0000-0000-000000000000'),
    published_through bigint NOT NULL,
    expired_through   bigint NOT NULL
);
INSERT INTO feed_bounds VALUES ('00000000-0000-0000-0000-000000000000', 0, 0);

-- Outcomes kept for retries. No foreign key: a deletion can be retried too.
CREATE TABLE requests (
    workspace_id  uuid NOT NULL,
    actor_user_id text COLLATE "C" NOT NULL,
    request_id    text COLLATE "C" NOT NULL,
    fingerprint   bytea NOT NULL,
    outcome       jsonb NOT NULL,
    create_time   timestamptz NOT NULL,
    PRIMARY KEY (workspace_id, actor_user_id, request_id)
);
CREATE INDEX requests_by_time ON requests (create_time);
