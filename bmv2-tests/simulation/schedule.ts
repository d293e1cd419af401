/**
 * The deterministic simulation. A schedule is one seeded run of the real control plane, senders, receiver and generated
 * P4, on a virtual clock and with random faults.
 */

import { scaled } from "../../agent/transport/stream-stages.js";
import { UdpReceiver } from "../../agent/transport/udp/receiver.js";
import { UdpSender } from "../../agent/transport/udp/sender.js";
import type { CompiledProgram } from "../../codegen/compiler.js";
import { GaloisField, Scaler } from "../../coding/galois.js";
import { P4Info } from "../../controlplane/p4runtime/index.js";
import { type AggregationNode, installTree, type SenderIds } from "../../controlplane/repair/trees/tasks.js";
import { NetecSwitch, type Reservation } from "../../controlplane/switch/netec-switch.js";
import type { Attachment } from "../../controlplane/switch/task-spec.js";
import type { Program } from "../../embedded-switch/compiler/compile.js";
import { loadImage } from "../../embedded-switch/image.js";
import { decodePacket, Kind as PacketKind } from "../../protocol/wire.js";
import { FrameHosts } from "../../testbed/network/frame-hosts.js";
import { FRAME_HEADER_BYTES } from "../../testbed/network/frames.js";
import { attachmentAt, devicePort, serviceAddressOf, trunkPort } from "../../testbed/network/layout.js";
import { at, range } from "../../util/arrays.js";
import { messageOf } from "../../util/errors.js";
import { pick, type Random, randomBytes, seededRandom } from "../../util/random.js";
import { VirtualClock } from "../../util/virtual-clock.js";
import { buildProgram, type Edit } from "../support/programs.js";
import { referenceSum } from "../support/reference.js";
import { inBatches } from "./batches.js";
import { directClient } from "./direct-client.js";
import { FaultModel } from "./fault-model.js";
import { type Kind, pickProfile } from "./profiles.js";

const MAX_SENDERS = 4;
const STALL_MS = 600_000;

/** Each shape lists the parent of every switch. The root has none. */
const TREE_SHAPES = [
  [undefined, 0, 0],
  [undefined, 0, 1],
  [undefined, 0, 1, 1],
  [undefined, 0, 0, 2],
];

interface LoadedProgram {
  readonly compiled: CompiledProgram;
  readonly program: Program;
  readonly info: P4Info;
}

/** How often each event happened. Tests use it to check that the schedules reach the cases that they are meant to. */
export type Tally = Record<string, number>;

class Schedule {
  readonly #random: Random;
  readonly #clock = new VirtualClock();
  readonly #loaded: LoadedProgram;
  readonly #tally: Tally;
  readonly #hosts: readonly Attachment[];
  readonly #network: FrameHosts;
  readonly #switches: readonly ReturnType<typeof directClient>[];
  /** Each switch's parent. The first switch is the root, and the receiver is attached to it. */
  readonly #parents: readonly (number | undefined)[];
  /** The switch that each host is attached to. */
  readonly #hostSwitches: readonly number[];
  /** The expected sum of each task, by its epoch. */
  readonly #sums = new Map<number, Buffer>();

