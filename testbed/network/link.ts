import type { DatagramSocket } from "../../agent/transport/udp/datagram.js";
import { Alarm, type Clock } from "../../util/clock.js";
import { InputError } from "../../util/errors.js";
import type { Random } from "../../util/random.js";
import { FRAME_HEADER_BYTES } from "./frames.js";

const QUEUE_FRAMES = 256;
/** A reordered frame is held back for up to this long, plus this many frame times. */
const HOLD_MS = 4;
const HOLD_FRAMES = 4;

/** These apply to each direction of a link on its own. */
export interface LinkSettings {
  /** Bytes a second. The default is no limit. */
  readonly rate?: number;
  readonly loss?: number;
  readonly duplicate?: number;
  readonly reorder?: number;
}

export function checkLinkSettings({ rate = 1, ...faults }: LinkSettings): void {
  if (!(rate > 0)) throw new InputError(`a link's rate is more than 0 bytes a second, not ${rate}`);
  for (const [name, chance = 0] of Object.entries<number | undefined>(faults)) {
    if (!(chance >= 0 && chance <= 1))
      throw new InputError(`a link's ${name} is a probability from 0 to 1, not ${chance}`);
  }
}

/** One direction of a link: a drop-tail queue, a wire of some rate, and faults. */
export class Wire {
  /** Frame bytes that have been put on the wire, whether or not they arrived. */
  bytes = 0;
  readonly #settings: LinkSettings;
  readonly #random: Random;
  readonly #clock: Clock;
  readonly #alarm: Alarm;
  /** In order of time. */
  readonly #arrivals: { time: number; deliver: () => void }[] = [];
  #busyUntil = 0;

  constructor(settings: LinkSettings, random: Random, clock: Clock) {
    this.#settings = settings;
    this.#random = random;
    this.#clock = clock;
    this.#alarm = new Alarm(clock, () => this.#deliverDue());
  }

  carry(frameBytes: number, deliver: () => void): void {
    const { rate = Number.POSITIVE_INFINITY, loss = 0, duplicate = 0, reorder = 0 } = this.#settings;
    if (this.#arrivals.length >= QUEUE_FRAMES) return;
    const frameMs = (frameBytes * 1000) / rate;
    this.#busyUntil = Math.max(this.#busyUntil, this.#clock.now()) + frameMs;
    this.bytes += frameBytes;
    if (this.#random() < loss) return;
    for (let copies = this.#random() < duplicate ? 2 : 1; copies > 0; copies--) {
      const time =
        this.#busyUntil + (this.#random() < reorder ? this.#random() * (HOLD_MS + HOLD_FRAMES * frameMs) : 0);
      this.#arrivals.splice(this.#arrivals.findLastIndex((arrival) => arrival.time <= time) + 1, 0, { time, deliver });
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

/** The socket as seen across a link: what it sends crosses `up` first, and what reaches it crosses `down`. */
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
