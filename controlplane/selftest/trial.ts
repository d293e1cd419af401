/** A trial is one task on the switch under test, with a packet probe for each of its senders and for its receiver. */
import { setTimeout as sleep } from "node:timers/promises";
import type { Manifest } from "../../codegen/manifest.js";
import { ACK_BYTES, DATA_HEADER_BYTES, Kind, type Packet } from "../../protocol/wire.js";
import { at, range, sum } from "../../util/arrays.js";
import { withTeardown } from "../../util/teardown.js";
import type { NetecSwitch, Task } from "../switch/netec-switch.js";
import type { Endpoint } from "../switch/task-spec.js";
import type { TestHost, TestHosts } from "./hosts.js";
import { PacketProbe } from "./packet-probe.js";
import { variedPayload } from "./payloads.js";

/** The pause between two readings of the counters doubles, up to this. */
const MAX_POLL_MS = 50;

/** The events in which an admitted packet's last pass can end. */
export const ENDINGS = ["absorbed", "duplicate", "result", "stale", "out_of_bounds", "ack"] as const;
export type Ending = (typeof ENDINGS)[number];

/** How much each of the switch's event counters has risen. Those that have not are absent. */
export type Counts = Readonly<Record<string, number>>;

/** Adds up some of the counters. */
export const totalOf = (counts: Counts, events: readonly string[]): number =>
  sum(events.map((event) => counts[event] ?? 0));

/** Thrown for a trial that has more senders than the program takes. Its check is then not run. */
export class TooManySenders extends Error {}

/** What the checks of one switch share. */
export interface Bench {
  readonly device: NetecSwitch;
  readonly manifest: Manifest;
  readonly hosts: TestHosts;
  /** How long to wait for packets that the switch has not yet counted or delivered. */
  readonly timeoutMs: number;
  /** Aborts on an interruption, and when the switch is lost to a controller or disconnects. */
  readonly signal: AbortSignal;
  /**
   * One more than the highest packet number sent so far. Checks continue from here and so get unused cells, which keeps
   * a fault in reusing a cell from failing checks that are about something else.
   */
  nextSeq: number;
  /** Describes the entries that the switch holds beyond its fixed ones, or returns undefined if there are none. */
  findLeftovers(): Promise<string | undefined>;
}

/** Returns the next packet numbers that no check has sent. */
export const unusedSeqs = (bench: Bench, count: number): number[] => range(count).map((index) => bench.nextSeq + index);

/** The task of a trial. */
export interface TrialSpec {
  /** One for each sender. */
  readonly coefficients: readonly number[];
  /** The defaults are the bench's sender for all, and the bench's receiver. */
  readonly senders?: readonly TestHost[];
  readonly receiver?: TestHost;
  /** The length of the ring. The default is all of the switch's slots. */
  readonly slots?: number;
  /** The default is `variedPayload`. */
  readonly payloadOf?: (sender: number, seq: number) => Buffer;
}

/** What followed when some packets were sent. */
export interface Observation {
  readonly counts: Counts;
  /** The datagrams that reached the receiver. */
  readonly results: readonly Buffer[];
  /** For each sender, the datagrams that reached it. */
  readonly acks: readonly (readonly Buffer[])[];
}

/** Tells whether an observation has all that a check needs, so that there is no reason to wait for more. */
export type IsEnough = (seen: Observation) => boolean;

/** A host's part in a trial. */
export interface Peer extends TestHost {
  readonly probe: PacketProbe;
}

function endpointOf({ host, port, probe }: Peer): Endpoint {
  return { port, mac: host.mac, ip: host.ip, udpPort: probe.udpPort };
}

/** A running trial. Its packets are sent exactly once, so every counter can be predicted. */
export class Trial {
  readonly bench: Bench;
  readonly task: Task;
  readonly senders: readonly Peer[];
  readonly receiver: Peer;
  readonly coefficients: readonly number[];
  readonly payloadOf: (sender: number, seq: number) => Buffer;

