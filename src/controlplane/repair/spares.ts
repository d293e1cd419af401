import { unlessAborted, within } from "../../core/deferred.js";
import type { FingerprintResponse__Output as FingerprintResponse } from "../../core/generated/netec/v1/FingerprintResponse.js";
import { answerTo } from "../../core/rpc-client.js";
import { extentOf, type Piece } from "./attempt.js";
import { agentTrouble } from "./conversation.js";
import type { Job, Plant, Survivor } from "./job.js";

/** The fingerprints of one piece of the spare survivors, which their agents take from disk while the others send. */
export class Spares {
  readonly #plant: Plant;
  readonly #job: Job;
  readonly #piece: Piece;
  readonly #asked = new Map<number, Promise<Uint8Array | string>>();
  readonly #cancels: (() => void)[] = [];

  constructor(plant: Plant, job: Job, piece: Piece) {
    this.#plant = plant;
    this.#job = job;
    this.#piece = piece;
  }

  /** A survivor's fingerprint, or why there is none. Each is asked once. */
  ask(survivor: Survivor): Promise<Uint8Array | string> {
    const answer =
      this.#asked.get(survivor.shard) ??
      answerTo<FingerprintResponse>((reply) => {
        const call = this.#plant.agentOf(survivor.host).fingerprint(extentOf(survivor, this.#piece), reply);
        this.#cancels.push(() => call.cancel());
        return call;
      }).then(({ fingerprint }) => fingerprint, agentTrouble);
    this.#asked.set(survivor.shard, answer);
    return answer;
  }

  /** A spare has only to read what the senders also sent, so it gets as long again as they took. */
  async collect(spares: readonly Survivor[], transferMs: number): Promise<[Survivor, Uint8Array | string][]> {
    const answers = Promise.all(spares.map((spare) => within(this.#plant.stallMs + transferMs, this.ask(spare))));
    const prints = await unlessAborted(answers, this.#job.signal);
    return spares.map((spare, index) => [spare, prints[index] ?? "it was too slow to confirm the others"]);
  }

  close(): void {
    for (const cancel of this.#cancels) cancel();
  }
}
