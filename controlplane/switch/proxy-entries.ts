/** What the switch holds for a task whose hosts speak TCP, in place of the entries that address UDP. */
import { randomInt } from "node:crypto";
import type { Manifest } from "../../codegen/manifest.js";
import { ipToNumber, macToNumber } from "../../protocol/addresses.js";
import { MIN_WINDOW_RECORDS, PROXY_PORTS, recordBytes } from "../../protocol/record-stream.js";
import type { Entity } from "../p4runtime/index.js";
import type { TaskSpec } from "./task-entries.js";

const WINDOW_FIELD = 0xffff;
const GREATEST_SCALE = 14;

export const PROXY_TABLES = ["proxy_senders", "proxy_receivers", "proxy_tasks", "proxy_destinations"] as const;

/**
 * Half the ring, as a TCP window. The window must be whole records and, once scaled, a whole number, so it moves in steps
 * of the least that is both. A larger step than a receiver's least window would keep the senders' closed for ever.
 */
export function proxyWindow(slots: number, payloadBytes: number): { limit: number; step: number; scale: number } {
  const record = recordBytes(payloadBytes);
  const wanted = (slots / 2) * record;
  const choices = Array.from({ length: GREATEST_SCALE + 1 }, (_, scale) => {
    const step = record * Math.max(1, 2 ** scale / (record & -record));
    return { limit: step * Math.floor(Math.min(wanted, WINDOW_FIELD * 2 ** scale) / step), step, scale };
  });
  return choices
    .filter(({ step }) => step <= MIN_WINDOW_RECORDS * record)
    .reduce((best, choice) => (choice.limit > best.limit ? choice : best));
}

/** Gives ports out in turn, so that a sender has long forgotten a connection before another has the same ports. */
export class ProxyPorts {
  readonly #used = new Set<number>();
  #next = randomInt(PROXY_PORTS.count);

  /** There are as many as a program can have tasks. */
  take(): number {
    for (;;) {
      const port = PROXY_PORTS.first + (this.#next++ % PROXY_PORTS.count);
      if (this.#used.has(port)) continue;
      this.#used.add(port);
      return port;
    }
  }

  release(port: number): void {
    this.#used.delete(port);
  }
}

/** What a task's receiver connects to, and the sequence number with which it is answered. */
export interface ProxyAddress {
  readonly proxyPort: number;
  readonly initialSeq: number;
}

/** In the spec, each sender's `udpPort` is the TCP port on which it listens. */
export function proxyEntities(
  { firstTaskGroup, payloadBytes }: Manifest,
  { senders, receiver, ackPort = receiver.port }: TaskSpec,
  id: { task: number; epoch: number },
  slots: number,
  { proxyPort, initialSeq }: ProxyAddress,
): Entity[] {
  const origin = ({ port, ip }: TaskSpec["receiver"]) => ({
    port,
    source_ip: ipToNumber(ip),
    destination_port: proxyPort,
  });
  const { limit, step, scale } = proxyWindow(slots, payloadBytes);
  return [
    ...[receiver, ...senders].map(({ mac, ip, udpPort }, copy) => ({
      table: "proxy_destinations",
      match: { ...id, copy },
      action: "proxy_to",
      params: { mac: macToNumber(mac), ip: ipToNumber(ip), tcp_port: udpPort, sender_bit: (1n << BigInt(copy)) >> 1n },
    })),
    {
      table: "proxy_tasks",
      match: id,
      action: "run_proxy",
      params: {
        slot_count: slots,
        all_senders: (1n << BigInt(senders.length)) - 1n,
        result_port: receiver.port,
        group: firstTaskGroup + id.task,
        initial_seq: initialSeq,
        window_limit: limit,
        window_step: step,
        window_scale: scale,
      },
    },
    { table: "proxy_receivers", match: origin({ ...receiver, port: ackPort }), action: "find_receiver", params: id },
    ...senders.map((sender, index) => ({
      table: "proxy_senders",
      match: { ...origin(sender), source_port: sender.udpPort },
      action: "find_sender",
      params: { ...id, sender: index, sender_bit: 1n << BigInt(index) },
    })),
  ];
}
