/** A fat tree to plan on. It is far beyond what a testbed, or one forwarding table, can hold. */
import type { CompiledProgram } from "../../codegen/compiler.js";
import type { Fabric, FabricHost, FabricSwitch } from "../../controlplane/fabric/fabric.js";
import { range } from "../../util/arrays.js";

/** Of switches with so many ports, and links of one rate in bytes a second. The hosts are `h0` and up, rack by rack. */
export function fatTree(ports: number, rate: number, program: CompiledProgram): Fabric {
  const half = ports / 2;
  const switches: FabricSwitch[] = [];
  const hosts = new Map<string, FabricHost>();
  const add = (name: string): FabricSwitch => {
    const device = { name, address: { path: name }, deviceId: 0n, program, service: { ip: "", mac: "" }, trunks: [] };
    switches.push(device);
    return device;
  };
  const join = (a: FabricSwitch, b: FabricSwitch): void => {
    const [port, peerPort] = [half + a.trunks.length, half + b.trunks.length];
    a.trunks.push({ rate, port, peer: b, peerPort });
    b.trunks.push({ rate, port: peerPort, peer: a, peerPort: port });
  };
  const cores = range(half * half).map((core) => add(`core${core}`));
  for (const pod of range(ports)) {
    const uppers = range(half).map((index) => add(`upper${pod}-${index}`));
    for (const [index, upper] of uppers.entries())
      for (const core of cores.slice(index * half, (index + 1) * half)) join(upper, core);
    for (const rack of range(half).map((index) => add(`rack${pod}-${index}`))) {
      for (const upper of uppers) join(rack, upper);
      for (const port of range(half)) {
        const name = `h${hosts.size}`;
        hosts.set(name, { name, ip: "", mac: "", switch: rack, port, up: { rate }, down: { rate } });
      }
    }
  }
  return { source: "the fat tree", switches, hosts };
}
