/** Switches, links and hosts, with the real controller and agents on them. All of netec's parts share this process. */
import { join } from "node:path";
import { type Agent, startAgent } from "../agent/agent.js";
import { type BatchSocket, oneAtATime } from "../agent/transport/udp/batch-socket.js";
import { ControllerClient } from "../client/client.js";
import type { CompiledProgram } from "../codegen/compiler.js";
import { startController } from "../controlplane/api/controller.js";
import { buildFabric } from "../controlplane/fabric/fabric.js";
import type { RunningSwitch } from "../embedded-switch/running-switch.js";
import { formatAddress } from "../protocol/addresses.js";
import { at, range, sum } from "../util/arrays.js";
import { systemClock } from "../util/clock.js";
import { unlessAborted } from "../util/deferred.js";
import { NetecError } from "../util/errors.js";
import { openLog } from "../util/log.js";
import { seededRandom } from "../util/random.js";
import { bringUp, type Teardown } from "../util/teardown.js";
import { frameNetwork } from "./network/frame-network.js";
import { behindLink, type LinkSettings, Wire } from "./network/link.js";
import { HOST_INTERFACE, namespaceNetwork, type Wiring, wireNamespaces } from "./network/namespace-network.js";
import {
  attachmentAt,
  type CableSettings,
  cableOf,
  FORWARDING_PROGRAM,
  fabricDocument,
  type Host,
  type Layout,
  programmedCount,
  withTestbedPorts,
} from "./network/network.js";
import { socketDirectory } from "./scratch.js";
import type { Setup } from "./setup.js";
import { attachToInterfaces, relayFrames } from "./switches/socat-ports.js";
import { SWITCHES } from "./switches/switches.js";

export interface TestbedOptions extends Setup {
  readonly program: CompiledProgram;
  /** For the layout's switches that only forward. */
  readonly forwardingProgram?: CompiledProgram;
  /** A host for each of these, with its agent's root there. */
  readonly roots: readonly string[];
  /** The default is one switch. */
  readonly layout?: Layout;
  /** Applied at the hosts' UDP sockets, and without namespaces on the trunks too, with the layout's own settings. */
  readonly link?: LinkSettings;
  /** Applied by the kernel, in namespaces, to every link for which the layout does not say otherwise. */
  readonly cables?: CableSettings;
  readonly seed?: number;
  /** Sees every frame that enters or leaves a switch. In namespaces this needs socat, and may miss some. */
  readonly tap?: (frame: Buffer) => void;
  readonly stallMs?: number;
  readonly queue?: number;
  /** The controller's default for repairs. */
  readonly maxRate?: number;
}

export interface Testbed {
  /** Aborts if a switch dies. */
  readonly died: AbortSignal;
  readonly switches: readonly RunningSwitch[];
  readonly hosts: readonly Host[];
  /** With namespaces. */
  readonly wiring?: Wiring;
  readonly agents: readonly Agent[];
  /** Each host's link, toward the switch and from it. */
  readonly wires: readonly (readonly [up: Wire, down: Wire])[];
  readonly controller: ControllerClient;
  /** What has crossed all links so far. */
  linkBytes(): Promise<number>;
  close(): Promise<void>;
}

async function startNetwork(
  options: TestbedOptions,
  layout: Layout,
  trunkWires: Testbed["wires"],
  teardown: Teardown,
): Promise<Pick<Testbed, "switches" | "hosts" | "wiring"> & { connect?(): Promise<void> }> {
  const { mtu, cpuPort } = options.program.manifest;
  const plan = { hosts: layout.homes.map((_, index) => attachmentAt(index + 1)), layout, mtu, cables: options.cables };
  if (options.links === "namespaces" && options.switch === "bmv2") {
    const wiring = await namespaceNetwork({ ...plan, cpuPort }, teardown);
    return { wiring, switches: wiring.switches, hosts: wiring.hosts };
  }
  const switches: RunningSwitch[] = [];
  for (const _ of range(programmedCount(layout)))
    switches.push(
      withTestbedPorts(teardown.keep(await SWITCHES[options.switch].start({ cpuPort })), options.program.manifest),
    );
  if (options.links !== "namespaces")
    return { switches, ...frameNetwork(layout, switches, teardown, trunkWires, options.tap) };
  const wiring = await wireNamespaces(plan, teardown);
  const connect = async (): Promise<void> => {
    for (const [device, running] of switches.entries())
      await attachToInterfaces(running, wiring.switchSide, at(wiring.interfaces, device), teardown);
  };
  return { wiring, switches, hosts: wiring.hosts, connect };
}

