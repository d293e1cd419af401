import type { RepairTerm } from "../../../coding/repair-plan.js";
import type { SocketAddress } from "../../../protocol/addresses.js";
import { at } from "../../../util/arrays.js";
import { messageOf } from "../../../util/errors.js";
import type { ProgrammedSwitch } from "../../fabric/fabric.js";
import type { Reservation as SlotReservation } from "../../switch/netec-switch.js";
import { RouteFault } from "../faults.js";
import { type Branch, branchesOf, type RepairTree, type ShardHolder } from "../trees/planner.js";
import { type AggregationNode, installTree } from "../trees/tasks.js";
import type { Connections, RouteJob, SenderConnection, Sockets } from "./route.js";

/** A program that only XORs leaves the multiplication to the hosts that send to it. */
function sendersMultiply(device: ProgrammedSwitch): boolean {
  return device.program.manifest.xorBytes > 0;
}

/** Installs a task in each summing switch of a reserved tree, and tells the hosts which switch to talk to. */
export async function connectTree(
  job: RouteJob,
  { root, terms }: RepairTree,
  reservations: ReadonlyMap<ProgrammedSwitch, SlotReservation>,
  sockets: Sockets,
): Promise<Connections> {
  const receiver = job.lost.host;
  const socketOf = (device: ProgrammedSwitch): SocketAddress => ({
    ip: device.service.ip,
    port: reservations.get(device)?.proxyPort ?? device.program.manifest.servicePort,
  });
  const nodeOf = ({ device, onward, senders, branches }: Branch): AggregationNode<ShardHolder> => ({
    name: device.name,
    address: { mac: device.service.mac, socket: socketOf(device) },
    reservation: reservations.get(device) as SlotReservation,
    outPort: onward.trunks[0]?.port ?? receiver.port,
    ackPort: onward.ackTrunks.at(-1)?.peerPort ?? receiver.port,
    entryPort: onward.trunks.at(-1)?.peerPort ?? 0,
    senders: senders.map(({ term, stream }) => ({
      sender: term,
      socket: at(sockets.senders, terms.indexOf(term)),
      mac: term.host.mac,
      port: stream.trunks.at(-1)?.peerPort ?? term.host.port,
      coefficient: sendersMultiply(device) ? 1 : term.coefficient,
    })),
    below: branches.map(nodeOf),
  });

  const installing = installTree(nodeOf(root), { mac: receiver.mac, socket: sockets.receiver });
  const { task, epoch, senderIds } = await installing.catch((error) =>
    Promise.reject(new RouteFault(messageOf(error))),
  );

  const connectSender = (term: ShardHolder & RepairTerm): SenderConnection => {
    const { device } = branchesOf(root).find(({ senders }) => senders.some((sender) => sender.term === term)) as Branch;
    const coefficient = sendersMultiply(device) ? term.coefficient : undefined;
    return {
      task,
      epoch,
      index: 0,
      ...senderIds.get(term),
      to: { ...socketOf(device), coefficient },
    };
  };
  return {
    senders: terms.map(connectSender),
    receiver: { task, epoch, from: [socketOf(root.device)] },
  };
}
