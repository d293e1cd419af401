import type { CompiledProgram } from "../codegen/compiler.js";
import { NetecSwitch } from "../controlplane/netec-switch.js";
import { P4RuntimeClient } from "../controlplane/p4runtime/index.js";
import type { Host } from "../controlplane/repair.js";
import type { Attachment } from "../controlplane/task-entries.js";
import { range, sum } from "../core/arrays.js";
import { systemClock } from "../core/clock.js";
import { InputError, NetecError } from "../core/errors.js";
import { seededRandom } from "../core/random.js";
import { bringUp, type Teardown } from "../core/teardown.js";
import { requireTool } from "../core/tools.js";
import { FrameHosts } from "./frame-hosts.js";
import { behindLink, type LinkSettings, Wire } from "./link.js";
import { namespaceObstacle } from "./namespace.js";
import { namespaceNetwork } from "./namespace-network.js";
import { attachmentAt, SERVICE } from "./network.js";
import type { RunningSwitch } from "./running-switch.js";
import { missingTools, SWITCHES, type SwitchName } from "./switches.js";

/** BMv2 is reached through namespaces or its gRPC data plane, and the embedded switch directly. */
export type Links = "namespaces" | "grpc" | "direct";

export interface Setup {
  readonly switch: SwitchName;
  readonly links: Links;
}

export interface TestbedOptions extends Setup {
  readonly program: CompiledProgram;
  readonly hosts: number;
  readonly link?: LinkSettings;
  readonly seed?: number;
  /** Sees every frame that enters or leaves the switch. Namespaces do not offer this. */
  readonly tap?: (frame: Buffer) => void;
}

/** One switch that runs the program, its control plane, and hosts on ports 1 and up. */
export interface Testbed {
  readonly died: AbortSignal;
  readonly client: P4RuntimeClient;
  readonly device: NetecSwitch;
  readonly hosts: readonly Host[];
  linkBytes(): number;
  close(): Promise<void>;
}

/** BMv2 if it is installed, and namespaces if they can be had, unless the caller insists on something. */
export async function chooseSetup(
  name: SwitchName | "auto",
  links: "namespaces" | "grpc" | "auto",
  needsTap: boolean,
): Promise<Setup> {
  if (name === "embedded" && links !== "auto")
    throw new InputError(`--links ${links} is for BMv2, not the embedded switch`);
  if (needsTap && links === "namespaces") throw new InputError("--pcap cannot record in namespaces; leave --links out");
  if (name === "embedded" || (name === "auto" && links === "auto" && missingTools("bmv2").length > 0)) {
    return { switch: "embedded", links: "direct" };
  }
  for (const tool of SWITCHES.bmv2.tools) requireTool(tool);
  if (links === "grpc" || needsTap) return { switch: "bmv2", links: "grpc" };
  const obstacle = await namespaceObstacle();
  if (obstacle && links === "namespaces") throw new NetecError(`cannot use network namespaces: ${obstacle}`);
  return { switch: "bmv2", links: obstacle ? "grpc" : "namespaces" };
}

async function connectHosts(
  running: RunningSwitch,
  attachments: readonly Attachment[],
  teardown: Teardown,
  tap: TestbedOptions["tap"],
): Promise<readonly Host[]> {
  const network = new FrameHosts(attachments, (port, frame) => {
    tap?.(frame);
    ports.send(port, frame);
  });
  const ports = teardown.keep(
    await running.connectPorts((port, frame) => {
      tap?.(frame);
      network.receive(port, frame);
    }),
  );
  return network.hosts;
}

export function startTestbed(options: TestbedOptions): Promise<Testbed> {
  return bringUp(async (teardown) => {
    const { program, link = {}, seed = 1 } = options;
    const { mtu, cpuPort } = program.manifest;
    const attachments = range(options.hosts).map((index) => attachmentAt(index + 1));
    const wired =
      options.links === "namespaces"
        ? await namespaceNetwork({ hosts: attachments, mtu, cpuPort }, teardown)
        : undefined;
    const running = wired?.bmv2 ?? teardown.keep(await SWITCHES[options.switch].start({ cpuPort }));
    const client = teardown.keep(await P4RuntimeClient.connect({ address: running.p4runtimeAddress }));
    const device = await NetecSwitch.attach(client, program, { service: SERVICE, hosts: attachments });
    const hosts = wired?.hosts ?? (await connectHosts(running, attachments, teardown, options.tap));

    const seeds = seededRandom(seed);
    const wires: Wire[] = [];
    const newWire = (): Wire => {
      const wire = teardown.keep(new Wire(link, seededRandom(seeds() * 2 ** 32), systemClock));
      wires.push(wire);
      return wire;
    };
    const linked = hosts.map((host): Host => {
      const [up, down] = [newWire(), newWire()];
      return { ...host, openSocket: async () => behindLink(await host.openSocket(), up, down) };
    });
    return {
      died: running.died,
      client,
      device,
      hosts: linked,
      linkBytes: () => sum(wires.map((wire) => wire.bytes)),
      close: () => teardown.close(),
    };
  });
}
