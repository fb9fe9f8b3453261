-- A database for lora-access, and roles with no more rights than they need. Run it with psql as an
-- administrator, then let each role in that you use: ALTER ROLE lora_migrate LOGIN PASSWORD '...'.

-- For `migrate`. It owns the tables.
CREATE ROLE lora_migrate;
-- For `serve` and `recover`. The two logins take turns, so that a password changes without an outage.
CREATE ROLE lora_serve;
CREATE ROLE lora_serve_a IN ROLE lora_serve;
CREATE ROLE lora_serve_b IN ROLE lora_serve;

CREATE DATABASE lora OWNER lora_migrate TEMPLATE template0 ENCODING 'UTF8';
\connect lora

REVOKE ALL ON DATABASE lora FROM PUBLIC;
REVOKE CREATE ON SCHEMA public FROM PUBLIC;
GRANT CREATE ON SCHEMA public TO lora_migrate;
GRANT CONNECT ON DATABASE lora TO lora_serve;
ALTER DEFAULT PRIVILEGES FOR ROLE lora_migrate GRANT SELECT, INSERT, UPDATE, DELETE ON TABLES TO lora_serve;
