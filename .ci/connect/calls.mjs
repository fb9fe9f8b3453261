// Calls the demo workspace with Connect's own client, in each codec and version of HTTP.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { createFileRegistry, fromBinary } from "@bufbuild/protobuf";
import { FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";
import { Code, createClient } from "@connectrpc/connect";
import { compressionGzip, createConnectTransport } from "@connectrpc/connect-node";

const [baseUrl, workspaceId] = process.argv.slice(2);
const descriptors = readFileSync(new URL("../proto-baseline.binpb", import.meta.url));
const registry = createFileRegistry(fromBinary(FileDescriptorSetSchema, descriptors));
const action = registry.getEnum("lora.access.v1.Action").values.find(
  (value) => value.name === "ACTION_MANAGE_BILLING",
).number;
const headers = { authorization: `Bearer ${process.env.LORA_ACCESS_KEY}` };
const options = { headers, timeoutMs: 30_000 };

for (const httpVersion of ["1.1", "2"]) {
  for (const useBinaryFormat of [false, true]) {
    const compression = useBinaryFormat ? {} : { sendCompression: compressionGzip, compressMinBytes: 1 };
    const transport = createConnectTransport({ baseUrl, httpVersion, useBinaryFormat, ...compression });
    const client = (name) => createClient(registry.getService(`lora.access.v1.${name}`), transport);
    const check = (userId) =>
      client("PermissionService").check({ actor: { userId }, workspaceId, action }, options);
    const state = async (resumeToken) => {
      const records = [];
      for await (const { record } of client("EventService").readState({ workspaceId, resumeToken }, options)) {
        records.push(record.case);
      }
      return records;
    };
    const isInvalid = (error) =>
      error.code === Code.InvalidArgument &&
      error.details[0].type === "google.rpc.ErrorInfo" &&
      Buffer.from(error.details[0].value).includes("INVALID_FIELD");

    assert.equal((await check("demo-admin")).allowed, true);
    assert.equal((await check("demo-member")).allowed, false);
    await assert.rejects(check(""), isInvalid);
    assert.deepEqual([...new Set(await state(""))], ["workspace", "member", "shortcut", "cursor"]);
    await assert.rejects(state("damaged"), isInvalid);
  }
}
