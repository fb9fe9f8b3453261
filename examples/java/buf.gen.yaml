# Managed mode gives each message a class of its own, in the package com.lora.access.v1.
# Maven downloads the two plugins, and runs `buf generate`.
version: v2
managed:
  enabled: true
inputs:
  - directory: ../../proto
plugins:
  - protoc_builtin: java
    protoc_path: target/plugins/protoc.exe
    out: target/generated
  - local: target/plugins/protoc-gen-grpc-java.exe
    out: target/generated
