import type { Manifest } from "../../codegen/manifest.js";
import { GaloisField } from "../../coding/galois.js";
import { ipToNumber, macToNumber, type UdpAddress } from "../../protocol/addresses.js";
import type { Entity } from "../p4runtime/index.js";
import { bitmatrixParams } from "./bitmatrix-multiplier.js";
import { PROXY_TABLES, type ProxyAddress, proxyEntities } from "./proxy-entries.js";
import type { Span } from "./range-pool.js";
import { tableParams } from "./table-multiplier.js";
import { diagonalMasks, logarithmOf, pipeOf, recirculationPortBeside } from "./tofino.js";

/** A host, and the switch port that leads to it. */
export interface Attachment {
  readonly port: number;
  readonly mac: string;
  readonly ip: string;
}

export interface Endpoint extends Attachment, UdpAddress {}

export interface TaskSpec {
  readonly senders: readonly (Endpoint & { readonly coefficient: number })[];
  readonly receiver: Endpoint;
  /** The length of the ring: even, and twice the packets in flight. The default is the profile's. */
  readonly slots?: number;
  /** @internal Where the receiver's ACKs come in, if not by its own port. */
  readonly ackPort?: number;
  /** @internal If the receiver is another switch: its task, and this switch's place among that one's senders. */
  readonly parent?: { readonly task: number; readonly epoch: number; readonly sender: number };
}

export const TASK_TABLES = ["senders", "receivers", "tasks", "destinations"] as const;

/** A task's entry here goes first. While it stands, a sender whose bitmatrix entries had gone would be summed wrongly. */
export const GATE_TABLE = "tasks";

export const taskTablesOf = ({ tasks, relays, tcpProxy, tofino }: Manifest): string[] => [
  ...(relays ? ["parents"] : []),
  ...(tcpProxy ? PROXY_TABLES : []),
  ...(tasks > 0 ? TASK_TABLES : []),
  ...(tofino?.bitmatrixTables ?? []).map(({ table }) => table),
];

/** Everything that the switch holds for one task. The order of insertion does not matter, since hosts start once it is all in. */
export function taskEntities(
  manifest: Manifest,
  spec: TaskSpec,
  task: number,
  epoch: number,
  ring: Span,
  proxy?: ProxyAddress,
): Entity[] {
  const { senders, receiver, parent, ackPort = receiver.port } = spec;
  const { tofino, tableBytes, bitmatrixBytes } = manifest;
  const field = GaloisField.of(manifest.symbolBits);
  const group = manifest.firstTaskGroup + task;
  const origin = ({ port, ip }: Endpoint): Record<string, number> => ({ port, source_ip: ipToNumber(ip), task, epoch });
  const acks = origin({ ...receiver, port: ackPort });
  const overUdp = (): Entity[] => [
    ...[receiver, ...senders].map(({ mac, ip, udpPort }, copy) => {
      const address = { mac: macToNumber(mac), ip: ipToNumber(ip) };
      const call =
        copy === 0 && parent
          ? { action: "relay_to", params: { ...address, ...parent } }
          : { action: "address_to", params: { ...address, udp_port: udpPort } };
      return { table: "destinations", match: { task, epoch, copy }, ...call };
    }),
    parent
      ? {
          table: "parents",
          match: { ...acks, task: parent.task, epoch: parent.epoch },
          action: "adopt_ack",
          params: { task, epoch, group },
        }
      : { table: "receivers", match: acks, action: "admit_ack", params: { group } },
  ];
  return [
    { group, replicas: senders.map(({ port }, index) => ({ port, instance: index + 1 })) },
    ...(proxy ? proxyEntities(manifest, spec, { task, epoch }, ring.count, proxy) : overUdp()),
    {
      table: "tasks",
      match: { task, epoch },
      action: "run_task",
      params: {
        first_slot: ring.first,
        slot_count: ring.count,
        all_senders: (1n << BigInt(senders.length)) - 1n,
        result_port: receiver.port,
        // ACKs must see the task's state, so that is kept in the receiver's pipe.
        ...(tofino && { recirculation_port: recirculationPortBeside(tofino, ackPort) }),
      },
    },
    ...senders.map((sender, index) => ({
      table: "senders",
      match: { ...origin(sender), sender: index },
      action: "admit_data",
      params: {
        sender_bit: 1n << BigInt(index),
        ...(tofino
          ? {
              is_in_other_pipe: Number(pipeOf(sender.port) !== pipeOf(ackPort)),
              ...(tableBytes > 0 && { logarithm: logarithmOf(field, sender.coefficient) }),
            }
          : {
              ...(tableBytes > 0 && tableParams(field, sender.coefficient)),
              ...(bitmatrixBytes > 0 && bitmatrixParams(field, sender.coefficient)),
            }),
      },
    })),
    ...(tofino?.bitmatrixTables ?? []).flatMap(({ table, action, diagonals }) =>
      senders.map(({ coefficient }, sender) => ({
        table,
        match: { task, sender },
        action,
        params: diagonalMasks(field, coefficient, diagonals),
      })),
    ),
  ];
}
