/** A transfer's way through the switches: it connects the hosts to a reserved tree, and says where that may have stalled. */
import { at } from "../../util/arrays.js";
import { messageOf } from "../../util/errors.js";
import type { Teardown } from "../../util/teardown.js";
import type { ProgrammedSwitch } from "../fabric/fabric.js";
import type { Reservation } from "../switch/netec-switch.js";
import { type RepairContext, RouteFault } from "./job.js";
import { type JobParameters, pathsOf, pathsToRoot, reserveTree } from "./reserved-tree.js";
import { factorOf, type Route } from "./route.js";
import { type Branch, branchesOf, type Holder, type Stream } from "./trees/planner.js";
import { type AggregationNode, installTree } from "./trees/tasks.js";

/**
 * Where a tree has stalled, by the senders that hear no ACKs: in the highest streams that have only such senders below
 * them. If all hear, it may be anywhere.
 */
function suspectsOf(root: Branch, quiet: readonly number[]): Stream[] {
  const all = pathsToRoot(root);
  const below = (stream: Stream): number[] =>
    [...all].flatMap(([shard, ladder]) => (ladder.includes(stream) ? shard : []));
  if (quiet.length === 0) return [...all.values()].flat();
  const found = quiet.flatMap((shard) => {
    const cut = (all.get(shard) ?? []).filter((stream) => below(stream).every((other) => quiet.includes(other)));
    const most = Math.max(...cut.map((stream) => below(stream).length));
    return cut.filter((stream) => below(stream).length === most);
  });
  // With every sender quiet, each way to the root may have failed together.
  return quiet.length === all.size && found.every(({ trunks }) => trunks.length === 0)
    ? root.branches.map(({ onward }) => onward)
    : found;
}

export async function throughSwitches<Sender extends Holder>(
  context: RepairContext,
  job: JobParameters,
  survivors: readonly Sender[],
  bytes: number,
  teardown: Teardown,
  fail: (fault: RouteFault) => void,
): Promise<Route<Sender>> {
  const { tree, window, reservations } = await reserveTree(context, job, survivors, bytes, teardown, fail);
  const { host: receiver } = job.lost;
  const top = tree.root.device;
  const { root, terms } = tree;
  const addressOf = (device: ProgrammedSwitch) => ({
    ...device.service,
    udpPort: reservations.get(device)?.proxyPort ?? device.program.manifest.servicePort,
  });
  const firstSwitchOf = (term: Holder): ProgrammedSwitch =>
    (branchesOf(root).find(({ senders }) => senders.some((sender) => sender.term === term)) as Branch).device;
  const isScaled = (term: Holder): boolean => firstSwitchOf(term).program.manifest.xorBytes > 0;
  return {
    terms,
    slots: 2 * window,
    fullWindow: window,
    paths: pathsOf(tree, receiver.down),
    payloadBytes: top.program.manifest.payloadBytes,
    suspect: (quiet) =>
      job.transport !== "tcp" &&
      context.links.suspect(suspectsOf(root, quiet).flatMap(({ trunks, back }) => [...trunks, ...back])),
    async connect({ senders: sockets, receiver: { udpPort } }) {
      const junctionOf = ({
        device,
        onward: { trunks, back },
        senders,
        branches,
      }: Branch<Sender>): AggregationNode<Holder> => ({
        name: device.name,
        address: addressOf(device),
        reservation: reservations.get(device) as Reservation,
        outPort: trunks[0]?.port ?? receiver.port,
        ackPort: back.at(-1)?.peerPort ?? receiver.port,
        entryPort: trunks.at(-1)?.peerPort ?? 0,
        senders: senders.map(({ term, stream }) => ({
          ...at(sockets, terms.indexOf(term)),
          sender: term,
          mac: term.host.mac,

          port: stream.trunks.at(-1)?.peerPort ?? term.host.port,
          coefficient: isScaled(term) ? 1 : term.coefficient,
        })),
        below: branches.map(junctionOf),
      });
      const { task, epoch, parts } = await installTree(junctionOf(root), { ...receiver, udpPort }).catch((error) =>
        Promise.reject(new RouteFault(messageOf(error))),
      );
      const to = terms.map((term) => {
        const { ip, udpPort } = addressOf(firstSwitchOf(term));
        return {
          task,
          epoch,
          index: 0,
          ...parts.get(term),
          peer: { ip, udpPort, factor: isScaled(term) ? factorOf(job, term) : undefined },
        };
      });
      return { task, epoch, to, from: [{ ip: top.service.ip, udpPort: addressOf(top).udpPort }] };
    },
  };
}
