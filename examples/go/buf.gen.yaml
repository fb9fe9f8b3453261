# Managed mode supplies the Go package, which the files in proto/ do not name.
version: v2
managed:
  enabled: true
  override:
    - file_option: go_package_prefix
      value: example.com/lora-access/generated
inputs:
  - directory: ../../proto
plugins:
  - local: [go, tool, protoc-gen-go]
    out: generated
    opt: paths=source_relative
  - local: [go, tool, protoc-gen-go-grpc]
    out: generated
    opt: paths=source_relative
