/** Checks a whole stripe by its shards' fingerprints, and locates the damage in it. */
import type { CodeChoice, KnownCode } from "../../core/code-names.js";
import { InputError, NetecError } from "../../core/errors.js";
import type { Damage } from "../../core/generated/netec/v1/Damage.js";
import type { ScrubResult } from "../../core/generated/netec/v1/ScrubResult.js";
import { ALL_ZEROS } from "../../core/stripe/confirm.js";
import { describeUncertainty, examine, explain } from "../../core/stripe/explain.js";
import { findMagicHeader } from "../../core/stripe/headers.js";
import { identifyCode } from "../../core/stripe/identify.js";
import { type Measurement, measureStripe, wholeSymbols } from "../../core/stripe/lengths.js";
import { emptyPrint, isZero, type Print } from "../../core/stripe/prints.js";
import { predict, relationsAmong, without } from "../../core/stripe/relations.js";
import { nameShards } from "../../core/stripe/words.js";
import { withTeardown } from "../../core/teardown.js";
import { AgentReader } from "./agent-reader.js";
import { describeFault, type Location, type Plant, type Survivor } from "./job.js";
import { type Census, statShards } from "./stat.js";

export interface ScrubOrder {
  readonly codeChoice: CodeChoice;
  readonly shards: readonly Location[];
  readonly shardCount: number;
}

/** One scrub, which collects what it finds. */
class Scrubber {
  readonly #order: ScrubOrder;
  readonly #census: Census;
  readonly #reader: AgentReader;
  readonly #damaged = new Map<number, Damage>();
  readonly #undecided = new Set<string>();
  readonly #notes: string[] = [];
  #isCertain = true;

