import type { RepairTerm } from "../../../coding/repair-plan.js";
import { at } from "../../../util/arrays.js";
import { countStreams, type Paths } from "../pacing.js";
import { HOST_TASK, routeBetweenHosts } from "./between-hosts.js";
import { orderChain } from "./chain-order.js";
import type { Connections, Peer, Route, SenderConnection, Sockets } from "./route.js";
import { sizeStreams } from "./stream-sizes.js";

function connectChain(terms: readonly RepairTerm[], { senders, receiver }: Sockets): Connections {
  const task = HOST_TASK;
  const epoch = Date.now();
  // What a host gets from the one before it has been multiplied already.
  const streamFrom = (position: number): Peer => {
    const { ip, port } = at(senders, position);
    return { ip, port, coefficient: 1 };
  };
  const connectSender = ({ coefficient }: RepairTerm, position: number): SenderConnection => {
    const next = senders[position + 1];
    const address = next ? { ip: next.ip, port: next.upstreamPort ?? 0 } : receiver;
    return {
      task,
      epoch,
      index: 0,
      to: { ...address, coefficient },
      upstream: position > 0 ? streamFrom(position - 1) : undefined,
    };
  };
  return {
    senders: terms.map(connectSender),
    receiver: { task, epoch, from: [streamFrom(terms.length - 1)] },
  };
}

/**
 * Repair pipelining (Li et al., USENIX ATC 2017). Each survivor multiplies its shard, adds it to the stream from the one
 * before, and passes the sum on. Every host's link then carries one stream each way, and the switches only forward.
 */
export const chainRoute: Route = routeBetweenHosts((job, chosen) => {
  const { routes, links } = job.context;
  const receiver = job.lost.host;
  const terms = orderChain(routes, chosen, receiver);
  const legs = terms.map(({ host }, index) => [host, terms[index + 1]?.host ?? receiver] as const);
  const hops = legs.flatMap(([from, to]) => routes.betweenHosts(from, to));
  const paths: Paths = {
    senders: legs.map(([from, to]) => routes.toSwitch(from, to.switch).hops),
    last: receiver.down,
    lastStreams: 1,
    streams: countStreams(hops),
  };
  return {
    terms,
    isChain: true,
    paths,
    ...sizeStreams(job, paths, legs),
    async reserve() {
      job.teardown.add(links.addLoad(hops));
      return { connect: async (sockets) => connectChain(terms, sockets) };
    },
  };
});