  constructor(random: Random, loaded: LoadedProgram, tally: Tally, kind: Kind) {
    this.#random = random;
    this.#loaded = loaded;
    this.#tally = tally;
    this.#hosts = range(MAX_SENDERS + 1).map((index) => ({
      ...attachmentAt(index + 1),
      port: devicePort(loaded.compiled.manifest, index + 1),
    }));
    const faultModel = new FaultModel(random, this.#clock);
    this.#parents = kind === "trees" ? pick(random, TREE_SHAPES) : [undefined];
    const parents = this.#parents;
    this.#hostSwitches = this.#hosts.map((_, host) =>
      kind === "trees" && host < MAX_SENDERS ? Math.floor(random() * parents.length) : 0,
    );
    const enter = (device: number, port: number, frame: Buffer): void =>
      faultModel.crossLink(frame, (arrived) => at(this.#switches, device).device.receive(port, arrived));
    this.#switches = parents.map((parent, device) =>
      directClient(loaded.program, loaded.info, loaded.compiled.manifest.cpuPort, {
        recirculate: (resume) => faultModel.recirculate(resume),
        transmit: (port, frame) => {
          // A switch's link to its parent has the same port at both ends.
          const child = kind === "trees" ? port - trunkPort(0) : -1;
          if (child >= 0) return enter(child === device ? (parent as number) : child, port, frame);
          this.#checkResult(frame);
          faultModel.crossLink(frame, (arrived) => this.#network.receive(port, arrived));
        },
      }),
    );
    this.#network = new FrameHosts(this.#hosts, range(parents.length).map(serviceAddressOf), (port, frame) =>
      enter(
        at(
          this.#hostSwitches,
          this.#hosts.findIndex((host) => host.port === port),
        ),
        port,
        frame,
      ),
    );
  }

  run(): Promise<void> {
    return this.#clock.runUntil(this.#runTasks());
  }

  /**
   * Runs one or two series of tasks at once. The controller's clock is frozen, so only the limit that is recorded in
   * the switch keeps epochs unique across restarts.
   */
  async #runTasks(): Promise<void> {
    const attach = (): Promise<NetecSwitch[]> =>
      Promise.all(
        this.#switches.map(({ client }, device) => {
          const hosts = this.#hosts.filter((_, host) => this.#hostSwitches[host] === device);
          return NetecSwitch.attach(client, this.#loaded.compiled, {
            service: serviceAddressOf(device),
            hosts,
            now: () => 1 + device,
          });
        }),
      );
    let devices = await attach();
    const series = pick(this.#random, [1, 1, 2]);
    await Promise.all(
      range(series).map(async () => {
        for (let left = pick(this.#random, [1, 2, 3]); left > 0; left--) {
          const release = await this.#runTask(devices, left > 1 && this.#random() < 0.6);
          if (series > 1 || this.#random() < 0.75) await release();
          else {
            devices = await attach();
            this.#count("restarts");
          }
        }
      }),
    );
    for (const device of devices)
      for (const [event, packets] of Object.entries(await device.readEvents())) this.#count(event, Number(packets));
  }

  /** Runs one task until it completes or is aborted, and returns the function that releases its slots. */
  async #runTask(devices: readonly NetecSwitch[], mayAbort: boolean): Promise<() => Promise<unknown>> {
    const random = this.#random;
    const clock = this.#clock;
    const { payloadBytes, symbolBits, xorBytes } = at(devices, 0).manifest;
    const field = GaloisField.of(symbolBits);
    const slots = pick(random, [2, 4, 6, 8]);
    const bytes = payloadBytes * (1 + Math.floor(random() * 3 * slots));
    const terms = range(1 + Math.floor(random() * MAX_SENDERS)).map((): [number, Buffer] => [
      pick(random, [0, 1, field.order, ...range(5).map(() => Math.floor(random() * field.order))]),
      randomBytes(random, bytes).fill(0, Math.floor(random() * 3 * bytes) % bytes, random() < 0.3 ? bytes : 0),
    ]);
    const sockets = await Promise.all(
      this.#network.hosts.map(async (host) => inBatches(await host.openSocket(), random, clock)),
    );
    const endpoint = (index: number) => {
      const { port, mac, ip } = at(this.#hosts, index);
      return { port, mac, socket: { ip, port: at(sockets, index).udpPort } };
    };
    const reservations: Reservation[] = [];
    const aggregationNodeAt = (device: number, level: number): AggregationNode<number>[] => {
      const senders = terms.flatMap(([coefficient], sender) =>
        this.#hostSwitches[sender] === device ? { ...endpoint(sender), coefficient, sender } : [],
      );
      const below = this.#parents.flatMap((parent, child) =>
        parent === device ? aggregationNodeAt(child, level + 1) : [],
      );
      if (senders.length + below.length === 0) return [];
      if (level > 1) this.#count(`level ${level}`);
      const reservation = at(devices, device).reserve(slots) as Reservation;
      reservations.push(reservation);
      const port = device === 0 ? endpoint(MAX_SENDERS).port : trunkPort(device);
      const { ip, udpPort } = at(devices, device).service;
      const address = { mac: serviceAddressOf(device).mac, socket: { ip, port: udpPort } };
      return [
        { name: `s${device}`, address, reservation, outPort: port, ackPort: port, entryPort: port, senders, below },
      ];
    };
    const { task, epoch, senderIds } = await installTree(at(aggregationNodeAt(0, 1), 0), endpoint(MAX_SENDERS));
    const sum = referenceSum(symbolBits, terms);
    this.#sums.set(epoch, sum);

    const shared = { clock, transfer: { task, epoch, slots, payloadBytes, bytes, stallMs: STALL_MS } };
    const senders = terms.map(([coefficient, shard], index) => {
      const source = xorBytes > 0 ? scaled([shard], new Scaler(field, coefficient)) : [shard];
      const { index: senderIndex, ...own } = senderIds.get(index) as SenderIds;
      const transfer = { ...shared.transfer, ...own };
      const { service: to } = at(devices, at(this.#hostSwitches, index));
      return new UdpSender({ clock, transfer, index: senderIndex, socket: at(sockets, index), to, source });
    });
    const written: Buffer[] = [];
    const receiver = new UdpReceiver({
      ...shared,
      socket: at(sockets, MAX_SENDERS),
      streams: [{ from: at(devices, 0).service }],
      delivery: { minPieceBytes: 1, backlogBytes: payloadBytes },
    });
    const writeToDisk = async (): Promise<void> => {
      for await (const piece of receiver.pieces()) {
        if (random() < 0.05) await clock.sleep(random() * 100);
        written.push(Buffer.from(piece));
      }
    };
    const finished = Promise.all([receiver.done, writeToDisk()]).then(() => true);
    const isComplete = await Promise.race([
      finished,
      ...(mayAbort ? [clock.sleep(random() ** 2 * 100).then(() => false)] : []),
    ]);

    // The simulation checks no fingerprints, so any wrong byte reaches this comparison.
    const received = Buffer.concat(written);
    if (!received.equals(isComplete ? sum : sum.subarray(0, received.length)))
      throw new Error("the receiver wrote wrong bytes");
    this.#count(isComplete ? "completed" : "aborted");
    // The hosts learn late that their task is over, and keep sending while the next task runs.
    clock.after(random() * 300, () => {
      for (const host of [receiver, ...senders]) host.close();
    });
    return () => Promise.all(reservations.map(({ release }) => release()));
  }

  /** Checks every result that a switch emits, even one that is then lost or that the receiver no longer needs. */
  #checkResult(frame: Buffer): void {
    const packet = decodePacket(frame.subarray(FRAME_HEADER_BYTES));
    if (packet?.kind !== PacketKind.result) return;
    const start = packet.seq * packet.payload.length;
    if (
      !this.#sums
        .get(packet.epoch)
        ?.subarray(start, start + packet.payload.length)
        .equals(packet.payload)
    ) {
      throw new Error(`the switch emitted wrong bytes for packet ${packet.seq}`);
    }
  }

  #count(what: string, times: number = 1): void {
    this.#tally[what] = (this.#tally[what] ?? 0) + times;
  }
}

/** Runs the schedules with these seeds, and throws at the first wrong byte or stall. */
export async function simulate(
  seeds: Iterable<number>,
  edits: readonly Edit[] = [],
  kind: Kind = "v1model",
): Promise<Tally> {
  const programs = new Map<readonly string[], LoadedProgram>();
  const load = async (settings: readonly string[]): Promise<LoadedProgram> => {
    const compiled = await buildProgram("embedded", ["workload.tasks=2", "workload.rtt=20us", ...settings], edits);
    return { compiled, program: loadImage(compiled), info: new P4Info(compiled.p4info) };
  };
  const tally: Tally = {};
  for (const seed of seeds) {
    const random = seededRandom(seed);
    const settings = pickProfile(random, kind);
    const loaded = programs.get(settings) ?? (await load(settings));
    programs.set(settings, loaded);
    await new Schedule(random, loaded, tally, kind).run().catch((cause) => {
      throw new Error(`seed ${seed}: ${messageOf(cause)}; replay it with: npm run simulate -- ${seed} 1 ${kind}`, {
        cause,
      });
    });
  }
  return tally;
}
