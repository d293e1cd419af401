import {
  type Fabric,
  type FabricHost,
  type FabricSwitch,
  type Hop,
  isProgrammed,
  type ProgrammedSwitch,
  type Trunk,
} from "./fabric.js";

/** What one programmed switch needs in order to forward ordinary frames. */
export interface ForwardingConfig {
  readonly service: ProgrammedSwitch["service"];
  /** The egress port for every host, and for the service address of every other programmed switch. */
  readonly hosts: readonly { readonly ip: string; readonly mac: string; readonly port: number }[];
  /** The ports to which broadcasts go. */
  readonly floodPorts: readonly number[];
}

/** For every switch but the root, the trunk on which it sends toward the root. */
type ShortestPathTree = ReadonlyMap<FabricSwitch, Trunk>;

function shortestPathTree(root: FabricSwitch): ShortestPathTree {
  const tree = new Map<FabricSwitch, Trunk>();
  // Iterating over a Set also visits what is added meanwhile, so this is a breadth-first search.
  const reached = new Set([root]);
  for (const device of reached) {
    for (const { peer, peerPort } of device.trunks) {
      if (reached.has(peer)) continue;
      reached.add(peer);
      tree.set(peer, peer.trunks.find(({ port }) => port === peerPort) as Trunk);
    }
  }
  return tree;
}

/** The paths through a fabric. Unicast frames take the fewest links, and broadcasts follow one spanning tree. */
export class Routes {
  readonly #fabric: Fabric;
  /** By root. Each is computed when it is first needed. */
  readonly #trees = new Map<FabricSwitch, ShortestPathTree>();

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

  /** The first trunk on the path from one switch to another, or nothing if they are the same switch. */
  next(from: FabricSwitch, target: FabricSwitch): Trunk | undefined {
    return from === target ? undefined : this.#treeToward(target).get(from);
  }

  /** The forwarding entries and flood ports that make a switch follow these paths. */
  configOf(device: ProgrammedSwitch): ForwardingConfig {
    const hosts = [...this.#fabric.hosts.values()];
    const hostEntries = hosts.map((host) => ({
      ip: host.ip,
      mac: host.mac,
      port: this.next(device, host.switch)?.port ?? host.port,
    }));
    const otherSwitches = this.#fabric.switches.filter(isProgrammed).filter((other) => other !== device);
    const switchEntries = otherSwitches.map((other) => ({
      ...other.service,
      port: (this.next(device, other) as Trunk).port,
    }));
    const hostPorts = hosts.filter((host) => host.switch === device).map(({ port }) => port);
    return {
      service: device.service,
      hosts: [...hostEntries, ...switchEntries],
      floodPorts: [...hostPorts, ...this.#spanningTreePorts(device)],
    };
  }

  /** A switch's ports toward its parent and its children in the spanning tree, whose root is the first switch. */
  #spanningTreePorts(device: FabricSwitch): number[] {
    const ports: number[] = [];
    for (const [child, uplink] of this.#treeToward(this.#fabric.switches[0] as FabricSwitch)) {
      if (child === device) ports.push(uplink.port);
      else if (uplink.peer === device) ports.push(uplink.peerPort);
    }
    return ports;
  }

  #treeToward(root: FabricSwitch): ShortestPathTree {
    const tree = this.#trees.get(root) ?? shortestPathTree(root);
    this.#trees.set(root, tree);
    return tree;
  }
}
