import type { Clock } from "../../util/clock.js";
import { pick, type Random } from "../../util/random.js";

/** One schedule's faults: on every link, and between recirculation passes. */
export class FaultModel {
  readonly #random: Random;
  readonly #clock: Clock;
  readonly #chances: Record<"loss" | "duplicate" | "corrupt" | "linger" | "passLoss" | "passLinger", number>;

  constructor(random: Random, clock: Clock) {
    this.#random = random;
    this.#clock = clock;
    this.#chances = {
      loss: pick(random, [0, 0.02, 0.1, 0.25]),
      duplicate: pick(random, [0, 0.05, 0.3]),
      corrupt: pick(random, [0, 0.02, 0.1]),
      linger: pick(random, [0, 0.03, 0.15]),
      passLoss: pick(random, [0, 0.05, 0.2]),
      passLinger: pick(random, [0, 0.05, 0.2]),
    };
  }

  cross(frame: Buffer, deliver: (frame: Buffer) => void): void {
    const { loss, duplicate, corrupt, linger } = this.#chances;
    if (this.#random() < loss) return;
    for (let copies = this.#random() < duplicate ? 2 : 1; copies > 0; copies--) {
      const copy = this.#random() < corrupt ? this.#damage(frame) : frame;
      this.#clock.after(this.#delay(linger), () => deliver(copy));
    }
  }

  goRound(resume: () => void): void {
    if (this.#random() >= this.#chances.passLoss) this.#clock.after(this.#delay(this.#chances.passLinger), resume);
  }

  /** About a millisecond, which lets neighbours overtake; or long enough to outlive laps and whole tasks. */
  #delay(linger: number): number {
    return this.#random() * (this.#random() < linger ? 400 : 2);
  }

  /** One byte, which the Internet checksum always shows. Damage that it misses is for the fingerprint to catch. */
  #damage(frame: Buffer): Buffer {
    const copy = Buffer.from(frame);
    (copy[Math.floor(this.#random() * copy.length)] as number) ^= 1 + Math.floor(this.#random() * 255);
    return copy;
  }
}
