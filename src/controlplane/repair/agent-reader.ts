import { deferred, unlessAborted } from "../../core/deferred.js";
import type { Extent } from "../../core/generated/netec/v1/Extent.js";
import type { SizedShard } from "../../core/stripe/lengths.js";
import type { ByteRange, Print, StripeReader } from "../../core/stripe/prints.js";
import type { Conversation } from "../agent-link.js";
import type { Plant, Survivor } from "./job.js";

/** Older agents report no progress, so the first wait allows for a disk this slow, in bytes per millisecond. */
const SLOW_DISK = 10_000;

export const extentOf = ({ path, bytes: fileBytes }: Survivor, { offset, bytes }: ByteRange): Extent => ({
  path,
  fileBytes,
  offset,
  bytes,
});

export const printOf = ({ shard, bytes }: Survivor, conversation: Conversation, fingerprint: Uint8Array): Print => ({
  shard,
  bytes,
  fingerprint,
  zeroSectors: conversation.latest("zeroSectors") ?? 0,
});

export interface ReaderOptions {
  readonly signal: AbortSignal;
  /** Called for a file that cannot be read. */
  onFault(survivor: Survivor, cause: string): void;
  /** Called with the further bytes that the agents have read. */
  onProgress?(bytes: number): void;
}

/** A print, or why there is none. */
type Answer = Print | string;

/** Has agents fingerprint their shards, which then need not cross the network. Each range of a shard is read once. */
export class AgentReader implements StripeReader {
  readonly #plant: Plant;
  readonly #survivors: ReadonlyMap<number, Survivor>;
  readonly #options: ReaderOptions;
  readonly #answers = new Map<string, Promise<Answer>>();
  readonly #stops = new Set<() => void>();

  constructor(plant: Plant, survivors: readonly Survivor[], options: ReaderOptions) {
    this.#plant = plant;
    this.#survivors = new Map(survivors.map((survivor) => [survivor.shard, survivor]));
    this.#options = options;
  }

  /** Starts reading now what `prints` will ask for later. */
  prefetch(files: readonly SizedShard[], range: ByteRange): void {
    for (const file of files) this.#ask(file, range);
  }

  async prints(files: readonly SizedShard[], range: ByteRange): Promise<Print[]> {
    const { signal, onFault } = this.#options;
    const answers = await unlessAborted(Promise.all(files.map((file) => this.#ask(file, range))), signal);
    return answers.flatMap((answer, index) => {
      if (typeof answer !== "string") return answer;
      onFault(this.#survivorOf(files[index] as SizedShard), answer);
      return [];
    });
  }

  async heads(files: readonly SizedShard[], bytes: number): Promise<Buffer[]> {
    const survivors = files.map((file) => this.#survivorOf(file));
    const heads = Promise.all(survivors.map(({ host, path }) => this.#plant.agentOf(host).head(path, bytes)));
    return (await unlessAborted(heads, this.#options.signal)).flatMap((head) => head ?? []);
  }

  close(): void {
    for (const stop of this.#stops) stop();
  }

  #survivorOf({ shard }: SizedShard): Survivor {
    return this.#survivors.get(shard) as Survivor;
  }

  #ask(file: SizedShard, range: ByteRange): Promise<Answer> {
    const key = `${file.shard} ${range.offset} ${range.bytes}`;
    const answer = this.#answers.get(key) ?? this.#fingerprint(this.#survivorOf(file), range);
    this.#answers.set(key, answer);
    return answer;
  }

  async #fingerprint(survivor: Survivor, range: ByteRange): Promise<Answer> {
    const { stallMs } = this.#plant;
    const conversation = this.#plant.agentOf(survivor.host).converse();
    const answer = deferred<Answer>();
    const giveUp = (): void => answer.resolve("it was too slow to be checked");
    let timer = setTimeout(giveUp, Math.min(2 ** 31 - 1, stallMs + range.bytes / SLOW_DISK));
    let done = 0;
    const advance = (bytes: number): void => {
      this.#options.onProgress?.(bytes - done);
      done = bytes;
    };
    conversation.onProgress = (bytes) => {
      clearTimeout(timer);
      timer = setTimeout(giveUp, stallMs);
      advance(bytes);
    };
    conversation
      .hear("fingerprint")
      .then((fingerprint) => answer.resolve(printOf(survivor, conversation, fingerprint)));
    conversation.failed.then(answer.resolve);
    conversation.tell({ fingerprint: extentOf(survivor, range) });

    this.#stops.add(giveUp);
    const result = await answer.promise;
    this.#stops.delete(giveUp);
    clearTimeout(timer);
    conversation.onProgress = undefined;
    conversation.close();
    if (typeof result !== "string") advance(range.bytes);
    return result;
  }
}
