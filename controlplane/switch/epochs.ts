import { EPOCH_BITS, WIRE_VERSION } from "../../protocol/wire.js";
import { NetecError } from "../../util/errors.js";
import type { P4RuntimeClient } from "../p4runtime/index.js";

/** 48 bits of epochs at this pace last until the year 2109. */
const EPOCHS_PER_MS = 64;
const RESERVATION = 1024;
const MATCH = { version: WIRE_VERSION };

type Tables = Pick<P4RuntimeClient, "readTable" | "write">;

async function limitIn(client: Tables): Promise<number> {
  const [entry] = await client.readTable("epochs");
  return Number(entry?.params?.limit ?? 0);
}

/**
 * Gives each task a greater epoch than every task before it. The limit kept in the switch carries that across a restart
 * of the controller, whatever its clock says. The clock carries it across a restart of the switch, after which only
 * packets still in flight remember the old epochs.
 */
export class Epochs {
  #client: Tables;
  #next: number;
  #limit = 0;
  #reserving: Promise<void> = Promise.resolve();

  static async resume(client: Tables, unixMs: number): Promise<Epochs> {
    const epochs = new Epochs(client, Math.max(1, Math.floor(unixMs) * EPOCHS_PER_MS));
    await epochs.#readLimit();
    epochs.#next = Math.max(epochs.#next, epochs.#limit);
    return epochs;
  }

  private constructor(client: Tables, next: number) {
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

  /** Goes on through a new client, unless the switch has restarted or has given epochs to another controller. */
  async reconnect(client: Tables): Promise<boolean> {
    if (this.#limit === 0 || (await limitIn(client)) !== this.#limit) return false;
    this.#client = client;
    return true;
  }

  async #readLimit(): Promise<void> {
    this.#limit = await limitIn(this.#client);
  }

  async #reserve(epoch: number): Promise<void> {
    if (epoch < this.#limit) return;
    const limit = epoch + RESERVATION;
    if (limit >= 2 ** EPOCH_BITS)
      throw new NetecError("the switch has run out of epochs; check the clock and reload its program");
    // An earlier write may have taken effect although its answer was lost.
    await this.#readLimit();
    if (epoch < this.#limit) return;
    const entity = { table: "epochs", match: MATCH, action: "reserve_epochs", params: { limit } };
    await this.#client.write([{ type: this.#limit === 0 ? "insert" : "modify", entity }]);
    this.#limit = limit;
  }
}
