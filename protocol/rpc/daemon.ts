/** The start-up that the controller and the agent share: serving a gRPC API and Prometheus metrics. */

import type { ServiceDefinition, UntypedServiceImplementation } from "@grpc/grpc-js";
import type { Registry } from "prom-client";
import type { Log } from "../../util/log.js";
import type { Teardown } from "../../util/teardown.js";
import { formatAddress, type ServerAddress } from "../addresses.js";
import { guard } from "./access.js";
import { type Pages, servePages } from "./http.js";
import { metricsPage } from "./metrics.js";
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

/** What a daemon serves. */
export interface Api {
  readonly service: ServiceDefinition;
  readonly handlers: UntypedServiceImplementation;
  /** The service's part of the table in rights.ts. */
  readonly rights: Readonly<Record<string, object>>;
  /** These are served beside the metrics. */
  readonly pages?: Pages;
}

/** Where a daemon listens, with the actual ports if 0 was asked for. */
export interface DaemonAddresses {
  readonly address: ServerAddress;
  readonly metricsAddress?: ServerAddress;
}

/** Serves the API and, if asked, the metrics, until teardown. */
export async function listen(
  { listen, metrics, security, log }: DaemonOptions,
  { service, handlers, rights, pages = new Map() }: Api,
  registry: Registry,
  teardown: Teardown,
): Promise<DaemonAddresses> {
  let metricsAddress: ServerAddress | undefined;
  if (metrics) {
    const allPages = new Map([...pages, ["/metrics", metricsPage(registry)]]);
    metricsAddress = teardown.keep(await servePages(allPages, metrics, { security, log })).address;
  }
  const guarded = guard(service, handlers, rights, { security, log });
  const { address } = teardown.keep(await serve(service, guarded, listen, security));
  log.info(
    {
      address: formatAddress(address),
      metrics: metricsAddress && formatAddress(metricsAddress),
      tls: !!security.tls,
    },
    "listening",
  );
  return { address, metricsAddress };
}
