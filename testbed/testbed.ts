/**
 * A cluster on one machine: switches, links and hosts, with the real controller and agents on them. The controller and all
 * the agents run in this process.
 */
import { type Agent, startAgent } from "../agent/agent.js";
import { asBatchSocket, type BatchSocket } from "../agent/transport/udp/batch-socket.js";
import { ControllerClient } from "../client/client.js";
import type { CompiledProgram } from "../codegen/compiler.js";
import { type ControllerOptions, startController } from "../controlplane/api/controller.js";
import { buildFabric, type Fabric } from "../controlplane/fabric/fabric.js";
import type { RunningSwitch } from "../embedded-switch/running-switch.js";
import { formatAddress, type ServerAddress } from "../protocol/addresses.js";
import { at, range, sum } from "../util/arrays.js";
import { systemClock } from "../util/clock.js";
import { unlessAborted } from "../util/deferred.js";
import { NetecError } from "../util/errors.js";
import { seededRandom } from "../util/random.js";
import { bringUp, type Teardown } from "../util/teardown.js";
import { localDaemonOptions } from "./local-daemon.js";
import { frameNetwork } from "./network/frame-network.js";
import {
  attachmentAt,
  type CableSettings,
  cableWithDefaults,
  FORWARDING_PROGRAM,
  fabricDocument,
  type Host,
  type Layout,
  oneSwitchLayout,
  programmedCount,
  withTestbedPorts,
} from "./network/layout.js";
import { behindLink, type LinkSettings, Wire } from "./network/link.js";
import { LOOPBACK_BYPASSES_SWITCHES, loopbackTcp } from "./network/loopback-tcp.js";
import {
  HOST_INTERFACE,
  namespaceNetwork,
  type Wiring,
  type WiringOptions,
  wireNamespaces,
} from "./network/namespace-network.js";
import { socketDirectory } from "./scratch.js";
import type { Setup } from "./setup.js";
import { attachToInterfaces, relayFrames } from "./switches/socat-ports.js";
import { SWITCHES } from "./switches/switches.js";

export interface TestbedOptions extends Setup {
  readonly program: CompiledProgram;
  /** The program for the layout's `forwardOnly` switches. */
  readonly forwardingProgram?: CompiledProgram;
  /** The root directory of each host's agent. There is one host per root. */
  readonly roots: readonly string[];
  /** The volumes of each host's DataNode, if the hosts have any. */
  readonly hdfsVolumes?: readonly (readonly string[])[];
  /** The default is one switch. */
  readonly layout?: Layout;
  /**
   * The rate and faults to simulate in this process, at the hosts' UDP sockets. Without namespaces they apply to the trunks
   * too, and the layout's own settings for a link override them.
   */
  readonly link?: LinkSettings;
  /** The rate and loss for the kernel to enforce, in namespaces, on every link for which the layout gives none. */
  readonly cables?: CableSettings;
  /** Seeds the simulated faults. */
  readonly seed?: number;
  /** Sees every frame that enters or leaves a switch. In namespaces this needs socat, and may miss some. */
  readonly tap?: (frame: Buffer) => void;
  /** These three are passed on to the controller. `maxRate` is its default for repairs. */
  readonly stallMs?: number;
  readonly queue?: number;
  readonly maxRate?: number;
  /**
   * Makes the testbed serve other processes, with these settings for its controller. Hosts that have no TCP then get it
   * over loopback, and the agents clean up after an earlier run that was killed.
   */
  readonly outside?: Pick<ControllerOptions, "listen" | "metrics" | "gatewayHost">;
}

/** The two simulated directions of a link. `up` leads away from the host, or from a trunk's first switch. */
type WirePair = readonly [up: Wire, down: Wire];