/** Each frame is seen where it arrives. */
async function tapNamespaces(
  { switchSide, hostSides, interfaces }: Wiring,
  tap: (frame: Buffer) => void,
  teardown: Teardown,
): Promise<void> {
  for (const name of interfaces.flatMap((ports) => [...ports.values()]))
    await relayFrames(switchSide, name, tap, teardown);
  for (const side of hostSides) await relayFrames(side, HOST_INTERFACE, tap, teardown);
}

export function startTestbed(options: TestbedOptions): Promise<Testbed> {
  return bringUp(async (teardown) => {
    const { program, roots, link = {}, seed = 1, stallMs, queue } = options;
    const { layout = { homes: roots.map(() => 0), trunks: [] } } = options;
    const seeds = seededRandom(seed);
    const isKernel = options.links === "namespaces";
    // Wires see only UDP, and only a datagram at a time. Without them, the hosts work just as deployed ones do.
    const hasWires = !isKernel || Object.values(link).some(Boolean);
    const hostTransport = hasWires ? "udp" : "tcp";
    const wiresOf = (own?: CableSettings): readonly [Wire, Wire] => {
      const { returnRate, ...cable } = cableOf(isKernel ? {} : own, link);
      const wire = (rate?: number): Wire =>
        teardown.keep(new Wire({ ...link, ...cable, rate }, seededRandom(seeds() * 2 ** 32), systemClock));
      return [wire(cable.rate), wire(returnRate)];
    };
    const wires = layout.homes.map((_, index) => wiresOf(layout.hostCables?.[index]));
    const trunkWires = isKernel ? [] : layout.trunks.map((_, index) => wiresOf(layout.trunkCables?.[index]));
    const { switches, hosts, wiring, connect } = await startNetwork(options, layout, trunkWires, teardown);
    if (wiring && options.tap) await tapNamespaces(wiring, options.tap, teardown);
    const died = AbortSignal.any(switches.map((running) => running.died));
    const sockets = await socketDirectory(teardown);
    const daemon = (name: string) => ({ listen: { path: join(sockets, name) }, security: {}, log: openLog("silent") });

    const agents: Agent[] = [];
    for (const [index, host] of hosts.entries()) {
      const openSocket = async (): Promise<BatchSocket> =>
        host.openBatchSocket && !hasWires
          ? host.openBatchSocket()
          : oneAtATime(behindLink(await host.openSocket(), ...at(wires, index)));
      agents.push(
        teardown.keep(
          await startAgent({ ...daemon(`agent${index}`), root: at(roots, index), openSocket, tcp: host.tcp }),
        ),
      );
    }

    const document = fabricDocument({
      layout,
      program: ".",
      manifest: program.manifest,
      rate: link.rate ?? options.cables?.rate,
      switches: switches.map(({ p4runtimeAddress }) => p4runtimeAddress),
      agents: agents.map(({ address }) => formatAddress(address)),
    });
    const fabric = await buildFabric(
      document,
      "the testbed",
      async (directory) => (directory.endsWith(FORWARDING_PROGRAM) && options.forwardingProgram) || program,
    );
    const { address, ready } = teardown.keep(
      await startController({
        ...daemon("controller"),
        fabric,
        stallMs,
        queue,
        hostTransport,
        maxRate: options.maxRate,
      }),
    );
    const controller = teardown.keep(new ControllerClient(address, {}));
    await unlessAborted(ready, died);
    const down = (await controller.status()).switches.find(({ role }) => role !== "primary" && role !== "ordinary");
    died.throwIfAborted();
    if (down) throw new NetecError(`the switch did not come up: ${down.error}`);
    await connect?.();
    return {
      died,
      switches,
      hosts,
      wiring,
      agents,
      wires,
      controller,
      linkBytes: async () =>
        wiring && (!hasWires || options.cables)
          ? (await wiring.countBytes()).all
          : sum([...wires, ...trunkWires].flat().map((wire) => wire.bytes)),
      close: () => teardown.close(),
    };
  });
}
