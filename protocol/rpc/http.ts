/** A daemon's HTTP server, which has its metrics and any other read-only pages. */

import { once } from "node:events";
import { createServer, type RequestListener } from "node:http";
import { createServer as createTlsServer } from "node:https";
import type { AddressInfo } from "node:net";
import type { ServerAddress } from "../addresses.js";
import { checkListening, type Security } from "./security.js";
import { cannotListen, type Listener, removeStaleSocket } from "./server.js";

/** What answers each path, such as `/metrics`. */
export type Pages = ReadonlyMap<string, RequestListener>;

/** Serves pages over HTTP, or with TLS over HTTPS. The security rules of a gRPC service apply. */
export async function servePages(pages: Pages, address: ServerAddress, security: Security): Promise<Listener> {
  checkListening(address, security);
  const answer: RequestListener = (request, response) => {
    const page = pages.get(request.url?.split("?")[0] ?? "");
    if (page) page(request, response);
    else response.writeHead(404).end("The metrics are at /metrics.\n");
  };
  const server = security.tls
    ? createTlsServer({ ...security.tls, requestCert: true, rejectUnauthorized: true }, answer)
    : createServer(answer);
  await removeStaleSocket(address);
  await once(server.listen(address), "listening").catch((error) => Promise.reject(cannotListen(address, error)));
  return {
    address: "path" in address ? address : { ...address, port: (server.address() as AddressInfo).port },
    async close() {
      server.close();
      server.closeAllConnections();
    },
  };
}