  constructor(
    plant: Plant,
    order: ScrubOrder,
    census: Census,
    signal: AbortSignal,
    onProgress: (bytes: number) => void,
  ) {
    this.#order = order;
    this.#census = census;
    this.#reader = new AgentReader(plant, census.present, {
      signal,
      onProgress,
      onFault: (file, cause, isAgentLost) => this.#report(file, cause, isAgentLost),
    });
  }

  async run(): Promise<ScrubResult> {
    const known = await this.#findCode();
    const measurement = known && measureStripe(known, this.#census.present);
    for (const { location, cause, kind } of this.#census.absent)
      if (!measurement?.empty.includes(location.shard)) this.#report(location, cause, kind !== "missing");
    if (known && measurement) await this.#checkContents(known, measurement);
    return {
      sound: this.#damaged.size === 0 && this.#undecided.size === 0,
      damaged: [...this.#damaged].sort(([a], [b]) => a - b).map(([, damage]) => damage),
      code: known?.code.name ?? "auto",
      certain: this.#isCertain,
      undecided: [...this.#undecided].join("; "),
      note: this.#notes.join("; "),
    };
  }

  close(): void {
    this.#reader.close();
  }

  /** A file that could not be looked at may well be sound. */
  #report(location: Location, cause: string, mayBeSound: boolean = false): void {
    const { shard } = location;
    const reason = describeFault(location, cause);
    if (mayBeSound) this.#undecided.add(reason);
    else this.#damaged.set(shard, { shard, reason });
  }

  async #findCode(): Promise<KnownCode | undefined> {
    const { codeChoice: choice, shardCount } = this.#order;
    if (choice.code) return choice;
    const { present: files, absent } = this.#census;
    const lost = absent.map(({ location }) => location.shard);
    try {
      const { code, doubt } = await identifyCode({ choice, files, lost, shardCount }, this.#reader);
      if (doubt) this.#notes.push(doubt);
      return { code };
    } catch (error) {
      if (!(error instanceof NetecError) || error instanceof InputError) throw error;
      this.#undecided.add(error.message);
      return undefined;
    }
  }

  async #printsOf(
    { usable, empty, bytes }: Measurement<Survivor>,
    offset: number,
    left: readonly number[] = [],
  ): Promise<Print[]> {
    const range = { offset, bytes: bytes - offset };
    const prints = await this.#reader.prints(without(usable, left), range);
    return without([...prints, ...empty.map((shard) => emptyPrint(shard, range))], left);
  }

  async #checkContents(known: KnownCode, measurement: Measurement<Survivor>): Promise<void> {
    const { code } = known;
    const prints = await this.#printsOf(measurement, 0);
    const isAllZeros = prints.length > 0 && prints.every(({ fingerprint }) => isZero(fingerprint));
    for (const { file, reason, isLeftover } of measurement.misfits) {
      const isOutvotedByZeros = isAllZeros && file.bytes > measurement.bytes;
      this.#report(file, isOutvotedByZeros ? `${reason}, and the others hold no data` : reason, isOutvotedByZeros);
      this.#isCertain &&= isLeftover;
    }

    const finding = examine(code, prints, []);
    // Headers that differ in few bytes can look like one damaged shard.
    const header = finding.kind === "located" ? await findMagicHeader(this.#reader, measurement.usable) : undefined;
    if (header) this.#undecided.add(header);
    else if (finding.kind === "agreement") {
      const relations = [...relationsAmong(code, prints)];
      const unchecked = prints
        .map(({ shard }) => shard)
        .filter((shard) => !relations.some(({ weights }) => weights.has(shard)));
      if (unchecked.length > 0) this.#undecided.add(`too few shards are left to check ${nameShards(unchecked)}`);
      else if (isAllZeros) this.#notes.push(ALL_ZEROS);
    } else if (finding.kind === "located") {
      const isCodeNamed = this.#order.codeChoice.code !== undefined;
      this.#isCertain &&= finding.isCertain && isCodeNamed;
      if (!finding.isCertain) this.#notes.push(describeUncertainty(finding));
      else if (!isCodeNamed)
        this.#notes.push("a code that is not built in could look the same; name the code to rule that out");
      for (const shard of finding.damaged) await this.#reportLocated(known, measurement, shard, finding.damaged);
    } else {
      this.#undecided.add(
        `the shards do not agree under ${code.name}: ${await explain(code, finding, prints, this.#reader)}`,
      );
    }
  }

  async #reportLocated(
    known: KnownCode,
    measurement: Measurement<Survivor>,
    shard: number,
    all: readonly number[],
  ): Promise<void> {
    const location = this.#order.shards.find((location) => location.shard === shard);
    const file = measurement.usable.find((file) => file.shard === shard);
    if (!location) {
      this.#undecided.add(`shard ${shard} was not listed, and is not empty as the others' lengths suggest`);
      return;
    }
    const reason = describeFault(
      location,
      file ? "it does not agree with the others" : "it has no file, but is not empty",
    );
    const length = file && (await this.#hasOwnLength(known, measurement, file, all)) ? file.bytes : undefined;
    this.#damaged.set(shard, { shard, reason, length });
  }

  /** Whether a damaged file's length settles what the others leave open. It does not if the file was cut short. */
  async #hasOwnLength(
    known: KnownCode,
    measurement: Measurement<Survivor>,
    file: Survivor,
    all: readonly number[],
  ): Promise<boolean> {
    const { least, most } = measureStripe(known, without(measurement.usable, all)).lengthOf(file.shard);
    if (least === most || file.bytes < least || file.bytes > most) return false;
    const rest = await this.#printsOf(measurement, wholeSymbols(known.code, file.bytes), all);
    const beyond = predict(known.code, rest, file.shard);
    return beyond !== undefined && isZero(beyond);
  }
}

export function scrubStripe(
  plant: Plant,
  order: ScrubOrder,
  signal: AbortSignal,
  onProgress: (bytesDone: number, bytes: number) => void,
): Promise<ScrubResult> {
  return withTeardown(async (teardown) => {
    const census = await statShards(plant, order.shards, signal);
    const total = census.present.length * Math.max(0, ...census.present.map(({ bytes }) => bytes));
    let done = 0;
    const advance = (bytes: number): void => {
      done = Math.min(total, done + bytes);
      onProgress(done, total);
    };
    const result = await teardown.keep(new Scrubber(plant, order, census, signal, advance)).run();
    signal.throwIfAborted();
    return result;
  });
}
