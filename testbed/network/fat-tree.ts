import type { CompiledProgram } from "../../codegen/compiler.js";
import type { Fabric, FabricHost, FabricSwitch } from "../../controlplane/fabric/fabric.js";
import { range } from "../../util/arrays.js";

/**
 * Builds a fat tree of switches with `ports` ports each, whose links all carry `rate` bytes per second. The hosts are `h0`
 * and up, rack by rack. It is only for planning and has no addresses, since it can be far larger than a testbed or one
 * forwarding table can hold.
 */
export function fatTree(ports: number, rate: number, program: CompiledProgram): Fabric {
  const half = ports / 2;
  const switches: FabricSwitch[] = [];
  const hosts = new Map<string, FabricHost>();
  const addSwitch = (name: string): FabricSwitch => {
    const device = { name, address: { path: name }, deviceId: 0n, program, service: { ip: "", mac: "" }, trunks: [] };
    switches.push(device);
    return device;
  };
  const addTrunk = (a: FabricSwitch, b: FabricSwitch): void => {
    // The ports below `half` are left for hosts.
    const port = half + a.trunks.length;
    const peerPort = half + b.trunks.length;
    a.trunks.push({ rate, port, peer: b, peerPort });
    b.trunks.push({ rate, port: peerPort, peer: a, peerPort: port });
  };
  const cores = range(half * half).map((core) => addSwitch(`core${core}`));
  for (const pod of range(ports)) {
    const uppers = range(half).map((index) => addSwitch(`upper${pod}-${index}`));
    for (const [index, upper] of uppers.entries())
      for (const core of cores.slice(index * half, (index + 1) * half)) addTrunk(upper, core);
    for (const rack of range(half).map((index) => addSwitch(`rack${pod}-${index}`))) {
      for (const upper of uppers) addTrunk(rack, upper);
      for (const port of range(half)) {
        const name = `h${hosts.size}`;
        hosts.set(name, { name, ip: "", mac: "", switch: rack, port, up: { rate }, down: { rate } });
      }
    }
  }
  return { source: "the fat tree", switches, hosts };
}
