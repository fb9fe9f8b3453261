# One replica and its database on one machine. docs/operations.md has the commands.
name: lora-access

x-lora-access: &lora-access
  build: ..
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  volumes:
    - keys:/etc/lora-access
    - socket:/var/run/postgresql
  environment:
    # The database is reached through its socket, so nothing crosses a network.
    LORA_ACCESS_DATABASE_URL: postgresql://lora@/lora?host=/var/run/postgresql
    LORA_ACCESS_KEYS_FILE: /etc/lora-access/keys
    LORA_ACCESS_TLS_CERT_FILE: /etc/lora-access/tls.crt
    LORA_ACCESS_TLS_KEY_FILE: /etc/lora-access/tls.key
    # Outside the URL, so that it needs no percent-encoding.
    PGPASSWORD: &password ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}

services:
  postgres:
    image: postgres:15
    restart: unless-stopped
    shm_size: 256m
    environment:
      POSTGRES_USER: lora
      POSTGRES_PASSWORD: *password
    volumes:
      - database:/var/lib/postgresql/data
      - socket:/var/run/postgresql
    healthcheck:
      # Over TCP, because the image's first-run server answers on the socket before it is done.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=lora]
      interval: 2s
      retries: 30

  migrate:
    <<: *lora-access
    command: [migrate]
    depends_on:
      postgres:
        condition: service_healthy

  server:
    <<: *lora-access
    restart: unless-stopped
    stop_grace_period: 40s
    ports:
      - 127.0.0.1:50051:50051
      - 127.0.0.1:9090:9090
      # For JSON over HTTP, add 127.0.0.1:50080:50080 and set LORA_ACCESS_HTTP_LISTEN=0.0.0.0:50080.
    depends_on:
      migrate:
        condition: service_completed_successfully

volumes:
  database:
  keys:
  socket:
