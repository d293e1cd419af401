/** A fabric with switches and agents but no controller, which is what the self-test needs. */
import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { type Agent, startAgent } from "../../agent/agent.js";
import { asBatchSocket, type BatchSocket } from "../../agent/transport/udp/batch-socket.js";
import { buildFabric, type Fabric } from "../../controlplane/fabric/fabric.js";
import { P4RuntimeClient } from "../../controlplane/p4runtime/index.js";
import type { SelftestReport } from "../../controlplane/selftest/report.js";
import { type SelftestOptions, selftest } from "../../controlplane/selftest/selftest.js";
import type { RunningSwitch } from "../../embedded-switch/running-switch.js";
import { formatAddress } from "../../protocol/addresses.js";
import { localDaemonOptions } from "../../testbed/local-daemon.js";
import { type FrameNetwork, frameNetwork } from "../../testbed/network/frame-network.js";
import {
  attachmentAt,
  fabricDocument,
  type Layout,
  oneSwitchLayout,
  programmedCount,
  withTestbedPorts,
} from "../../testbed/network/layout.js";
import { Wire } from "../../testbed/network/link.js";
import { namespaceNetwork, wireNamespaces } from "../../testbed/network/namespace-network.js";
import { socketDirectory } from "../../testbed/scratch.js";
import { attachToInterfaces } from "../../testbed/switches/socat-ports.js";
import { SWITCHES } from "../../testbed/switches/switches.js";
import { at, range } from "../../util/arrays.js";
import { systemClock } from "../../util/clock.js";
import { seededRandom } from "../../util/random.js";
import { type Teardown, withTeardown } from "../../util/teardown.js";
import { temporaryDirectory } from "./cli.js";
import type { TestProgram } from "./programs.js";

export interface IdleFabricOptions {
  /** The default is one switch with four hosts. On a Tofino they are in three pipes, and the first and last share one. */
  readonly layout?: Layout;
  /** Sees every frame that a host sends, and every frame that leaves a switch. */
  readonly tap?: (frame: Buffer) => void;
  /** Whether the hosts are network namespaces, with the kernel's own ARP, UDP and checksums. They cannot be tapped. */
  readonly inNamespaces?: boolean;
}

export interface IdleFabric {
  readonly fabric: Fabric;
  /** The contents of its fabric file, in which the program is in the file's own directory. */
  readonly document: object;
  readonly agents: readonly Agent[];
  readonly switches: readonly RunningSwitch[];
  readonly teardown: Teardown;
  selftest(options?: Partial<SelftestOptions>): Promise<SelftestReport>;
  /** Connects to a switch, runs `work`, and disconnects. The election ID is above the self-test's. */
  withClient<T>(work: (client: P4RuntimeClient) => Promise<T>, device?: number): Promise<T>;
}

async function startNetwork(
  { on, manifest }: TestProgram,
  layout: Layout,
  { tap, inNamespaces }: IdleFabricOptions,
  teardown: Teardown,
): Promise<FrameNetwork & Pick<IdleFabric, "switches">> {
  const { mtu, cpuPort } = manifest;
  const wiringOptions = { layout, mtu, hosts: layout.hostSwitches.map((_, host) => attachmentAt(host + 1)) };
  if (inNamespaces && on === "bmv2") {
    const { switches, hosts } = await namespaceNetwork({ ...wiringOptions, cpuPort }, teardown);
    return { switches, hosts, connect: async () => {} };
  }

  const switches: RunningSwitch[] = [];
  for (const _ of range(programmedCount(layout)))
    switches.push(withTestbedPorts(teardown.keep(await SWITCHES[on].start({ cpuPort })), manifest));
  if (!inNamespaces) {
    const createWire = (): Wire => teardown.keep(new Wire({}, seededRandom(1), systemClock));
    const trunkWires = layout.trunks.map(() => [createWire(), createWire()] as const);
    return { switches, ...frameNetwork(layout, switches, teardown, trunkWires, tap) };
  }

  const { hosts, switchNamespace, interfaces } = await wireNamespaces(wiringOptions, teardown);
  const connect = async (): Promise<void> => {
    for (const [device, running] of switches.entries())
      await attachToInterfaces(running, switchNamespace, at(interfaces, device), teardown);
  };
  return { switches, hosts, connect };
}

/** Runs `work` on switches that have no program yet, and then checks that no agent has written a file. */
export function withIdleFabric<T>(
  program: TestProgram,
  options: IdleFabricOptions,
  work: (idle: IdleFabric) => Promise<T>,
): Promise<T> {
  return withTeardown(async (teardown) => {
    const { manifest } = program;
    const { layout = oneSwitchLayout(4) } = options;
    const { switches, ...network } = await startNetwork(program, layout, options, teardown);

    const sockets = await socketDirectory(teardown);
    const root = temporaryDirectory();
    const agents: Agent[] = [];
    let connected: Promise<void> | undefined;
    for (const [index, host] of network.hosts.entries()) {
      const openSocket = async (): Promise<BatchSocket> => {
        // BMv2 has ports only once it has a program, and the self-test loads that before it opens a socket.
        connected ??= network.connect();
        await connected;
        return host.openBatchSocket?.() ?? asBatchSocket(await host.openSocket());
      };
      agents.push(
        teardown.keep(await startAgent({ ...localDaemonOptions(sockets, `agent${index}`), root, openSocket })),
      );
    }

    const document = fabricDocument({
      layout,
      manifest,
      program: ".",
      switches: switches.map(({ p4runtimeAddress }) => p4runtimeAddress),
      agents: agents.map(({ address }) => formatAddress(address)),
    });
    const fabric = await buildFabric(document, "fabric.json", async () => program);
    const outcome = await work({
      fabric,
      document,
      agents,
      switches,
      teardown,
      selftest: (overrides) => selftest({ fabric, security: {}, ...overrides }),
      async withClient(use, device = 0) {
        const client = await P4RuntimeClient.connect({
          address: at(switches, device).p4runtimeAddress,
          electionId: 9n,
        });
        try {
          await client.getPipeline();
          return await use(client);
        } finally {
          client.close();
        }
      },
    });
    assert.deepEqual(readdirSync(root), []);
    return outcome;
  });
}

/** Lists the names of one switch's checks that had an outcome. */
export function checksThat(outcome: string, { switches }: SelftestReport, device: number = 0): string[] {
  return at(switches, device).checks.flatMap((check) => (check.outcome === outcome ? check.name : []));
}

/** Says what went wrong in a self-test, for an assertion's message. */
export function describeFailures({ switches }: SelftestReport): string {
  const failures = switches.flatMap(({ checks }) => checks.filter(({ outcome }) => outcome === "failed"));
  const errors = switches.flatMap(({ error }) => error ?? []);
  return [...failures.map(({ name, reason }) => `${name}: ${reason}`), ...errors].join("\n") || "nothing failed";
}
