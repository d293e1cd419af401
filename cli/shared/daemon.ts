/** The flags, start-up and shutdown that `netec controller` and `netec agent` share. */
import type { Argv } from "yargs";
import { parseAddress, type ServerAddress } from "../../protocol/addresses.js";
import type { DaemonOptions } from "../../protocol/rpc/daemon.js";
import { within } from "../../util/deferred.js";
import type { LogLevel } from "../../util/log.js";
import { choiceOption, valueOption } from "./option-values.js";
import { loadSecurity, type SecurityArguments, withSecurityOptions } from "./options.js";

export interface DaemonArguments extends SecurityArguments {
  listen: ServerAddress | undefined;
  metrics: ServerAddress | undefined;
  "log-level": LogLevel | undefined;
}

const SHUTDOWN_TIMEOUT_MS = 10_000;
/** Unless --metrics names a port, metrics are served on the API's default port plus this. */
const METRICS_PORT_OFFSET = 10;

/** Adds --listen, --metrics, --log-level and the TLS flags. `port` is the API's default port. */
export function withDaemonOptions<T>(parser: Argv<T>, port: number): Argv<T & DaemonArguments> {
  const metricsPort = port + METRICS_PORT_OFFSET;
  const listen = valueOption(
    "listen",
    `Serve the gRPC API at HOST[:PORT] or unix:PATH (the default is 127.0.0.1:${port})`,
    (text) => parseAddress(text, port),
  );
  const metrics = valueOption(
    "metrics",
    `Serve Prometheus metrics, and a controller's live view, at HOST[:PORT] (the default port is ${metricsPort})`,
    (text) => parseAddress(text, metricsPort),
  );
  const logLevel = choiceOption("log-level", "The minimum level to log", ["info", "debug", "warn", "error", "silent"]);
  return withSecurityOptions(parser).option("listen", listen).option("metrics", metrics).option("log-level", logLevel);
}

/** Runs a daemon until SIGINT or SIGTERM, and then lets it clean up. A second signal ends it at once. */
export async function runDaemon(
  args: DaemonArguments,
  port: number,
  start: (options: DaemonOptions) => Promise<{ close(): Promise<void>; flush?(): Promise<void> }>,
): Promise<void> {
  const { openLog } = await import("../../util/log.js");
  const log = openLog(args["log-level"] ?? "info");
  const { listen = { host: "127.0.0.1", port }, metrics } = args;
  const daemon = await start({ listen, metrics, log, security: await loadSecurity(args) });
  const signal = await new Promise<NodeJS.Signals>((resolve) => {
    const stop = (name: NodeJS.Signals): void => {
      process.off("SIGINT", stop).off("SIGTERM", stop);
      resolve(name);
    };
    process.on("SIGINT", stop).on("SIGTERM", stop);
  });
  log.info({ signal }, "stopping");
  // A disk or a switch that hangs must not stop the process from exiting, unless that would lose acknowledged data.
  await within(SHUTDOWN_TIMEOUT_MS, daemon.close());
  await daemon.flush?.();
}
