/** Plans the distribution tree of a mirrored write: the switches and links by which copies reach every replica. */
import { at, sum } from "../../../util/arrays.js";
import type { FabricHost, FabricSwitch } from "../../fabric/fabric.js";
import type { Routes } from "../../fabric/routes.js";

/** A switch's port, and the name of what it leads to. */
export interface Port {
  readonly port: number;
  readonly to: string;
}

/** A port by which the client's segments leave a switch. */
export interface Branch extends Port {
  /** If the port leads straight to a replica, that replica's index in the chain, from 0. */
  readonly replica?: number;
}

/** One switch of a tree, and the ports that the write uses on it. */
export interface TreeSwitch {
  readonly device: FabricSwitch;
  readonly towardClient: Port;
  /** Where the fabric's routes send frames for the replicas. */
  readonly towardReplicas: readonly Port[];
  /** Where the client's segments leave. */
  readonly branches: Branch[];
}

/** How many links a block crosses once it has reached the client's switch. */
export interface Crossings {
  readonly all: number;
  readonly betweenSwitches: number;
}

/** A write's distribution tree. */
export interface Tree {
  readonly client: FabricHost;
  readonly replicas: readonly FabricHost[];
  /** Each switch comes after the one that feeds it, so the client's is first. */
  readonly switches: readonly TreeSwitch[];
  /** The cost of the write as a plain chain, and in each mode of mirroring. */
  readonly links: Readonly<Record<"chain" | "tcp-mr" | "stock", Crossings>>;
}

/** Why a write between these hosts cannot be mirrored, or nothing if it can. The replicas must all be different. */
export function whyNoMirrorTree(client: FabricHost, replicas: readonly FabricHost[]): string | undefined {
  if (replicas.length < 2) return "one replica needs no copies";
  return replicas.includes(client) ? `${client.name} is both the client and a replica` : undefined;
}

/**
 * The first replica is reached by its ordinary route, since the client's segments must keep to that. Every other
 * replica is attached where its own route last leaves the tree, so that routes of equal length never make a loop.
 */
export function planTree(routes: Routes, client: FabricHost, replicas: readonly FabricHost[]): Tree {
  const members = new Map<FabricSwitch, TreeSwitch>();
  const join = (device: FabricSwitch, towardClient: Port): TreeSwitch => {
    const ports = replicas.map((host): Port => {
      const [trunk] = routes.between(device, host.switch);
      return trunk ? { port: trunk.port, to: trunk.peer.name } : { port: host.port, to: host.name };
    });
    const towardReplicas = [...new Map(ports.map((port) => [port.port, port])).values()];
    const member = { device, towardClient, towardReplicas, branches: [] };
    members.set(device, member);
    return member;
  };
  join(client.switch, { port: client.port, to: client.name });
  for (const [replica, host] of replicas.entries()) {
    const trunks = routes.between(client.switch, host.switch);
    const last = trunks.findLastIndex(({ peer }) => members.has(peer));
    let member = members.get(trunks[last]?.peer ?? client.switch) as TreeSwitch;
    for (const { port, peer, peerPort } of trunks.slice(last + 1)) {
      member.branches.push({ port, to: peer.name });
      member = join(peer, { port: peerPort, to: member.device.name });
    }
    member.branches.push({ port: host.port, to: host.name, replica });
  }

  const senders = [client, ...replicas];
  const chainTrunks = sum(replicas.map((host, hop) => routes.between(at(senders, hop).switch, host.switch).length));
  const treeTrunks = members.size - 1;
  // Every replica receives the block. With a stock kernel, all but the last also send it, as far as their own switch.
  const hostLinks = 2 * replicas.length - 1;
  return {
    client,
    replicas,
    switches: [...members.values()],
    links: {
      chain: { all: chainTrunks + hostLinks, betweenSwitches: chainTrunks },
      "tcp-mr": { all: treeTrunks + replicas.length, betweenSwitches: treeTrunks },
      stock: { all: treeTrunks + hostLinks, betweenSwitches: treeTrunks },
    },
  };
}
