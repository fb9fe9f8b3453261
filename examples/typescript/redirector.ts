// Serves one workspace's go links: it redirects to a shortcut, or else suggests others.
// Its key needs only the scope `resolve`.

import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { type ServiceError, status } from "@grpc/grpc-js";
import { answer, connect, reason } from "./connection.js";
import type { Actor } from "./generated/lora/access/v1/Actor.js";
import type { ResolveShortcutResponse__Output } from "./generated/lora/access/v1/ResolveShortcutResponse.js";
import type { SuggestShortcutsResponse__Output } from "./generated/lora/access/v1/SuggestShortcutsResponse.js";

const [workspaceId, port = "8080"] = process.argv.slice(2);
const { shortcuts, metadata } = connect(
  process.env.LORA_ACCESS_SERVER ?? "http://127.0.0.1:50051",
  process.env.LORA_ACCESS_KEY,
);

/** Stands in for authentication. A real redirector reads its session, with the second factor. */
function signedInUser(request: IncomingMessage): Actor | undefined {
  const userId = request.headers["x-user-id"]?.toString();
  return userId ? { userId, ipAddress: request.socket.remoteAddress } : undefined;
}

async function open(actor: Actor, path: string, response: ServerResponse): Promise<void> {
  const link = { actor, workspaceId, path };
  const found = await answer<ResolveShortcutResponse__Output>((done) =>
    shortcuts.resolveShortcut(link, metadata, done),
  ).catch((error: ServiceError) => {
    // A path that is no slug, such as /all%20hands, is an invalid field.
    if (!["SHORTCUT_NOT_FOUND", "INVALID_FIELD"].includes(reason(error))) throw error;
  });
  if (found) {
    response.writeHead(302, { location: found.location }).end();
    return;
  }
  const { rows } = await answer<SuggestShortcutsResponse__Output>((done) =>
    shortcuts.suggestShortcuts(link, metadata, done),
  );
  // A slug needs no escaping in HTML. The path would, so the page leaves it out.
  const slugs = rows.map((row) => row.shortcut?.slug);
  const suggestions = slugs.map((slug) => `<p>Did you mean <a href="/${slug}">go/${slug}</a>?\n`);
  response.writeHead(404, { "content-type": "text/html; charset=utf-8" });
  response.end(`<!doctype html><title>No such link</title>No such link.\n${suggestions.join("")}`);
}

function refuse(error: ServiceError, response: ServerResponse): void {
  // A missing scope is our own fault, and not the person's.
  const isDenial = [status.PERMISSION_DENIED, status.NOT_FOUND].includes(error.code);
  if (isDenial && reason(error) !== "SCOPE_MISSING") {
    response.writeHead(403, { "content-type": "text/plain; charset=utf-8" }).end(error.details);
  } else {
    console.error(error.message);
    response.writeHead(503).end("Try again later.");
  }
}

const server = createServer((request, response) => {
  // The answer depends on who asks, and a shortcut can change at any time.
  response.setHeader("cache-control", "no-store");
  const actor = signedInUser(request);
  if (actor) {
    // The path and the query go to the service as the browser sent them, without decoding.
    open(actor, request.url ?? "", response).catch((error) => refuse(error, response));
  } else {
    response.writeHead(401).end("Send x-user-id.");
  }
});
server.listen(Number(port), "127.0.0.1", () =>
  console.log(`listening on 127.0.0.1:${(server.address() as AddressInfo).port}`),
);
