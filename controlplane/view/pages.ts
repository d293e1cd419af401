/** Serves the live view: its page at `/`, and under `/view/` the files and the data that the page asks for. */
import { readdirSync, readFileSync } from "node:fs";
import type { IncomingMessage, RequestListener } from "node:http";
import { extname, join } from "node:path";
import { TLSSocket } from "node:tls";
import { isLocal } from "../../protocol/addresses.js";
import type { Pages } from "../../protocol/rpc/http.js";
import { messageOf } from "../../util/errors.js";
import { PACKAGE_ROOT } from "../../util/package-root.js";
import type { LiveView } from "./live-view.js";

/** The build puts the compiled browser/ and the files of static/ here. */
const FILES = join(PACKAGE_ROOT, "dist/controlplane/view/browser");
const PAGE = "index.html";
/** All viewers share one reading of the state for this long. */
const STATE_LIFETIME_MS = 200;

const TEXT = "text/plain; charset=utf-8";
const JSON_TYPE = "application/json";
const FILE_TYPES: Readonly<Record<string, string>> = {
  ".html": "text/html; charset=utf-8",
  ".css": "text/css; charset=utf-8",
  ".js": "text/javascript; charset=utf-8",
  ".svg": "image/svg+xml",
};

/** With Trusted Types required and no policy allowed, the script cannot turn any string into markup. */
const CONTENT_SECURITY_POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
  "trusted-types 'none'",
].join("; ");

const HEADERS = {
  "content-security-policy": CONTENT_SECURITY_POLICY,
  "cross-origin-resource-policy": "same-origin",
  "x-content-type-options": "nosniff",
  "referrer-policy": "no-referrer",
  "cache-control": "no-store",
  allow: "GET, HEAD",
};

/**
 * Any web site can point a name of its own at 127.0.0.1, and then read what is served there (DNS rebinding). So a
 * request that arrives on loopback without TLS must name this machine in its Host header.
 */
function isForForeignHost({ socket, headers }: IncomingMessage): boolean {
  const isLoopback = (host: string): boolean => isLocal({ host, port: 0 });
  if (socket instanceof TLSSocket || !isLoopback(socket.localAddress ?? "")) return false;
  const [, ipv6, name] = /^(?:\[(.+)\]|([^:]+))(?::\d+)?$/.exec(headers.host ?? "") ?? [];
  return !isLoopback((ipv6 ?? name ?? "").toLowerCase());
}

/** Makes a page that can only be read. Node leaves the body out of the answer to HEAD. */
function readOnlyPage(type: string, bodyOf: () => string): RequestListener {
  return (request, response) => {
    const answer = (status: number, contentType: string, body: string): void => {
      const length = Buffer.byteLength(body);
      response.writeHead(status, { ...HEADERS, "content-type": contentType, "content-length": length }).end(body);
    };
    if (request.method !== "GET" && request.method !== "HEAD")
      return answer(405, TEXT, "The live view is read-only.\n");
    if (isForForeignHost(request)) return answer(403, TEXT, "Open the live view at localhost or 127.0.0.1.\n");
    try {
      answer(200, type, bodyOf());
    } catch (error) {
      answer(500, TEXT, `${messageOf(error)}\n`);
    }
  };
}

/** Returns a function that calls `make` only if the last result is older than its lifetime. */
function cached(lifetimeMs: number, make: () => string): () => string {
  let last: { body: string; madeAt: number } | undefined;
  return () => {
    if (!last || performance.now() - last.madeAt > lifetimeMs) last = { body: make(), madeAt: performance.now() };
    return last.body;
  };
}

export function viewPages(view: Pick<LiveView, "picture" | "state">): Pages {
  const picture = cached(Number.POSITIVE_INFINITY, () => JSON.stringify(view.picture()));
  const state = cached(STATE_LIFETIME_MS, () => JSON.stringify(view.state()));
  const pages = new Map([
    ["/view/picture.json", readOnlyPage(JSON_TYPE, picture)],
    ["/view/state.json", readOnlyPage(JSON_TYPE, state)],
  ]);
  for (const name of readdirSync(FILES)) {
    const type = FILE_TYPES[extname(name)];
    if (!type) continue;
    const contents = readFileSync(join(FILES, name), "utf8");
    const page = readOnlyPage(type, () => contents);
    pages.set(name === PAGE ? "/" : `/view/${name}`, page);
  }
  return pages;
}
