import type { RepairTerm } from "../../../coding/repair-plan.js";
import { at } from "../../../util/arrays.js";
import type { Paths } from "../pacing.js";
import { HOST_TASK, routeBetweenHosts } from "./between-hosts.js";
import type { Connections, Route, Sockets } from "./route.js";
import { sizeStreams } from "./stream-sizes.js";

function connectAllToReceiver(terms: readonly RepairTerm[], { senders, receiver }: Sockets): Connections {
  const task = HOST_TASK;
  const epoch = Date.now();
  const from = terms.map(({ coefficient }, index) => ({ ...at(senders, index), coefficient }));
  return {
    senders: terms.map((_, index) => ({ task, epoch, index, to: receiver })),
    receiver: { task, epoch, from },
  };
}

/** The baseline: every survivor sends its whole shard to the receiver, which multiplies and adds them. */
export const hostRoute: Route = routeBetweenHosts((job, terms) => {
  const { routes, links } = job.context;
  const receiver = job.lost.host;
  const senders = terms.map(({ host }) => routes.toSwitch(host, receiver.switch).hops);
  const paths: Paths = { senders, last: receiver.down, lastStreams: terms.length };
  const legs = terms.map(({ host }) => [host, receiver] as const);
  return {
    terms,
    paths,
    ...sizeStreams(job, paths, legs),
    async reserve() {
      job.teardown.add(links.addLoad(senders.flatMap((hops) => [...hops, receiver.down])));
      return { connect: async (sockets) => connectAllToReceiver(terms, sockets) };
    },
  };
});
