import type { ByteRange, ShardFingerprint, StripeReader } from "../../coding/stripe/fingerprints.js";
import type { SizedShard } from "../../coding/stripe/lengths.js";
import type { Extent } from "../../protocol/generated/netec/v1/Extent.js";
import { deferred, unlessAborted } from "../../util/deferred.js";
import { MAX_TIMER_MS } from "../../util/timers.js";
import type { AgentSession } from "../fabric/agent-link.js";
import type { RepairContext, Survivor } from "./request.js";

/** Older agents report no progress, so the first wait allows for a disk this slow, in bytes per millisecond. */
const SLOW_DISK_RATE = 10_000;

/** Describes a range of a survivor's file to its agent. */
export const extentOf = ({ path, bytes: fileBytes }: Survivor, { offset, bytes }: ByteRange): Extent => ({
  path,
  fileBytes,
  offset,
  bytes,
});

/** Puts together what an agent has reported about a range that it read. */
export const fingerprintOf = (
  { shard, bytes }: Survivor,
  session: AgentSession,
  fingerprint: Uint8Array,
): ShardFingerprint => ({
  shard,
  bytes,
  fingerprint,
  zeroSectors: session.latest("zeroSectors") ?? 0,
});

export interface ReaderOptions {
  readonly signal: AbortSignal;
  /** Called for a file that cannot be read. */
  onFault(survivor: Survivor, cause: string): void;
  /** Called with the number of bytes that the agents have read since the last call. */
  onProgress?(bytes: number): void;
}

/** A fingerprint, or why there is none. */
type Answer = ShardFingerprint | string;

/** Has agents fingerprint their shards, which then need not cross the network. Each range of a shard is read once. */
export class AgentReader implements StripeReader {
  readonly #context: RepairContext;
  readonly #survivors: ReadonlyMap<number, Survivor>;
  readonly #options: ReaderOptions;
  readonly #answers = new Map<string, Promise<Answer>>();
  readonly #stops = new Set<() => void>();

  constructor(context: RepairContext, survivors: readonly Survivor[], options: ReaderOptions) {
    this.#context = context;
    this.#survivors = new Map(survivors.map((survivor) => [survivor.shard, survivor]));
    this.#options = options;
  }

  /** Starts reading now, so that a later call of `fingerprints` need not wait. */
  prefetch(files: readonly SizedShard[], range: ByteRange): void {
    for (const file of files) this.#ask(file, range);
  }

  async fingerprints(files: readonly SizedShard[], range: ByteRange): Promise<ShardFingerprint[]> {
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
    const heads = Promise.all(survivors.map(({ host, path }) => this.#context.agentOf(host).head(path, bytes)));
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
    const { stallMs } = this.#context;
    const session = this.#context.agentOf(survivor.host).openSession();
    const answer = deferred<Answer>();
    const giveUp = (): void => answer.resolve("it was too slow to be checked");
    let timer = setTimeout(giveUp, Math.min(MAX_TIMER_MS, stallMs + range.bytes / SLOW_DISK_RATE));
    let done = 0;
    const advance = (bytes: number): void => {
      this.#options.onProgress?.(bytes - done);
      done = bytes;
    };
    session.onProgress = (bytes) => {
      clearTimeout(timer);
      timer = setTimeout(giveUp, stallMs);
      advance(bytes);
    };
    session.waitFor("fingerprint").then((fingerprint) => answer.resolve(fingerprintOf(survivor, session, fingerprint)));
    session.failed.then(answer.resolve);
    session.send({ fingerprint: extentOf(survivor, range) });

    this.#stops.add(giveUp);
    const result = await answer.promise;
    this.#stops.delete(giveUp);
    clearTimeout(timer);
    session.onProgress = undefined;
    session.close();
    if (typeof result !== "string") advance(range.bytes);
    return result;
  }
}
