/** A controller that serves its live view, on ordinary switches, with agents on loopback addresses. */
import { join } from "node:path";
import { type Agent, startAgent } from "../../agent/agent.js";
import { ControllerClient } from "../../client/client.js";
import { type Controller, type ControllerOptions, startController } from "../../controlplane/api/controller.js";
import { buildFabric } from "../../controlplane/fabric/fabric.js";
import { formatAddress, type ServerAddress } from "../../protocol/addresses.js";
import { localDaemonOptions } from "../../testbed/local-daemon.js";
import { hostName } from "../../testbed/network/layout.js";
import { socketDirectory } from "../../testbed/scratch.js";
import { range } from "../../util/arrays.js";
import type { Teardown } from "../../util/teardown.js";
import { temporaryDirectory } from "./cli.js";

export const ANY_PORT: ServerAddress = { host: "127.0.0.1", port: 0 };

export interface ViewedOptions extends Partial<Pick<ControllerOptions, "metrics" | "maxRate" | "stallMs">> {
  /** The hosts `node0` and up that have an agent. */
  readonly agents: number;
  /** All the hosts. They are dealt out to the switches. */
  readonly hosts?: number;
  readonly switches?: number;
  /** The links between switches, by the switches' numbers. */
  readonly trunks?: readonly (readonly [number, number])[];
}

export interface ViewedController {
  readonly url: string;
  readonly server: Controller;
  readonly client: ControllerClient;
  readonly agents: readonly Agent[];
  readonly roots: readonly string[];
  /** The address of each agent's metrics. */
  readonly agentMetrics: readonly ServerAddress[];
}

export async function startViewedController(options: ViewedOptions, teardown: Teardown): Promise<ViewedController> {
  const { hosts = options.agents, switches = 1, trunks = [], metrics = ANY_PORT, maxRate, stallMs } = options;
  const sockets = await socketDirectory(teardown);
  const roots = range(options.agents).map(temporaryDirectory);
  const agentMetrics = roots.map((_, host) => ({ path: join(sockets, `metrics${host}`) }));
  const agents: Agent[] = [];
  for (const [host, root] of roots.entries()) {
    const daemon = localDaemonOptions(sockets, hostName(host));
    agents.push(teardown.keep(await startAgent({ ...daemon, root, metrics: agentMetrics[host] })));
  }
  const document = {
    version: 1,
    switches: range(switches).map((device) => ({ name: `s${device}` })),
    hosts: range(hosts).map((host) => ({
      name: hostName(host),
      ip: `127.0.${Math.floor(host / 250)}.${1 + (host % 250)}`,
      agent: host < agents.length ? `unix:${join(sockets, hostName(host))}` : "none",
    })),
    links: [
      ...range(hosts).map((host) => ({ from: hostName(host), to: `s${host % switches}` })),
      ...trunks.map(([from, to]) => ({ from: `s${from}`, to: `s${to}` })),
    ],
  };
  const fabric = await buildFabric(document, "the test", () => Promise.reject(new Error("no switch has a program")));
  const daemon = localDaemonOptions(sockets, "controller");
  const server = teardown.keep(await startController({ ...daemon, fabric, metrics, maxRate, stallMs }));
  const client = teardown.keep(new ControllerClient(server.address, {}));
  const url = `http://${formatAddress(server.metricsAddress as ServerAddress)}/`;
  return { url, server, client, agents, roots, agentMetrics };
}
