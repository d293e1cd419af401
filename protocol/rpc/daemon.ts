/** The start-up that the controller and the agent share: serving a gRPC API and Prometheus metrics. */

import type { ServiceDefinition, UntypedServiceImplementation } from "@grpc/grpc-js";
import type { Registry } from "prom-client";
import type { Log } from "../../util/log.js";
import type { Teardown } from "../../util/teardown.js";
import { formatAddress, type ServerAddress } from "../addresses.js";
import { serveMetrics } from "./metrics.js";
import type { Security } from "./security.js";
import { serve } from "./server.js";

/** The settings that both the controller and the agent take. */
export interface DaemonOptions {
  readonly listen: ServerAddress;
  /** Where to serve the metrics. Without it, they are not served. */
  readonly metrics?: ServerAddress;
  readonly security: Security;
  readonly log: Log;
}

/** Serves the API and, if asked, the metrics, until teardown. Returns the API's address. */
export async function listen(
  { listen, metrics, security, log }: DaemonOptions,
  api: { readonly service: ServiceDefinition; readonly handlers: UntypedServiceImplementation },
  registry: Registry,
  teardown: Teardown,
): Promise<ServerAddress> {
  const metricsListener = metrics && teardown.keep(await serveMetrics(registry, metrics, security));
  const { address } = teardown.keep(await serve(api.service, api.handlers, listen, security));
  log.info(
    {
      address: formatAddress(address),
      metrics: metricsListener && formatAddress(metricsListener.address),
      tls: !!security.tls,
    },
    "listening",
  );
  return address;
}
