/** Switches, links and hosts, with the real controller and agents on them. All of netec's parts share this process. */
import { join } from "node:path";
import type { CompiledProgram } from "../codegen/compiler.js";
import { ControllerClient } from "../controlplane/client/client.js";
import { buildFabric } from "../controlplane/fabric/fabric.js";
import { startController } from "../controlplane/service/controller.js";
import { formatAddress } from "../core/addresses.js";
import { at, range, sum } from "../core/arrays.js";
import { systemClock } from "../core/clock.js";
import { unlessAborted } from "../core/deferred.js";
import { NetecError } from "../core/errors.js";
import { openLog } from "../core/log.js";
import { seededRandom } from "../core/random.js";
import { bringUp, type Teardown } from "../core/teardown.js";
import { type Agent, startAgent } from "../hosts/agent.js";
import { frameNetwork } from "./frame-network.js";
import { behindLink, type LinkSettings, Wire } from "./link.js";
import { namespaceNetwork } from "./namespace-network.js";
import { attachmentAt, fabricDocument, type Host, type Layout, switchCount, withTestbedPorts } from "./network.js";
import type { RunningSwitch } from "./running-switch.js";
import { socketDirectory } from "./scratch.js";
import type { Setup } from "./setup.js";
import { SWITCHES } from "./switches.js";

export interface TestbedOptions extends Setup {
  readonly program: CompiledProgram;
  /** A host for each of these, with its agent's root there. */
  readonly roots: readonly string[];
  /** The default is one switch, which is all that namespaces offer. */
  readonly layout?: Layout;
  readonly link?: LinkSettings;
  readonly seed?: number;
  /** Sees every frame that enters or leaves a switch. Namespaces do not offer this. */
  readonly tap?: (frame: Buffer) => void;
  readonly stallMs?: number;
  readonly queue?: number;
}

export interface Testbed {
  /** Aborts if a switch dies. */
  readonly died: AbortSignal;
  readonly switches: readonly RunningSwitch[];
  readonly agents: readonly Agent[];
  /** Each host's link, toward the switch and from it. */
  readonly wires: readonly (readonly [up: Wire, down: Wire])[];
  readonly controller: ControllerClient;
  linkBytes(): number;
  close(): Promise<void>;
}

async function startNetwork(
  options: TestbedOptions,
  layout: Layout,
  teardown: Teardown,
): Promise<{ switches: readonly RunningSwitch[]; hosts: readonly Host[]; connect?(): Promise<void> }> {
  const { mtu, cpuPort } = options.program.manifest;
  if (options.links === "namespaces") {
    const attachments = layout.homes.map((_, index) => attachmentAt(index + 1));
    const { bmv2, hosts } = await namespaceNetwork({ hosts: attachments, mtu, cpuPort }, teardown);
    return { switches: [bmv2], hosts };
  }
  const switches: RunningSwitch[] = [];
  for (const _ of range(switchCount(layout)))
    switches.push(
      withTestbedPorts(teardown.keep(await SWITCHES[options.switch].start({ cpuPort })), options.program.manifest),
    );
  return { switches, ...frameNetwork(layout, switches, teardown, options.tap) };
}

export function startTestbed(options: TestbedOptions): Promise<Testbed> {
  return bringUp(async (teardown) => {
    const { program, roots, link = {}, seed = 1, stallMs, queue } = options;
    const { layout = { homes: roots.map(() => 0), trunks: [] } } = options;
    const { switches, hosts, connect } = await startNetwork(options, layout, teardown);
    const died = AbortSignal.any(switches.map((running) => running.died));
    const sockets = await socketDirectory(teardown);
    const daemon = (name: string) => ({ listen: { path: join(sockets, name) }, security: {}, log: openLog("silent") });

    const seeds = seededRandom(seed);
    const newWire = (): Wire => teardown.keep(new Wire(link, seededRandom(seeds() * 2 ** 32), systemClock));
    const wires = hosts.map(() => [newWire(), newWire()] as const);
    const agents: Agent[] = [];
    for (const [index, host] of hosts.entries()) {
      const openSocket = async () => behindLink(await host.openSocket(), ...at(wires, index));
      agents.push(teardown.keep(await startAgent({ ...daemon(`agent${index}`), root: at(roots, index), openSocket })));
    }

    const document = fabricDocument({
      ...{ layout, program: ".", manifest: program.manifest, rate: link.rate },
      switches: switches.map(({ p4runtimeAddress }) => p4runtimeAddress),
      agents: agents.map(({ address }) => formatAddress(address)),
    });
    const fabric = await buildFabric(document, "the testbed", async () => program);
    const { address, ready } = teardown.keep(
      await startController({ ...daemon("controller"), fabric, stallMs, queue }),
    );
    const controller = teardown.keep(new ControllerClient(address, {}));
    await unlessAborted(ready, died);
    const down = (await controller.status()).switches.find(({ role }) => role !== "primary");
    died.throwIfAborted();
    if (down) throw new NetecError(`the switch did not come up: ${down.error}`);
    await connect?.();
    return {
      ...{ died, switches, agents, wires, controller },
      linkBytes: () => sum(wires.flat().map((wire) => wire.bytes)),
      close: () => teardown.close(),
    };
  });
}
