import type { CompiledProgram } from "../codegen/compiler.js";
import { NetecSwitch } from "../controlplane/netec-switch.js";
import { P4RuntimeClient } from "../controlplane/p4runtime/index.js";
import type { Host } from "../controlplane/repair.js";
import { range, sum } from "../core/arrays.js";
import { systemClock } from "../core/clock.js";
import { NetecError } from "../core/errors.js";
import { seededRandom } from "../core/random.js";
import { bringUp } from "../core/teardown.js";
import type { Bmv2 } from "./bmv2.js";
import { grpcNetwork } from "./grpc-network.js";
import { behindLink, type LinkSettings, Wire } from "./link.js";
import { namespaceObstacle } from "./namespace.js";
import { namespaceNetwork } from "./namespace-network.js";
import { attachmentAt, SERVICE } from "./network.js";

export type Links = "namespaces" | "grpc";

export interface TestbedOptions {
  readonly program: CompiledProgram;
  readonly hosts: number;
  readonly links: Links;
  readonly link?: LinkSettings;
  readonly seed?: number;
}

/** One BMv2 switch that runs the program, its control plane, and hosts on ports 1 and up. */
export interface Testbed {
  readonly bmv2: Bmv2;
  readonly client: P4RuntimeClient;
  readonly device: NetecSwitch;
  readonly hosts: readonly Host[];
  linkBytes(): number;
  close(): Promise<void>;
}

/** Namespaces where they can be had, unless the caller insists on one kind. */
export async function chooseLinks(wanted: Links | "auto"): Promise<Links> {
  const obstacle = wanted === "grpc" ? "not wanted" : await namespaceObstacle();
  if (obstacle && wanted === "namespaces") throw new NetecError(`cannot use network namespaces: ${obstacle}`);
  return obstacle ? "grpc" : "namespaces";
}

export function startTestbed({ program, hosts, links, link = {}, seed = 1 }: TestbedOptions): Promise<Testbed> {
  return bringUp(async (teardown) => {
    const { mtu, cpuPort } = program.manifest;
    const attachments = range(hosts).map((index) => attachmentAt(index + 1));
    const network = await (links === "grpc" ? grpcNetwork : namespaceNetwork)(
      { hosts: attachments, mtu, cpuPort },
      teardown,
    );
    const client = teardown.keep(await P4RuntimeClient.connect({ address: network.bmv2.p4runtimeAddress }));
    const device = await NetecSwitch.attach(client, program, { service: SERVICE, hosts: attachments });

    const seeds = seededRandom(seed);
    const wires: Wire[] = [];
    const newWire = (): Wire => {
      const wire = teardown.keep(new Wire(link, seededRandom(seeds() * 2 ** 32), systemClock));
      wires.push(wire);
      return wire;
    };
    const linked = network.hosts.map((host): Host => {
      const [up, down] = [newWire(), newWire()];
      return { ...host, openSocket: async () => behindLink(await host.openSocket(), up, down) };
    });
    return {
      bmv2: network.bmv2,
      client,
      device,
      hosts: linked,
      linkBytes: () => sum(wires.map((wire) => wire.bytes)),
      close: () => teardown.close(),
    };
  });
}
