# Debian drops superseded package versions, so pinning them would break the build.
# hadolint global ignore=DL3008

FROM rust:1.95-slim-bookworm AS build
RUN apt-get update \
    && apt-get install -y --no-install-recommends libpq-dev \
    && rm -rf /var/lib/apt/lists/*
WORKDIR /source
COPY Cargo.toml Cargo.lock build.rs ./
COPY migrations migrations
COPY proto proto
COPY src src
RUN --mount=type=cache,target=/usr/local/cargo/registry \
    --mount=type=cache,target=/source/target \
    cargo build --release --locked --bin lora-access \
    && cp target/release/lora-access /usr/local/bin/

FROM debian:bookworm-slim AS runtime
# ca-certificates verifies the database. openssl makes the certificate of the Compose install.
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates libpq5 openssl \
    && rm -rf /var/lib/apt/lists/* \
    && groupadd --gid 10001 lora-access \
    && useradd --uid 10001 --gid 10001 --no-create-home --shell /usr/sbin/nologin lora-access \
    && install -d -o 10001 -g 10001 /etc/lora-access
COPY --from=build /usr/local/bin/lora-access /usr/local/bin/
# Numeric, so that Kubernetes can verify runAsNonRoot.
USER 10001:10001
# On this address, `serve` needs --tls-cert-file and --tls-key-file, or --allow-plaintext.
ENV LORA_ACCESS_LISTEN=0.0.0.0:50051 \
    LORA_ACCESS_OPS_LISTEN=0.0.0.0:9090
EXPOSE 50051 9090
# Docker reserves exit status 2, which `health` gives when it cannot connect.
HEALTHCHECK --interval=10s --timeout=6s \
    CMD ["sh", "-c", "lora-access health --server http://127.0.0.1:9090 || exit 1"]
ENTRYPOINT ["lora-access"]
CMD ["serve"]

# For other teams' tests: the service with its own PostgreSQL and the demo workspace.
FROM runtime AS dev
USER 0:0
# The first file keeps the package from creating a cluster that nothing would use.
RUN install -D /dev/null /etc/postgresql-common/createcluster.conf \
    && echo 'create_main_cluster = false' >/etc/postgresql-common/createcluster.conf \
    && apt-get update \
    && apt-get install -y --no-install-recommends postgresql \
    && rm -rf /var/lib/apt/lists/* \
    && install -d -o 10001 -g 10001 /var/lib/lora-access
USER 10001:10001
ENV LORA_ACCESS_DATA_DIR=/var/lib/lora-access \
    LORA_ACCESS_HTTP_LISTEN=0.0.0.0:50080 \
    LORA_ACCESS_KEYS_FILE=/etc/lora-access/keys
EXPOSE 50080
HEALTHCHECK --interval=2s --timeout=6s --start-period=60s \
    CMD ["sh", "-c", "lora-access health --server http://127.0.0.1:50051 || exit 1"]
CMD ["dev", "--demo"]

# The last stage is the default target.
FROM runtime
