import type { SwitchConfig } from "../switch/netec-switch.js";
import {
  type Fabric,
  type FabricHost,
  type FabricSwitch,
  type Hop,
  isProgrammed,
  type ProgrammedSwitch,
  type Trunk,
} from "./fabric.js";

/** For each other switch, the trunk by which it sends toward `root` on a shortest path. */
function treeToward(root: FabricSwitch): Map<FabricSwitch, Trunk> {
  const tree = new Map<FabricSwitch, Trunk>();
  const reached = new Set([root]);
  for (const near of reached) {
    for (const { peer, peerPort } of near.trunks) {
      if (reached.has(peer)) continue;
      reached.add(peer);
      tree.set(peer, peer.trunks.find(({ port }) => port === peerPort) as Trunk);
    }
  }
  return tree;
}

/** Frames take the fewest links to their destination, and broadcasts follow one spanning tree. */
export class Routes {
  readonly #fabric: Fabric;
  readonly #trees = new Map<FabricSwitch, ReadonlyMap<FabricSwitch, Trunk>>();

  constructor(fabric: Fabric) {
    this.#fabric = fabric;
  }

  /** The links that a host's frames cross to reach a switch, and the port by which they enter it. */
  toSwitch(host: FabricHost, target: FabricSwitch): { hops: Hop[]; port: number } {
    const trunks = this.between(host.switch, target);
    return { hops: [host.up, ...trunks], port: trunks.at(-1)?.peerPort ?? host.port };
  }

  /** The links from one host to another. A host's traffic with itself crosses none. */
  betweenHosts(from: FabricHost, to: FabricHost): Hop[] {
    return from === to ? [] : [from.up, ...this.between(from.switch, to.switch), to.down];
  }

  /** The trunks that frames cross from one switch to another. */
  between(from: FabricSwitch, target: FabricSwitch): Trunk[] {
    const trunks: Trunk[] = [];
    for (let trunk = this.next(from, target); trunk; trunk = this.next(trunk.peer, target)) trunks.push(trunk);
    return trunks;
  }

  configOf(device: ProgrammedSwitch): SwitchConfig {
    const hosts = [...this.#fabric.hosts.values()];
    const others = this.#fabric.switches.filter(isProgrammed).filter((other) => other !== device);
    const spanning = this.#toward(this.#fabric.switches[0] as FabricSwitch);
    return {
      service: device.service,
      hosts: [
        ...hosts.map(({ ip, mac, port, switch: home }) => ({ ip, mac, port: this.next(device, home)?.port ?? port })),
        ...others.map((other) => ({ ...other.service, port: (this.next(device, other) as Trunk).port })),
      ],
      floodPorts: [
        ...hosts.filter((host) => host.switch === device).map(({ port }) => port),
        ...[...spanning].flatMap(([child, up]) => (child === device ? up.port : up.peer === device ? up.peerPort : [])),
      ],
    };
  }

  next(from: FabricSwitch, target: FabricSwitch): Trunk | undefined {
    return from === target ? undefined : this.#toward(target).get(from);
  }

  #toward(target: FabricSwitch): ReadonlyMap<FabricSwitch, Trunk> {
    const tree = this.#trees.get(target) ?? treeToward(target);
    this.#trees.set(target, tree);
    return tree;
  }
}
