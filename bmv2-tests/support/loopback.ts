/** A controller and agents in this process, on loopback addresses. Their switches are absent, so nothing is mirrored. */
import { mkdirSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { type Agent, type AgentOptions, startAgent } from "../../agent/agent.js";
import type { TcpStack } from "../../agent/transport/tcp/stack.js";
import { ControllerClient } from "../../client/client.js";
import { startController } from "../../controlplane/api/controller.js";
import { buildFabric } from "../../controlplane/fabric/fabric.js";
import { attachmentAt } from "../../testbed/network/layout.js";
import { socketDirectory } from "../../testbed/scratch.js";
import { openLog } from "../../util/log.js";
import { withTeardown } from "../../util/teardown.js";
import { temporaryDirectory } from "./cli.js";
import { buildProgram } from "./programs.js";

export interface LoopbackOptions {
  /** The agents' names, rack by rack. The client, `me`, is in the first rack. */
  readonly racks: readonly (readonly string[])[];
  readonly stallMs?: number;
  readonly maxRate?: number;
  /** Whether the switches are ordinary ones. By default they are programmed ones that are down. */
  readonly isOrdinary?: boolean;
  /** Replacements for an agent's TCP stack and UDP sockets, by the agent's name. */
  readonly tcp?: Readonly<Record<string, TcpStack>>;
  readonly openSocket?: Readonly<Record<string, AgentOptions["openSocket"]>>;
  /** The pools of the agents that have one, by name. */
  readonly memory?: Readonly<Record<string, AgentOptions["memory"]>>;
}

export interface Loopback {
  /** The controller's address, as `--controller` takes it. */
  readonly address: string;
  /** The directory that holds each agent's root, under the agent's name. */
  readonly disks: string;
  readonly agents: Readonly<Record<string, Agent>>;
  /** Lists the files in each agent's root, as one comma-separated string per agent. */
  files(): string[];
}

const program = await buildProgram("embedded", ["features.mirrorPipelines=1"]);

/** Starts the controller and the agents, runs `work`, and then stops them. */
export function withLoopback<T>(
  { racks, stallMs = 30_000, maxRate, isOrdinary, tcp = {}, openSocket = {}, memory = {} }: LoopbackOptions,
  work: (controller: ControllerClient, loopback: Loopback) => Promise<T>,
): Promise<T> {
  return withTeardown(async (teardown) => {
    const sockets = await socketDirectory(teardown);
    const disks = temporaryDirectory();
    const names = racks.flat();
    const daemon = (name: string) => ({ listen: { path: join(sockets, name) }, security: {}, log: openLog("silent") });
    const addressOf = (number: number) => ({ ip: `127.0.0.${number}`, mac: attachmentAt(number).mac });
    const agents: Record<string, Agent> = {};
    for (const name of names) {
      mkdirSync(join(disks, name));
      agents[name] = teardown.keep(
        await startAgent({
          ...daemon(name),
          root: join(disks, name),
          tcp: tcp[name],
          openSocket: openSocket[name],
          memory: memory[name],
        }),
      );
    }
    const hosts = ["me", ...names].map((name, index) => ({
      name,
      ...addressOf(index + 1),
      agent: index > 0 ? `unix:${sockets}/${name}` : "none",
    }));
    const rackOf = (name: string): number =>
      Math.max(
        0,
        racks.findIndex((rack) => rack.includes(name)),
      );
    const document = {
      version: 1,
      hosts,
      switches: racks.map((_, rack) => ({
        name: `s${rack}`,
        ...(!isOrdinary && { address: `unix:${sockets}/absent${rack}`, program: ".", service: addressOf(200 + rack) }),
      })),
      links: [
        ...hosts.map(({ name }, port) => ({ from: name, to: `s${rackOf(name)}:${port}` })),
        ...racks.slice(1).map((_, index) => ({ from: `s0:${100 + index}`, to: `s${index + 1}:100` })),
      ],
    };
    const fabric = await buildFabric(document, "loopback", async () => program);
    const { address } = teardown.keep(await startController({ ...daemon("controller"), fabric, stallMs, maxRate }));
    return work(teardown.keep(new ControllerClient(address, {})), {
      disks,
      agents,
      address: `unix:${sockets}/controller`,
      files: () => names.map((name) => readdirSync(join(disks, name)).join()),
    });
  });
}
