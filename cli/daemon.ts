/** The flags and the lifetime that `controller` and `agent` share. */
import type { Argv } from "yargs";
import { parseAddress, type ServerAddress } from "../protocol/addresses.js";
import type { DaemonOptions } from "../protocol/rpc/daemon.js";
import { within } from "../util/deferred.js";
import type { LogLevel } from "../util/log.js";
import { choice, type SecurityArguments, securityOf, value, withSecurity } from "./options.js";

export interface DaemonArguments extends SecurityArguments {
  listen: ServerAddress | undefined;
  metrics: ServerAddress | undefined;
  "log-level": LogLevel | undefined;
}

const STOP_MS = 10_000;
/** Metrics go on the API's port plus this, unless the flag names one. */
const METRICS_OFFSET = 10;

export function withDaemon<T>(parser: Argv<T>, port: number): Argv<T & DaemonArguments> {
  const address = (flag: string, describe: string, port: number) =>
    value(flag, describe, (text) => parseAddress(text, port));
  const metricsPort = port + METRICS_OFFSET;
  return withSecurity(parser)
    .option(
      "listen",
      address("listen", `HOST[:PORT] or unix:PATH for the API (the default is 127.0.0.1:${port})`, port),
    )
    .option(
      "metrics",
      address("metrics", `Serve Prometheus metrics at HOST[:PORT] (the default port is ${metricsPort})`, metricsPort),
    )
    .option("log-level", choice("log-level", "The least that is logged", ["info", "debug", "warn", "error", "silent"]));
}

/** Runs a daemon until SIGINT or SIGTERM, and then lets it clean up. A second signal ends it at once. */
export async function runDaemon(
  args: DaemonArguments,
  port: number,
  start: (options: DaemonOptions) => Promise<{ close(): Promise<void> }>,
): Promise<void> {
  const { openLog } = await import("../util/log.js");
  const log = openLog(args["log-level"] ?? "info");
  const { listen = { host: "127.0.0.1", port }, metrics } = args;
  const daemon = await start({ listen, metrics, log, security: await securityOf(args) });
  const signal = await new Promise<NodeJS.Signals>((resolve) => {
    const stop = (name: NodeJS.Signals): void => {
      process.off("SIGINT", stop).off("SIGTERM", stop);
      resolve(name);
    };
    process.on("SIGINT", stop).on("SIGTERM", stop);
  });
  log.info({ signal }, "stopping");
  // Neither a disk nor a switch that hangs may keep it.
  await within(STOP_MS, daemon.close());
}
