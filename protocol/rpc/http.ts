/** A daemon's HTTP server, which has its metrics and any other read-only pages. */

import { once } from "node:events";
import { createServer, type IncomingMessage, type RequestListener, type Server } from "node:http";
import { createServer as createTlsServer } from "node:https";
import type { AddressInfo } from "node:net";
import { TLSSocket } from "node:tls";
import { messageOf } from "../../util/errors.js";
import { formatAddress, type ServerAddress } from "../addresses.js";
import { admit, type Gate } from "./access.js";
import { RenewingTls } from "./renewal.js";
import { PAGE_RIGHTS } from "./rights.js";
import { checkListening, type Tls } from "./security.js";
import { cannotListen, type Listener, removeStaleSocket } from "./server.js";

/** What answers each path, such as `/metrics`. */
export type Pages = ReadonlyMap<string, RequestListener>;

/** Returns why the caller may not see the pages, or undefined if it may. */
function whyRefused({ socket }: IncomingMessage, path: string, gate: Gate): string | undefined {
  const { remoteAddress: host, remotePort: port = 0 } = socket;
  const peer = host ? formatAddress({ host, port }) : "unix-socket";
  // A socket that has been closed gives null or an empty object.
  const shown = socket instanceof TLSSocket && socket.authorized ? socket.getPeerCertificate() : undefined;
  try {
    admit({ method: path, peer, certificate: shown?.raw ? shown : undefined }, PAGE_RIGHTS, gate);
    return undefined;
  } catch (error) {
    return messageOf(error);
  }
}

function createMutualTlsServer(tls: Tls, answer: RequestListener): Server {
  const files = (): Tls => ({ ca: tls.ca, cert: tls.cert, key: tls.key });
  const server = createTlsServer({ ...files(), requestCert: true, rejectUnauthorized: true }, answer);
  if (tls instanceof RenewingTls) {
    const stopRenewing = tls.onRenewal(() => server.setSecureContext(files()));
    server.on("close", stopRenewing);
  }
  return server;
}

/** Serves pages over HTTP, or with TLS over HTTPS. The security rules of a gRPC service apply. */
export async function servePages(pages: Pages, address: ServerAddress, gate: Gate): Promise<Listener> {
  const { security } = gate;
  checkListening(address, security);
  const answer: RequestListener = (request, response) => {
    const path = request.url?.split("?")[0] ?? "";
    const refusal = whyRefused(request, path, gate);
    const page = pages.get(path);
    if (refusal) response.writeHead(403, { "content-type": "text/plain; charset=utf-8" }).end(`${refusal}\n`);
    else if (page) page(request, response);
    else response.writeHead(404).end("The metrics are at /metrics.\n");
  };
  const server = security.tls ? createMutualTlsServer(security.tls, answer) : createServer(answer);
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
