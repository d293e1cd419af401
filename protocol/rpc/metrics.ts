import { once } from "node:events";
import { createServer, type RequestListener } from "node:http";
import { createServer as createTlsServer } from "node:https";
import type { AddressInfo } from "node:net";
import { collectDefaultMetrics, type Registry } from "prom-client";
import { messageOf } from "../../util/errors.js";
import type { ServerAddress } from "../addresses.js";
import { checkListening, type Security } from "./security.js";
import { cannotListen, type Listener, removeStaleSocket } from "./server.js";

/** The configuration that prom-client's metric constructors take. */
export interface MetricConfig {
  readonly name: string;
  readonly help: string;
  readonly labelNames: string[];
  readonly registers: Registry[];
}

/** Serves `/metrics` for Prometheus, including Node's process metrics. The security rules of a gRPC service apply. */
export async function serveMetrics(registry: Registry, address: ServerAddress, security: Security): Promise<Listener> {
  checkListening(address, security);
  collectDefaultMetrics({ register: registry, eventLoopMonitoringPrecision: 100 });
  const answer: RequestListener = (request, response) => {
    if (request.url?.split("?")[0] !== "/metrics") response.writeHead(404).end("The metrics are at /metrics.\n");
    else
      registry.metrics().then(
        (text) => response.writeHead(200, { "content-type": registry.contentType }).end(text),
        (error) => response.writeHead(500).end(`${messageOf(error)}\n`),
      );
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