  /** Opens the probes and installs the task, runs `work`, and then removes them however that ends. */
  static run<T>(bench: Bench, spec: TrialSpec, work: (trial: Trial) => Promise<T>): Promise<T> {
    return withTeardown(async (teardown) => {
      const { device, manifest, hosts, signal } = bench;
      signal.throwIfAborted();
      if (spec.coefficients.length > manifest.maxSenders)
        throw new TooManySenders(`it needs ${spec.coefficients.length} senders, and the program takes fewer`);
      const openPeer = async (peer: TestHost, receiveBytes: number): Promise<Peer> => {
        const probe = await PacketProbe.open(peer.agent, peer.host, { serviceIp: device.service.ip, receiveBytes });
        return { ...peer, probe: teardown.keep(probe) };
      };
      const receiver = await openPeer(spec.receiver ?? hosts.receiver, DATA_HEADER_BYTES + manifest.payloadBytes);
      const senders: Peer[] = [];
      for (const sender of spec.senders ?? spec.coefficients.map(() => hosts.sender))
        senders.push(await openPeer(sender, ACK_BYTES));
      const task = await device.openTask({
        senders: senders.map((peer, index) => ({ ...endpointOf(peer), coefficient: at(spec.coefficients, index) })),
        receiver: endpointOf(receiver),
        slots: spec.slots ?? manifest.slots,
      });
      try {
        return await work(new Trial(bench, spec, task, senders, receiver));
      } finally {
        await task.release();
      }
    });
  }

  private constructor(bench: Bench, spec: TrialSpec, task: Task, senders: readonly Peer[], receiver: Peer) {
    this.bench = bench;
    this.task = task;
    this.senders = senders;
    this.receiver = receiver;
    this.coefficients = spec.coefficients;
    this.payloadOf = spec.payloadOf ?? ((sender, seq) => variedPayload(bench.manifest, sender, seq));
  }

  /** Builds a sender's data packet. */
  data(sender: number, seq: number, slot: number = seq % this.task.slots): Packet {
    const { task, epoch } = this.task;
    return { kind: Kind.data, task, epoch, sender, seq, slot, payload: this.payloadOf(sender, seq) };
  }

  /** Builds the receiver's ACK. */
  ack(seq: number, window: number): Packet {
    const { task, epoch } = this.task;
    return { kind: Kind.ack, task, epoch, sender: 0, seq, window, used: 0, latest: 0, recent: 0 };
  }

  /**
   * Sends packets, each from the host that it belongs to, and watches what follows. By default it waits until every
   * packet has been counted and all that the switch has counted as sent has arrived. It gives up after the timeout.
   */
  async exchange(packets: readonly Packet[], isEnough?: IsEnough): Promise<Observation> {
    const { device, timeoutMs, signal } = this.bench;
    const isComplete = isEnough ?? ((seen: Observation) => isAccountedFor(packets.length, seen));
    const before = await device.readEvents();
    for (const packet of packets) {
      const { probe } = packet.kind === Kind.ack ? this.receiver : at(this.senders, packet.sender);
      probe.send([packet]);
      if (packet.kind === Kind.data) this.bench.nextSeq = Math.max(this.bench.nextSeq, packet.seq + 1);
    }

    const deadline = performance.now() + timeoutMs;
    let seen: Observation = { counts: {}, results: [], acks: this.senders.map(() => []) };
    for (let pauseMs = 1; ; pauseMs = Math.min(MAX_POLL_MS, 2 * pauseMs)) {
      const isLastLook = performance.now() > deadline;
      await sleep(pauseMs);
      signal.throwIfAborted();
      const earlier = seen;
      seen = {
        counts: risesBetween(before, await device.readEvents()),
        results: [...earlier.results, ...this.receiver.probe.takeArrivals()],
        acks: this.senders.map(({ probe }, sender) => [...at(earlier.acks, sender), ...probe.takeArrivals()]),
      };
      // It looks once more after the observation is complete, to catch a packet or a count too many.
      if (isLastLook || (isComplete(earlier) && isComplete(seen))) return seen;
    }
  }
}

function isAccountedFor(sentCount: number, { counts, results, acks }: Observation): boolean {
  const { result = 0, ack = 0 } = counts;
  const hasAllArrived = results.length >= result && acks.every((copies) => copies.length >= ack);
  return totalOf(counts, ENDINGS) >= sentCount && hasAllArrived;
}

function risesBetween(before: Record<string, bigint>, after: Record<string, bigint>): Counts {
  const rises = Object.entries(after).map(([event, count]) => [event, Number(count - (before[event] ?? 0n))] as const);
  return Object.fromEntries(rises.filter(([, rise]) => rise !== 0));
}
