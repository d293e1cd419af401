import type { Peer } from "../../protocol/generated/netec/v1/Peer.js";
import { at } from "../../util/arrays.js";
import type { Teardown } from "../../util/teardown.js";
import { orderChain } from "./chain-order.js";
import { type HostRouteRequest, sizeStreams } from "./host-streams.js";
import type { Job, RepairContext } from "./job.js";
import { countStreams, type Paths } from "./pacing.js";
import { factorOf, type Route, type Sockets, type Wiring } from "./route.js";

/**
 * Repair pipelining (Li et al., USENIX ATC 2017). Each survivor multiplies its shard, adds it to the stream from the one
 * before, and passes the sum on. Every host's link then carries one stream each way, and the switches only forward.
 */
export async function alongChain(
  context: RepairContext,
  job: Job,
  request: HostRouteRequest,
  teardown: Teardown,
): Promise<Route> {
  const { host: receiver } = job.lost;
  const terms = orderChain(context.routes, request.terms, receiver);
  const legs = terms.map(({ host }, index) => [host, terms[index + 1]?.host ?? receiver] as const);
  const hops = legs.flatMap(([from, to]) => context.routes.betweenHosts(from, to));
  const paths: Paths = {
    senders: legs.map(([from, to]) => context.routes.toSwitch(from, to.switch).hops),
    last: receiver.down,
    lastStreams: 1,
    streams: countStreams(hops),
  };
  teardown.add(await context.decoders.admit(job));
  teardown.add(context.links.carry(hops));

  const task = 0;
  const epoch = Date.now();
  const connect = async ({ senders, receiver }: Sockets): Promise<Wiring> => {
    // What a host gets from the one before it has been multiplied already.
    const streamFrom = (index: number): Peer => {
      const { ip, udpPort } = at(senders, index);
      return { ip, udpPort, factor: factorOf(job, { coefficient: 1 }) };
    };
    const to = terms.map((term, index) => {
      const next = senders[index + 1];
      const address = next ? { ip: next.ip, udpPort: next.upstreamPort } : receiver;
      const upstream = index > 0 ? streamFrom(index - 1) : undefined;
      return { task, epoch, index: 0, peer: { ...address, factor: factorOf(job, term) }, upstream };
    });
    return { task, epoch, to, from: [streamFrom(terms.length - 1)] };
  };
  return { terms, isChain: true, paths, ...sizeStreams(context, request, paths, legs), connect };
}
