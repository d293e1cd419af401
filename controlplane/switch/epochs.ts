import { EPOCH_BITS } from "../../protocol/wire.js";
import { NetecError } from "../../util/errors.js";
import type { P4RuntimeClient } from "../p4runtime/index.js";
import { epochLimitEntry, readEpochLimit } from "./admission.js";

/** At this rate, 48 bits of epochs last until the year 2109. */
const EPOCHS_PER_MS = 64;
/** Epochs are reserved this many at a time, so that few tasks wait for a write. */
const EPOCHS_PER_RESERVATION = 1024;

type Client = Pick<P4RuntimeClient, "readTable" | "write">;

/**
 * Gives each task a greater epoch than every task before it, so that the switch can tell old packets and slots from
 * new. A limit stored in the switch preserves that order when the controller restarts, whatever its clock says. The
 * clock preserves it when the switch restarts, after which only packets still in flight carry the old epochs.
 */
export class Epochs {
  #client: Client;
  #next: number;
  /** The limit in the switch, or 0 if it has none. */
  #limit = 0;
  #reserving: Promise<void> = Promise.resolve();

  /** Starts from the clock or from the switch's limit, whichever is greater. */
  static async resume(client: Client, unixMs: number): Promise<Epochs> {
    const epochs = new Epochs(client, Math.max(1, Math.floor(unixMs) * EPOCHS_PER_MS));
    await epochs.#readLimit();
    epochs.#next = Math.max(epochs.#next, epochs.#limit);
    return epochs;
  }

  private constructor(client: Client, next: number) {
    this.#client = client;
    this.#next = next;
  }

  /** Epochs rise in the order of the calls. The promise waits until the switch has recorded this one. */
  async take(): Promise<number> {
    const epoch = this.#next++;
    const reserved = this.#reserving.then(() => this.#reserve(epoch));
    this.#reserving = reserved.catch(() => {});
    await reserved;
    return epoch;
  }

  /**
   * Switches to a new client. It returns false if the switch has restarted, or another controller has reserved epochs.
   */
  async reconnect(client: Client): Promise<boolean> {
    if (this.#limit === 0 || (await readEpochLimit(client)) !== this.#limit) return false;
    this.#client = client;
    return true;
  }

  async #readLimit(): Promise<void> {
    this.#limit = (await readEpochLimit(this.#client)) ?? 0;
  }

  async #reserve(epoch: number): Promise<void> {
    if (epoch < this.#limit) return;
    const limit = epoch + EPOCHS_PER_RESERVATION;
    if (limit >= 2 ** EPOCH_BITS)
      throw new NetecError("the switch has run out of epochs; check the clock and reload its program");
    // An earlier write may have taken effect although its answer was lost.
    await this.#readLimit();
    if (epoch < this.#limit) return;
    await this.#client.write([{ type: this.#limit === 0 ? "insert" : "modify", entity: epochLimitEntry(limit) }]);
    this.#limit = limit;
  }
}
