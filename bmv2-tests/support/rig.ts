/** Runs one switch, so that a test can send it one frame at a time and see exactly what comes out. */
import assert from "node:assert/strict";
import { P4RuntimeClient } from "../../controlplane/p4runtime/index.js";
import { NetecSwitch, type Task } from "../../controlplane/switch/netec-switch.js";
import type { Endpoint } from "../../controlplane/switch/task-spec.js";
import type { Ports, RunningSwitch } from "../../embedded-switch/running-switch.js";
import { type AckPacket, decodePacket, encodePacket, Kind, type Packet, SERVICE_PORT } from "../../protocol/wire.js";
import { decodeFrame, encodeFrame, type FrameAddress } from "../../testbed/network/frames.js";
import { attachmentAt, devicePort, SERVICE, withTestbedPorts } from "../../testbed/network/layout.js";
import { SWITCHES } from "../../testbed/switches/switches.js";
import { at, range } from "../../util/arrays.js";
import { deferred, unlessAborted } from "../../util/deferred.js";
import { randomBytes, seededRandom } from "../../util/random.js";
import { type Teardown, withTeardown } from "../../util/teardown.js";
import type { TestProgram } from "./programs.js";
import { referenceSum } from "./reference.js";

/** The payload of the marker frames that show when the switch has finished with a test's frame. */
const BARRIER = Buffer.from("barrier!");
const TIMEOUT_MS = 30_000;

export const SWITCH: FrameAddress = { ...SERVICE, udpPort: SERVICE_PORT };
/**
 * The host on a port. Senders use ports 1 to 3 in rotation, the receiver is on 4, and a host outside every task on 5.
 */
export const host = (port: number): Endpoint => ({ ...attachmentAt(port), udpPort: 5000 + port });
export const RECEIVER: Endpoint = host(4);
export const BYSTANDER: Endpoint = host(5);
const HOSTS = range(5).map((index) => host(index + 1));

/** A frame, with the switch port on which it enters or leaves. */
export interface PortFrame {
  readonly port: number;
  readonly frame: Buffer;
}

/** An open task, with functions that build its packets and its expected results. */
export interface RigTask extends Task {
  /** Builds a data frame from one of the senders. Its default payload is seeded by the task, the sender and `seq`. */
  data(
    sender: number,
    seq: number,
    changes?: Partial<Record<"slot" | "task" | "epoch" | "sender", number>> & { payload?: Buffer },
  ): PortFrame;
  ack(seq: number, window: number): PortFrame;
  /** The sum of the senders' default payloads. */
  sum(seq: number): Buffer;
}

/** Wraps a packet in a frame from a host to the switch. */
export function toSwitch(from: Endpoint, packet: Packet): PortFrame {
  return { port: from.port, frame: encodeFrame({ from, to: SWITCH, payload: encodePacket(packet) }) };
}

/** Decodes the NetEC packet in an emitted frame, asserting that it is valid and addressed to the host on its port. */
export function packetOf({ port, frame }: PortFrame): Packet {
  const udp = decodeFrame(frame);
  assert.ok(udp, "an emitted frame has a wrong length or checksum");
  const { mac, ip, udpPort } = host(port);
  assert.deepEqual([udp.from, udp.to], [SWITCH, { mac, ip, udpPort }]);
  const packet = decodePacket(udp.payload);
  assert.ok(packet, "an emitted frame is not in the wire format");
  return packet;
}

/** A running switch with a control plane attached. The test acts as all five hosts. */
export class Rig {
  readonly program: TestProgram;
  client!: P4RuntimeClient;
  device!: NetecSwitch;
  readonly #running: RunningSwitch;
  readonly #teardown: Teardown;
  #ports!: Ports;
  #emitted: PortFrame[] = [];
  #onBarrier: () => void = () => {};
  #controllers = 0n;
  #tasks = 0;

