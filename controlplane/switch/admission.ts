/** Entries for `admission.p4`, which decides whether a packet belongs to a running task, and looks up that task. */
import type { Manifest } from "../../codegen/manifest.js";
import { GaloisField } from "../../coding/galois.js";
import { ipToNumber } from "../../protocol/addresses.js";
import { WIRE_VERSION } from "../../protocol/wire.js";
import type { MulticastGroup, TableEntry } from "../p4runtime/index.js";
import { bitmatrixParams } from "./bitmatrix-multiplier.js";
import { type ParamsOf, readEntries, type TableReader, tableEntry } from "./table-entry.js";
import { logarithmParams, tofinoLogarithm } from "./table-multiplier.js";
import { type AllocatedTask, allSenderBits, senderBit, type TaskSender } from "./task-spec.js";
import { isInOtherPipe, recirculationPortBeside } from "./tofino.js";

/** The one entry of `epochs`. It records that every epoch below `limit` may have been used. */
export function epochLimitEntry(limit: number): TableEntry {
  return tableEntry("epochs", { version: WIRE_VERSION }, "reserve_epochs", { limit });
}

/** The limit that the switch has recorded, or nothing if no epoch has been reserved since its program was loaded. */
export async function readEpochLimit(client: TableReader): Promise<number | undefined> {
  const [entry] = await readEntries(client, "epochs");
  return entry && Number(entry.params?.limit ?? 0);
}

/** The entry that makes a task run: it gives the task's ring of slots, and where finished sums go. */
export function taskEntry({ tofino }: Manifest, allocated: AllocatedTask): TableEntry {
  const { task, epoch, ring, receiver, ackPort } = allocated;
  return tableEntry("tasks", { task, epoch }, "run_task", {
    first_slot: ring.first,
    slot_count: ring.count,
    all_senders: allSenderBits(allocated),
    result_port: receiver.port,
    // ACKs must see the task's state, so on a Tofino that is kept in the pipe where they come in.
    ...(tofino && { recirculation_port: recirculationPortBeside(tofino, ackPort) }),
  });
}

/** The parameters of `admit_data` that depend on the target and on how the program multiplies. */
function targetParams(
  { symbolBits, tableBytes, bitmatrixBytes, tofino }: Manifest,
  { port, coefficient }: TaskSender,
  ackPort: number,
): Partial<ParamsOf<"senders", "admit_data">> {
  const field = GaloisField.of(symbolBits);
  if (!tofino) {
    return {
      ...(tableBytes > 0 && logarithmParams(field, coefficient)),
      ...(bitmatrixBytes > 0 && bitmatrixParams(field, coefficient)),
    };
  }
  const pipe = { is_in_other_pipe: Number(isInOtherPipe(port, ackPort)) };
  if (tableBytes === 0) return pipe;
  return { ...pipe, logarithm: tofinoLogarithm(field, coefficient) };
}

/** One entry per sender, which admits its data and holds its coefficient. */
export function senderEntries(manifest: Manifest, { task, epoch, senders, ackPort }: AllocatedTask): TableEntry[] {
  return senders.map((sender, index) => {
    const match = { port: sender.port, source_ip: ipToNumber(sender.socket.ip), task, epoch, sender: index };
    const params = { sender_bit: senderBit(index), ...targetParams(manifest, sender, ackPort) };
    return tableEntry("senders", match, "admit_data", params);
  });
}

/** The entry that admits ACKs. Those from a parent switch name the parent's task, and are relabelled with this one. */
export function ackEntry({ task, epoch, group, receiver, ackPort, parent }: AllocatedTask): TableEntry {
  const origin = { port: ackPort, source_ip: ipToNumber(receiver.socket.ip) };
  if (!parent) return tableEntry("receivers", { ...origin, task, epoch }, "admit_ack", { group });
  const match = { ...origin, task: parent.task, epoch: parent.epoch };
  return tableEntry("parents", match, "adopt_ack", { task, epoch, group });
}

/** The group that copies an admitted ACK to every sender. Copy n + 1 is for sender n. */
export function ackGroup({ group, senders }: AllocatedTask): MulticastGroup {
  return { group, replicas: senders.map(({ port }, index) => ({ port, instance: index + 1 })) };
}
