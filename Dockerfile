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

FROM debian:bookworm-slim
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates libpq5 \
    && rm -rf /var/lib/apt/lists/* \
    && groupadd --gid 10001 lora-access \
    && useradd --uid 10001 --gid 10001 --no-create-home --shell /usr/sbin/nologin lora-access \
    && install -d -o 10001 -g 10001 /etc/lora-access
COPY --from=build /usr/local/bin/lora-access /usr/local/bin/
# Numeric, so that Kubernetes can verify runAsNonRoot.
USER 10001:10001
ENV LORA_ACCESS_LISTEN=0.0.0.0:50051 \
    LORA_ACCESS_OPS_LISTEN=0.0.0.0:9090
EXPOSE 50051 9090
# Docker reserves exit status 2, which `health` gives when it cannot connect.
HEALTHCHECK --interval=10s --timeout=6s \
    CMD ["sh", "-c", "lora-access health --server http://127.0.0.1:9090 || exit 1"]
ENTRYPOINT ["lora-access"]
CMD ["serve"]
