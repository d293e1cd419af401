import { at } from "../../util/arrays.js";
import type { Teardown } from "../../util/teardown.js";
import { type HostRouteRequest, sizeStreams } from "./host-streams.js";
import type { Job, RepairContext } from "./job.js";
import type { Paths } from "./pacing.js";
import { factorOf, type Route } from "./route.js";

/** The baseline: every survivor sends its whole shard to the receiver, which multiplies and adds them. */
export async function toHost(
  context: RepairContext,
  job: Job,
  request: HostRouteRequest,
  teardown: Teardown,
): Promise<Route> {
  const { terms } = request;
  const { host: receiver } = job.lost;
  const senders = terms.map(({ host }) => context.routes.toSwitch(host, receiver.switch).hops);
  const paths: Paths = { senders, last: receiver.down, lastStreams: terms.length };
  const legs = terms.map(({ host }) => [host, receiver] as const);
  teardown.add(await context.decoders.admit(job));
  teardown.add(context.links.carry(senders.flatMap((hops) => [...hops, receiver.down])));
  const task = 0;
  const epoch = Date.now();
  return {
    terms,
    paths,
    ...sizeStreams(context, request, paths, legs),
    connect: async (sockets) => ({
      task,
      epoch,
      to: terms.map((_, index) => ({ task, epoch, index, peer: sockets.receiver })),
      from: terms.map((term, index) => ({ ...at(sockets.senders, index), factor: factorOf(job, term) })),
    }),
  };
}
