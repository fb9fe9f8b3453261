// Creates a workspace, asks who may manage its billing, and deletes it again.

import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { credentials, loadPackageDefinition, Metadata, type requestCallback } from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";
import type { Actor } from "./generated/lora/access/v1/Actor.js";
import type { CheckResponse__Output } from "./generated/lora/access/v1/CheckResponse.js";
import type { CreateWorkspaceResponse__Output } from "./generated/lora/access/v1/CreateWorkspaceResponse.js";
import type { ProtoGrpcType as Permissions } from "./generated/permission_service.js";
import type { ProtoGrpcType as Workspaces } from "./generated/workspace_service.js";

/** A path in the repository, from dist/ where this runs. */
function inRepository(path: string): string {
  return fileURLToPath(new URL(`../../../${path}`, import.meta.url));
}

function answer<Response>(call: (done: requestCallback<Response>) => void): Promise<Response> {
  return new Promise((resolve, reject) =>
    call((error, response) => (response ? resolve(response) : reject(error))),
  );
}

const definition = loadSync(
  ["lora/access/v1/permission_service.proto", "lora/access/v1/workspace_service.proto"],
  { includeDirs: [inRepository("proto")], enums: String, defaults: true, oneofs: true },
);
const { v1 } = (loadPackageDefinition(definition) as unknown as Permissions & Workspaces).lora
  .access;

const server = new URL(process.env.LORA_ACCESS_SERVER ?? "http://127.0.0.1:50051");
const security =
  server.protocol === "https:" ? credentials.createSsl() : credentials.createInsecure();
const options = {
  "grpc.service_config": readFileSync(inRepository("deploy/grpc-service-config.json"), "utf8"),
};
const workspaces = new v1.WorkspaceService(server.host, security, options);
const permissions = new v1.PermissionService(server.host, security, options);

const metadata = new Metadata();
if (process.env.LORA_ACCESS_KEY) {
  metadata.set("authorization", `Bearer ${process.env.LORA_ACCESS_KEY}`);
}

// The channel retries by itself. A request id makes a retried change apply once.
const owner: Actor = { userId: "sample-owner" };
const { workspace } = await answer<CreateWorkspaceResponse__Output>((done) =>
  workspaces.createWorkspace(
    {
      actor: owner,
      name: "TypeScript example",
      ownerEmail: "sample-owner@example.com",
      plan: "PLAN_BUSINESS",
      requestId: randomUUID(),
    },
    metadata,
    done,
  ),
);
const workspaceId = workspace?.id;

for (const actor of [owner, { userId: "sample-stranger" }]) {
  const decision = await answer<CheckResponse__Output>((done) =>
    permissions.check({ actor, workspaceId, action: "ACTION_MANAGE_BILLING" }, metadata, done),
  );
  console.log(`${actor.userId}: ${decision.allowed ? "allowed" : "denied"} (${decision.reason})`);
}

await answer((done) =>
  workspaces.deleteWorkspace(
    { actor: owner, workspaceId, requestId: randomUUID() },
    metadata,
    done,
  ),
);
workspaces.close();
permissions.close();