/** A running testbed. Close it to stop everything that it started. */
export interface Testbed {
  /** Aborts if a switch dies. */
  readonly died: AbortSignal;
  readonly switches: readonly RunningSwitch[];
  readonly hosts: readonly Host[];
  /** The network namespaces, if the testbed uses them. */
  readonly wiring?: Wiring;
  readonly agents: readonly Agent[];
  /** The simulated link of each host. */
  readonly wires: readonly WirePair[];
  readonly controller: ControllerClient;
  /** Where the controller serves its metrics and its live view, if it does. */
  readonly metricsAddress?: ServerAddress;
  /** Has the controller forget on which paths it has withdrawn mirrors. */
  forgetAvoidedPaths(): void;
  /** The bytes that have crossed all links so far. */
  linkBytes(): Promise<number>;
  close(): Promise<void>;
}

interface RunningNetwork extends Pick<Testbed, "switches" | "hosts" | "wiring"> {
  /** Attaches the links to the switches' ports, where that has to wait until the switches have their programs. */
  connect?(): Promise<void>;
}

/** Creates the links that are simulated in this process. In namespaces, the kernel enforces the layout's settings instead. */
function createWires(
  { links, link = {}, seed = 1 }: TestbedOptions,
  layout: Layout,
  teardown: Teardown,
): { hostWires: WirePair[]; trunkWires: WirePair[] } {
  const inNamespaces = links === "namespaces";
  const seeds = seededRandom(seed);
  const createWire = (rate: number | undefined, loss: number | undefined): Wire =>
    teardown.keep(new Wire({ ...link, rate, loss }, seededRandom(seeds() * 2 ** 32), systemClock));
  const createPair = (own?: CableSettings): WirePair => {
    const { rate, returnRate, loss } = cableWithDefaults(inNamespaces ? {} : own, link);
    return [createWire(rate, loss), createWire(returnRate, loss)];
  };
  return {
    hostWires: layout.hostSwitches.map((_, host) => createPair(layout.hostCables?.[host])),
    trunkWires: inNamespaces ? [] : layout.trunks.map((_, trunk) => createPair(layout.trunkCables?.[trunk])),
  };
}

/** Starts the switches, with no programs yet, and creates the hosts and links. */
async function startNetwork(
  options: TestbedOptions,
  layout: Layout,
  trunkWires: readonly WirePair[],
  teardown: Teardown,
): Promise<RunningNetwork> {
  const { manifest } = options.program;
  const { mtu, cpuPort } = manifest;
  const wiringOptions: WiringOptions = {
    hosts: layout.hostSwitches.map((_, host) => attachmentAt(host + 1)),
    layout,
    mtu,
    cables: options.cables,
  };
  // BMv2 opens network interfaces itself, so they must exist before it starts.
  if (options.links === "namespaces" && options.switch === "bmv2") {
    const wiring = await namespaceNetwork({ ...wiringOptions, cpuPort }, teardown);
    return { wiring, switches: wiring.switches, hosts: wiring.hosts };
  }

  const switches: RunningSwitch[] = [];
  for (const _ of range(programmedCount(layout))) {
    const running = teardown.keep(await SWITCHES[options.switch].start({ cpuPort }));
    switches.push(withTestbedPorts(running, manifest));
  }
  if (options.links !== "namespaces")
    return { switches, ...frameNetwork(layout, switches, teardown, trunkWires, options.tap) };

  const wiring = await wireNamespaces(wiringOptions, teardown);
  const connect = async (): Promise<void> => {
    for (const [device, running] of switches.entries())
      await attachToInterfaces(running, wiring.switchNamespace, at(wiring.interfaces, device), teardown);
  };
  return { wiring, switches, hosts: wiring.hosts, connect };
}

/** Shows `tap` every frame, at the interface where it arrives. */
async function tapNamespaces(wiring: Wiring, tap: (frame: Buffer) => void, teardown: Teardown): Promise<void> {
  for (const name of wiring.interfaces.flatMap((ports) => [...ports.values()]))
    await relayFrames(wiring.switchNamespace, name, tap, teardown);
  for (const namespace of wiring.hostNamespaces) await relayFrames(namespace, HOST_INTERFACE, tap, teardown);
}

