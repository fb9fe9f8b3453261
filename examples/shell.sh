# shellcheck shell=bash
# Helpers for the commands in docs/. Source this from the repository's root while `scripts/dev` runs.

export PATH="$PATH:$PWD/.tools/bin:${CARGO_TARGET_DIR:-$PWD/target}/debug"

# rpc SERVICE/METHOD FIELDS calls one RPC. FIELDS is the inside of a jq object, so it can use env.NAME.
rpc() {
  jq -n "{${2:-}}" | grpcurl -plaintext -emit-defaults -d @ 127.0.0.1:50051 "lora.access.v1.$1"
}

# call USER SERVICE/METHOD [FIELDS] does the same, with USER as the actor and $WORKSPACE as the workspace.
call() {
  rpc "$2" "actor: {userId: \"$1\"}, workspaceId: env.WORKSPACE, ${3:-}"
}

# new_workspace PLAN creates a workspace that sample-owner owns, and sets $WORKSPACE to its id.
new_workspace() {
  WORKSPACE=$(rpc WorkspaceService/CreateWorkspace "actor: {userId: \"sample-owner\"}, name: \"Sample\",
    ownerEmail: \"owner@example.com\", plan: \"$1\"" | jq -r .workspace.id)
  export WORKSPACE
}
