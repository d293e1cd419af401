import { unlessAborted, within } from "../../core/deferred.js";
import type { Conversation } from "../agent-link.js";
import { extentOf, type Piece } from "./attempt.js";
import type { Job, Plant, Survivor } from "./job.js";

/** The fingerprints of one piece of the spare survivors, which their agents take from disk while the others send. */
export class Spares {
  readonly #plant: Plant;
  readonly #job: Job;
  readonly #piece: Piece;
  readonly #asked = new Map<number, Conversation>();

  constructor(plant: Plant, job: Job, piece: Piece) {
    this.#plant = plant;
    this.#job = job;
    this.#piece = piece;
  }

  /** A survivor's fingerprint, or why there is none. Each is asked once. */
  ask(survivor: Survivor): Promise<Uint8Array | string> {
    let conversation = this.#asked.get(survivor.shard);
    if (!conversation) {
      conversation = this.#plant.agentOf(survivor.host).converse();
      conversation.tell({ fingerprint: extentOf(survivor, this.#piece) });
      this.#asked.set(survivor.shard, conversation);
    }
    return conversation.orCause(conversation.hear("fingerprint"));
  }

  /** A spare has only to read what the senders also sent, so it gets as long again as they took. */
  async collect(spares: readonly Survivor[], transferMs: number): Promise<[Survivor, Uint8Array | string][]> {
    const answers = Promise.all(spares.map((spare) => within(this.#plant.stallMs + transferMs, this.ask(spare))));
    const prints = await unlessAborted(answers, this.#job.signal);
    return spares.map((spare, index) => [spare, prints[index] ?? "it was too slow to confirm the others"]);
  }

  close(): void {
    for (const conversation of this.#asked.values()) conversation.close();
  }
}
