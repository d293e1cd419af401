import type { Clock } from "../../util/clock.js";
import { pick, type Random } from "../../util/random.js";

/** The random faults of one simulated schedule, on every link and between recirculation passes. */
export class FaultModel {
  readonly #random: Random;
  readonly #clock: Clock;
  readonly #chances: Record<"loss" | "duplicate" | "corrupt" | "longDelay" | "passLoss" | "passLongDelay", number>;

  constructor(random: Random, clock: Clock) {
    this.#random = random;
    this.#clock = clock;
    this.#chances = {
      loss: pick(random, [0, 0.02, 0.1, 0.25]),
      duplicate: pick(random, [0, 0.05, 0.3]),
      corrupt: pick(random, [0, 0.02, 0.1]),
      longDelay: pick(random, [0, 0.03, 0.15]),
      passLoss: pick(random, [0, 0.05, 0.2]),
      passLongDelay: pick(random, [0, 0.05, 0.2]),
    };
  }

  /** Carries a frame over a link, where it may be lost, duplicated, corrupted or delayed. */
  crossLink(frame: Buffer, deliver: (frame: Buffer) => void): void {
    const { loss, duplicate, corrupt, longDelay } = this.#chances;
    if (this.#random() < loss) return;
    for (let copies = this.#random() < duplicate ? 2 : 1; copies > 0; copies--) {
      const copy = this.#random() < corrupt ? this.#damage(frame) : frame;
      this.#clock.after(this.#delay(longDelay), () => deliver(copy));
    }
  }

  /** Carries a packet to its next pass. It may be lost or delayed before `resume` is called. */
  recirculate(resume: () => void): void {
    if (this.#random() >= this.#chances.passLoss) this.#clock.after(this.#delay(this.#chances.passLongDelay), resume);
  }

  /**
   * A delay in milliseconds. It is usually about 1, which reorders neighbouring packets, but sometimes long enough to
   * outlast laps and whole tasks.
   */
  #delay(longDelay: number): number {
    return this.#random() * (this.#random() < longDelay ? 400 : 2);
  }

  /**
   * Changes one byte, which the Internet checksum always detects. Corruption that it misses is the fingerprint's job.
   */
  #damage(frame: Buffer): Buffer {
    const copy = Buffer.from(frame);
    (copy[Math.floor(this.#random() * copy.length)] as number) ^= 1 + Math.floor(this.#random() * 255);
    return copy;
  }
}