  /** Starts a switch with `program`, runs `test`, and then stops the switch. */
  static run(program: TestProgram, test: (rig: Rig) => Promise<void>): Promise<void> {
    return withTeardown(async (teardown) => {
      const { manifest } = program;
      const running = withTestbedPorts(teardown.keep(await SWITCHES[program.on].start(manifest)), manifest);
      const rig = new Rig(program, running, teardown);
      await rig.startController();
      rig.#ports = teardown.keep(
        await running.connectPorts((port, frame) => {
          if (frame.subarray(-BARRIER.length).equals(BARRIER)) rig.#onBarrier();
          else rig.#emitted.push({ port, frame });
        }),
      );
      await test(rig);
    });
  }

  private constructor(program: TestProgram, running: RunningSwitch, teardown: Teardown) {
    this.program = program;
    this.#running = running;
    this.#teardown = teardown;
  }

  /** Starts a controller that has no state from earlier ones, as after a restart. Its clock is frozen. */
  async startController(): Promise<void> {
    const electionId = ++this.#controllers;
    this.client = this.#teardown.keep(
      await P4RuntimeClient.connect({ address: this.#running.p4runtimeAddress, electionId }),
    );
    this.device = await NetecSwitch.attach(this.client, this.program, {
      service: SERVICE,
      hosts: HOSTS.map((one) => this.#onDevice(one)),
      now: () => Date.UTC(2100, 0),
    });
  }

  /** Opens a task that has one sender per coefficient. */
  async openTask(coefficients: readonly number[], slots: number = 4): Promise<RigTask> {
    const senders = coefficients.map((coefficient, index) => ({
      ...this.#onDevice(at(HOSTS, index % 3)),
      coefficient,
    }));
    const opened = await this.device.openTask({ senders, receiver: this.#onDevice(RECEIVER), slots });
    const { task, epoch } = opened;
    const { payloadBytes, symbolBits, xorBytes } = this.program.manifest;
    const seed = ++this.#tasks * 1e6;
    const payloadOf = (sender: number, seq: number): Buffer =>
      randomBytes(seededRandom(seed + sender * 1e4 + seq), payloadBytes);
    const asSent = (sender: number, payload: Buffer): Buffer =>
      xorBytes > 0 ? referenceSum(symbolBits, [[at(coefficients, sender), payload]]) : payload;
    return {
      ...opened,
      data: (sender, seq, changes) =>
        toSwitch(at(HOSTS, sender % 3), {
          kind: Kind.data,
          task,
          epoch,
          sender,
          seq,
          slot: seq % slots,
          ...changes,
          payload: asSent(sender, changes?.payload ?? payloadOf(sender, seq)),
        }),
      ack: (seq, window) =>
        toSwitch(RECEIVER, { kind: Kind.ack, task, epoch, sender: 0, seq, window, used: 0, latest: 7, recent: 9 }),
      sum: (seq) =>
        referenceSum(
          symbolBits,
          coefficients.map((coefficient, sender) => [coefficient, payloadOf(sender, seq)]),
        ),
    };
  }

  /** Sends each frame once the one before has left the switch, and returns all that came out. */
  async send(...frames: readonly PortFrame[]): Promise<PortFrame[]> {
    const { passes, tofino } = this.program.manifest;
    // On a Tofino, a packet may also come back twice to reach its task's pipe, and then to read the result out.
    const maxReturns = passes - 1 + (tofino ? 2 + (tofino.readPasses ?? 0) : 0);
    for (const { port, frame } of frames) {
      this.#ports.send(port, frame);
      for (const _ of range(maxReturns)) await this.#barrier([host(port <= HOSTS.length ? port : 1)]);
      await this.#barrier(HOSTS);
    }
    return this.#emitted.splice(0).sort((a, b) => a.port - b.port);
  }

  /** Sends the frames, and returns the packet number and payload of each result. Nothing else may come out. */
  async results(...frames: readonly PortFrame[]): Promise<[seq: number, payload: Buffer][]> {
    return (await this.send(...frames)).map((emitted) => {
      const packet = packetOf(emitted);
      assert.ok(
        packet.kind === Kind.result && emitted.port === RECEIVER.port,
        "something other than a result came out",
      );
      return [packet.seq, Buffer.from(packet.payload)];
    });
  }

  /** Sends a frame, and returns the ACKs that come out, with their ports. Nothing else may come out. */
  async acks(frame: PortFrame): Promise<(AckPacket & { port: number })[]> {
    return (await this.send(frame)).map((emitted) => {
      const packet = packetOf(emitted);
      assert.ok(packet.kind === Kind.ack, "something other than an ACK came out");
      return { ...packet, port: emitted.port };
    });
  }

  /** Asserts that nothing comes out for a frame, and that it adds one to the event's counter. */
  async assertDropped(event: string, frame: PortFrame, label: string = event): Promise<void> {
    const before = await this.device.readEvents();
    assert.deepEqual(await this.send(frame), [], label);
    assert.equal((await this.device.readEvents())[event], (before[event] as bigint) + 1n, label);
  }

  #onDevice(endpoint: Endpoint): Endpoint {
    return { ...endpoint, port: devicePort(this.program.manifest, endpoint.port) };
  }

  /**
   * Waits for a marker frame to reach each host. Ingress and each port's queue keep their order, so the marker flushes
   * that port. Recirculation uses the queue of the sender's port.
   */
  async #barrier(hosts: readonly Endpoint[]): Promise<void> {
    const flushed = deferred();
    let awaited = hosts.length;
    this.#onBarrier = () => {
      if (--awaited === 0) flushed.resolve();
    };
    for (const to of hosts) this.#ports.send(BYSTANDER.port, encodeFrame({ from: BYSTANDER, to, payload: BARRIER }));
    const timer = setTimeout(flushed.reject, TIMEOUT_MS, new Error("the switch forwards nothing"));
    await unlessAborted(flushed.promise, this.#running.died).finally(() => clearTimeout(timer));
  }
}
