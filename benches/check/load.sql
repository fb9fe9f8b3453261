-- Inserts the rows that dataset.rs describes.
BEGIN;

CREATE FUNCTION pg_temp.id(number bigint) RETURNS uuid LANGUAGE sql IMMUTABLE
RETURN (lpad(to_hex((number + 1) * 2654435761 % 4294967296), 8, '0') || '000040008000' || lpad(to_hex(number), 12, '0'))::uuid;

CREATE FUNCTION pg_temp.user_id(workspace integer, member integer) RETURNS text LANGUAGE sql IMMUTABLE
RETURN 'user-' || workspace::text || '-' || lpad(member::text, 6, '0');

CREATE TEMPORARY TABLE ranges AS
SELECT format('10.%s.%s.0/24', r / 100, r % 100 * 2)::inet AS range FROM generate_series(0, 499) r;

INSERT INTO workspaces (workspace_id, name, plan, owner_user_id, edit_restricted, delete_restricted,
    ip_restricted, ip_allowlist, create_time)
SELECT pg_temp.id(w), 'Workspace ' || w, (ARRAY['free', 'basic', 'business', 'enterprise'])[w % 4 + 1],
    pg_temp.user_id(w, 0), w % 3 = 0, w % 7 = 0,
    w % 20 = 3 AND w < 1000, ARRAY(SELECT range::text FROM ranges WHERE w % 20 = 3 AND w < 1000), now()
FROM generate_series(0, :workspaces - 1) w;

INSERT INTO allowed_addresses
SELECT workspace_id, host(range)::inet, host(broadcast(range))::inet FROM workspaces, ranges WHERE ip_restricted;

INSERT INTO members (workspace_id, user_id, role, status, email, join_time)
SELECT pg_temp.id(w), pg_temp.user_id(w, m), CASE WHEN m = 0 THEN 'owner' WHEN m < 10 THEN 'admin' ELSE 'member' END,
    CASE WHEN m % 25 = 24 THEN 'suspended' ELSE 'active' END, pg_temp.user_id(w, m) || '@example.com',
    now() - m * 7919 % :members * interval '1 s'
FROM generate_series(0, :workspaces - 1) w, generate_series(0, :members - 1) m;

ANALYZE workspaces, members;

INSERT INTO shortcuts (workspace_id, id, visibility, owner_user_id, slug, destination, description, tags,
    search_text, version, create_time, update_time)
SELECT pg_temp.id(w), pg_temp.id(w * :shortcuts + s),
    CASE s % 10 WHEN 8 THEN 'unlisted' WHEN 9 THEN 'private' ELSE 'workspace' END,
    pg_temp.user_id(w, (s / 10 + s) % :members), 'link-' || lpad(s::text, 7, '0'), 'https://example.com/pages/' || s,
    'Notes of team ' || s % 50, ARRAY['notes', tag],
    'link-' || lpad(s::text, 7, '0') || E'\nnotes of team ' || s % 50 || E'\nnotes\n' || tag,
    -- The orders by time have nothing to do with the order of the rows on disk.
    1, now() - (:shortcuts + s * 7919::bigint % :shortcuts) * interval '1 s',
    now() - s * 104729::bigint % :shortcuts * interval '1 s'
FROM generate_series(0, :workspaces - 1) w, generate_series(0, :shortcuts - 1) s,
    LATERAL (SELECT 'topic ' || chr(97 + s % 26) || chr(97 + s / 26 % 26)) one_of_676 (tag);

-- Each member gets one event, which already has its position in the feed.
INSERT INTO events (workspace_id, sequence, feed_position, create_time, id, audited, kind, caller, subject_id, after)
SELECT pg_temp.id(w), m + 1, w * :members + m + 1, '2026-01-01'::timestamptz + m * interval '1 ms', gen_random_uuid(),
    true, 'member_joined', 'bench', pg_temp.user_id(w, m), jsonb_build_object('email', pg_temp.user_id(w, m) || '@example.com')
FROM generate_series(0, :workspaces - 1) w, generate_series(0, :members - 1) m;
UPDATE feed_bounds SET published_through = :workspaces * :members, expired_through = :workspaces * :members;

COMMIT;
