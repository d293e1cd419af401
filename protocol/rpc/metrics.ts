import type { RequestListener } from "node:http";
import { collectDefaultMetrics, type Registry } from "prom-client";
import { messageOf } from "../../util/errors.js";

/** The configuration that prom-client's metric constructors take. */
export interface MetricConfig {
  readonly name: string;
  readonly help: string;
  readonly labelNames: string[];
  readonly registers: Registry[];
}

/** Returns the page that Prometheus scrapes. It adds Node's process metrics to the registry. */
export function metricsPage(registry: Registry): RequestListener {
  collectDefaultMetrics({ register: registry, eventLoopMonitoringPrecision: 100 });
  return (_, response) =>
    registry.metrics().then(
      (text) => response.writeHead(200, { "content-type": registry.contentType }).end(text),
      (error) => response.writeHead(500).end(`${messageOf(error)}\n`),
    );
}