/** Describes the running switches and agents to the controller, as a fabric file would. */
function fabricOfTestbed(
  options: TestbedOptions,
  layout: Layout,
  switches: readonly RunningSwitch[],
  agents: readonly Agent[],
): Promise<Fabric> {
  const { program, forwardingProgram = program } = options;
  const document = fabricDocument({
    layout,
    program: ".",
    manifest: program.manifest,
    rate: options.link?.rate ?? options.cables?.rate,
    switches: switches.map(({ p4runtimeAddress }) => p4runtimeAddress),
    agents: agents.map(({ address }) => formatAddress(address)),
  });
  return buildFabric(document, "the testbed", async (directory) =>
    directory.endsWith(FORWARDING_PROGRAM) ? forwardingProgram : program,
  );
}

async function checkSwitchesAreUp(controller: ControllerClient, died: AbortSignal): Promise<void> {
  const { switches } = await controller.status();
  const down = switches.find(({ role }) => role !== "primary" && role !== "ordinary");
  died.throwIfAborted();
  if (down) throw new NetecError(`the switch did not come up: ${down.error}`);
}

/** Starts the network, an agent per host and the controller, and resolves once every switch has its program. */
export function startTestbed(options: TestbedOptions): Promise<Testbed> {
  return bringUp(async (teardown) => {
    const { roots, link = {}, layout = oneSwitchLayout(roots.length) } = options;
    // Simulated wires carry only UDP, and only one datagram at a time. Without them, hosts work just as deployed ones do.
    const usesWires = options.links !== "namespaces" || Object.values(link).some(Boolean);

    const { hostWires, trunkWires } = createWires(options, layout, teardown);
    const network = await startNetwork(options, layout, trunkWires, teardown);
    const { switches, wiring, connect } = network;
    const sharedTcp = options.outside && !wiring ? loopbackTcp() : undefined;
    const hosts = network.hosts.map((host) => ({ ...host, tcp: host.tcp ?? sharedTcp }));
    if (wiring && options.tap) await tapNamespaces(wiring, options.tap, teardown);
    const died = AbortSignal.any(switches.map((running) => running.died));

    const sockets = await socketDirectory(teardown);
    const agents: Agent[] = [];
    for (const [index, host] of hosts.entries()) {
      const openSocket = async (): Promise<BatchSocket> => {
        if (host.openBatchSocket && !usesWires) return host.openBatchSocket();
        const [up, down] = at(hostWires, index);
        return asBatchSocket(behindLink(await host.openSocket(), up, down));
      };
      const agent = await startAgent({
        ...localDaemonOptions(sockets, `agent${index}`),
        root: at(roots, index),
        hdfsVolumes: options.hdfsVolumes?.[index],
        sweep: options.outside !== undefined,
        openSocket,
        tcp: host.tcp,
      });
      agents.push(teardown.keep(agent));
    }

    const server = await startController({
      ...localDaemonOptions(sockets, "controller"),
      ...options.outside,
      whyNoMirroring: sharedTcp && LOOPBACK_BYPASSES_SWITCHES,
      fabric: await fabricOfTestbed(options, layout, switches, agents),
      stallMs: options.stallMs,
      queue: options.queue,
      hostTransport: usesWires ? "udp" : "tcp",
      maxRate: options.maxRate,
    });
    teardown.keep(server);
    const controller = teardown.keep(new ControllerClient(server.address, {}));
    await unlessAborted(server.ready, died);
    await checkSwitchesAreUp(controller, died);
    await connect?.();

    const linkBytes = async (): Promise<number> => {
      if (wiring && (!usesWires || options.cables)) return (await wiring.countBytes()).all;
      return sum([...hostWires, ...trunkWires].flat().map((wire) => wire.bytes));
    };
    return {
      died,
      switches,
      hosts,
      wiring,
      agents,
      wires: hostWires,
      controller,
      metricsAddress: server.metricsAddress,
      forgetAvoidedPaths: server.forgetAvoidedPaths,
      linkBytes,
      close: () => teardown.close(),
    };
  });
}
