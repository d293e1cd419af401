/** Links that are simulated in this process, with seeded faults. cables.ts has the links that the kernel provides. */
import type { DatagramSocket } from "../../agent/transport/udp/datagram.js";
import { Alarm, type Clock } from "../../util/clock.js";
import { InputError } from "../../util/errors.js";
import type { Random } from "../../util/random.js";
import { FRAME_HEADER_BYTES } from "./frames.js";

const QUEUE_FRAMES = 256;
/** A reordered frame is held back for up to `HOLD_MS` plus the time to send `HOLD_FRAMES` frames. */
const HOLD_MS = 4;
const HOLD_FRAMES = 4;

/** The rate and faults of a simulated link. They apply to each direction separately. */
export interface LinkSettings {
  /** Bytes per second. The default is no limit. */
  readonly rate?: number;
  /** The probabilities, from 0 to 1, that a frame is lost, delivered twice, or delayed past later frames. */
  readonly loss?: number;
  readonly duplicate?: number;
  readonly reorder?: number;
}

/** Throws an InputError unless the rate is positive and every fault is a probability. */
export function checkLinkSettings({ rate = 1, ...faults }: LinkSettings): void {
  if (!(rate > 0)) throw new InputError(`a link's rate is more than 0 bytes per second, not ${rate}`);
  for (const [name, probability = 0] of Object.entries<number | undefined>(faults)) {
    if (!(probability >= 0 && probability <= 1))
      throw new InputError(`a link's ${name} is a probability from 0 to 1, not ${probability}`);
  }
}

/** Simulates one direction of a link: a drop-tail queue, a rate limit, and random faults. */
export class Wire {
  /** Frame bytes that have been put on the wire, whether or not they arrived. */
  bytes = 0;
  readonly #settings: LinkSettings;
  readonly #random: Random;
  readonly #clock: Clock;
  readonly #alarm: Alarm;
  /** The frames in flight, sorted by arrival time. */
  readonly #arrivals: { time: number; deliver: () => void }[] = [];
  #busyUntil = 0;

  constructor(settings: LinkSettings, random: Random, clock: Clock) {
    this.#settings = settings;
    this.#random = random;
    this.#clock = clock;
    this.#alarm = new Alarm(clock, () => this.#deliverDue());
  }

  /** Sends a frame. `deliver` is called for each copy that arrives: never for a lost frame, twice for a duplicated one. */
  carry(frameBytes: number, deliver: () => void): void {
    const { rate = Number.POSITIVE_INFINITY, loss = 0, duplicate = 0, reorder = 0 } = this.#settings;
    if (this.#arrivals.length >= QUEUE_FRAMES) return;
    const frameMs = (frameBytes * 1000) / rate;
    this.#busyUntil = Math.max(this.#busyUntil, this.#clock.now()) + frameMs;
    this.bytes += frameBytes;
    if (this.#random() < loss) return;
    const copies = this.#random() < duplicate ? 2 : 1;
    for (let copy = 0; copy < copies; copy++) {
      const holdMs = this.#random() < reorder ? this.#random() * (HOLD_MS + HOLD_FRAMES * frameMs) : 0;
      const time = this.#busyUntil + holdMs;
      const position = this.#arrivals.findLastIndex((arrival) => arrival.time <= time) + 1;
      this.#arrivals.splice(position, 0, { time, deliver });
    }
    this.#deliverDue();
  }

  close(): void {
    this.#arrivals.length = 0;
    this.#alarm.cancel();
  }

  #deliverDue(): void {
    while (this.#arrivals[0] && this.#arrivals[0].time <= this.#clock.now()) this.#arrivals.shift()?.deliver();
    if (this.#arrivals[0]) this.#alarm.ringBy(this.#arrivals[0].time);
  }
}

/** Puts a socket behind a simulated link: what it sends crosses `up`, and what it receives crosses `down`. */
export function behindLink(socket: DatagramSocket, up: Wire, down: Wire): DatagramSocket {
  return {
    udpPort: socket.udpPort,
    send: (datagram, to) => up.carry(FRAME_HEADER_BYTES + datagram.length, () => socket.send(datagram, to)),
    listen(listener) {
      socket.listen((datagram, from) =>
        down.carry(FRAME_HEADER_BYTES + datagram.length, () => listener(datagram, from)),
      );
    },
    close: () => socket.close(),
  };
}
