// The TypeScript caller of the fault tests. examples/README.md describes it.

import { randomUUID } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { type CallOptions, type ServiceError, status } from "@grpc/grpc-js";
import { answer, connect } from "./connection.js";
import type { CheckResponse__Output } from "./generated/lora/access/v1/CheckResponse.js";
import type { CreateWorkspaceResponse__Output } from "./generated/lora/access/v1/CreateWorkspaceResponse.js";

const WORKERS = 4;
const actor = { userId: "typescript" };

const directory = process.argv[2];
const key = readFileSync(`${directory}/key`, "utf8").trim();
const { permissions, workspaces, metadata } = connect(process.env.LORA_ACCESS_SERVER ?? "", key);

async function createWorkspace(): Promise<string | undefined> {
  const name = randomUUID();
  const request = { actor, name, ownerEmail: "typescript@example.com" };
  const { workspace } = await answer<CreateWorkspaceResponse__Output>((done) =>
    workspaces.createWorkspace(request, metadata, done),
  );
  return workspace?.id;
}

const workspaceId = await createWorkspace();

async function check(options: CallOptions): Promise<void> {
  const { allowed } = await answer<CheckResponse__Output>((done) =>
    permissions.check(
      { actor, workspaceId, action: "ACTION_DELETE_WORKSPACE" },
      metadata,
      options,
      done,
    ),
  );
  if (!allowed) {
    throw new Error("denied");
  }
}

async function callSteadily(): Promise<void> {
  for (let number = 0; ; number++) {
    const start = Date.now();
    await (number % 10 === 0 ? createWorkspace() : check({})).then(
      () => console.log(`${start} ok`),
      (error: Error) => console.log(`${start} failed: ${error.message}`),
    );
    await sleep(50);
  }
}

async function callHastily(): Promise<void> {
  for (;;) {
    if (existsSync(`${directory}/hasty`)) {
      await check({ deadline: Date.now() + Math.random() * 2 }).catch((error: ServiceError) => {
        if (error.code === status.DEADLINE_EXCEEDED) {
          console.log("timeout");
        }
      });
    }
    await sleep(10);
  }
}

await Promise.all(Array.from({ length: WORKERS }, () => [callSteadily(), callHastily()]).flat());
