/** Makes stripes for end-to-end tests, puts them on the hosts' disks, and repairs them. */
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { runBatch } from "../../client/batch.js";
import type { ControllerClient } from "../../client/client.js";
import { buildRepairRequest, type RepairInput } from "../../client/repair-input.js";
import type { RepairReport } from "../../client/reports.js";
import { loadCode } from "../../coding/code-names.js";
import type { Code } from "../../coding/codes.js";
import type { StartRepairRequest } from "../../protocol/generated/netec/v1/StartRepairRequest.js";
import { hostName } from "../../testbed/network/layout.js";
import { at, range } from "../../util/arrays.js";
import { randomBytes, seededRandom } from "../../util/random.js";
import { referenceStripes } from "./availability.js";
import { parityByDefinition } from "./reference-codes.js";

export const sha256Of = (bytes: Uint8Array): string => createHash("sha256").update(bytes).digest("hex");

/** Shorter than a full packet, so that each packet is cut from several places, and no two are likely to be equal. */
const MAX_RUN_BYTES = 1024;
/** The shard length of a source stripe that is computed from its code's definition. */
const COMPUTED_SOURCE_BYTES = 8192;

/** Reads the shards of the reference stripe in `fixtures/stripes/NAME`, in order. */
export function referenceShards(name: string): Buffer[] {
  const stripe = referenceStripes().find((candidate) => candidate.name === name);
  if (!stripe) throw new Error(`there is no reference stripe ${name}`);
  return loadCode(stripe.code).rows.map((_, shard) => readFileSync(join(stripe.directory, `shard-${shard}`)));
}

/** The short stripe that `encode` cuts from: the code's reference stripe, or else one computed from its definition. */
function sourceStripe({ name, k }: Code): Buffer[] {
  if (referenceStripes().some((stripe) => stripe.name === name)) return referenceShards(name);
  const data = range(k).map((shard) => randomBytes(seededRandom(shard), COMPUTED_SOURCE_BYTES));
  return [...data, ...parityByDefinition(name, data)];
}

/**
 * Makes a stripe whose shards have `bytes` bytes each: the data shards, then the parity. None of netec's own arithmetic
 * goes into it, so a mistake in a matrix or a field cannot cancel out between a test and the product.
 *
 * The codes are linear symbol by symbol, so any sequence of a valid stripe's columns is a valid stripe too. This copies
 * runs of columns, whose positions and lengths the seed chooses, from a short stripe that is known to be right.
 */
export function encode(codeName: string, bytes: number, seed: number = 1): Uint8Array[] {
  const code = loadCode(codeName);
  const symbolBytes = code.field.bits / 8;
  if (bytes % symbolBytes !== 0) throw new Error(`${bytes} B is not a whole number of symbols of ${code.name}`);
  const shards = sourceStripe(code).map((source) => ({ source, target: Buffer.alloc(bytes) }));
  const sourceSymbols = at(shards, 0).source.length / symbolBytes;
  // A run that is nearly as long as the source would have few positions to start from.
  const maxRunSymbols = Math.min(MAX_RUN_BYTES / symbolBytes, sourceSymbols >> 2);
  const random = seededRandom(seed);
  for (let offset = 0; offset < bytes; ) {
    const runSymbols = 1 + Math.floor(random() * maxRunSymbols);
    const start = symbolBytes * Math.floor(random() * (sourceSymbols - runSymbols + 1));
    const length = Math.min(symbolBytes * runSymbols, bytes - offset);
    for (const { source, target } of shards) source.copy(target, offset, start, start + length);
    offset += length;
  }
  return shards.map(({ target }) => target);
}

let stripesPlaced = 0;

export interface StripeOptions {
  readonly code: string;
  readonly shards: readonly Uint8Array[];
  readonly lost?: number;
  /** Each shard's host. By default shard n is on host n, modulo the number of hosts. */
  readonly hosts?: readonly number[];
}

/**
 * A stripe that is written to the hosts' roots, except for one lost shard. It builds the request that rebuilds that
 * shard, and checks the result.
 */
export class PlacedStripe {
  /** The bytes that a repair must produce. */
  readonly original: Uint8Array;
  readonly #name: string = `stripe-${stripesPlaced++}`;
  readonly #roots: readonly string[];
  readonly #options: Required<StripeOptions>;

  constructor(roots: readonly string[], { code, shards, lost = 0, hosts }: StripeOptions) {
    this.#roots = roots;
    this.#options = { code, shards, lost, hosts: hosts ?? shards.map((_, shard) => shard % roots.length) };
    this.original = at(shards, lost);
    for (const [shard, bytes] of shards.entries()) {
      if (shard === lost) continue;
      mkdirSync(join(this.file(shard), ".."), { recursive: true });
      writeFileSync(this.file(shard), bytes);
    }
  }

  /** The path of a shard on this machine, by default the lost one's. */
  file(shard: number = this.#options.lost): string {
    return join(at(this.#roots, at(this.#options.hosts, shard)), this.#name, `shard-${shard}`);
  }

  /**
   * Describes the repair as an entry in a file of repairs does. The `absent` shards are left out, and `suffix` is
   * appended to the lost shard's name.
   */
  spec({
    absent = [],
    suffix = "",
    ...changes
  }: Partial<RepairInput> & { absent?: number[]; suffix?: string } = {}): RepairInput {
    const { code, lost, hosts } = this.#options;
    const locationOf = (host: number, shard: number): string =>
      absent.includes(shard) ? "none" : `${hostName(host)}:${this.#name}/shard-${shard}${shard === lost ? suffix : ""}`;
    return { code, lost, shards: hosts.map(locationOf), ...changes };
  }

  /** Builds the API request for the repair. */
  request(changes: Parameters<PlacedStripe["spec"]>[0] = {}): StartRepairRequest {
    return buildRepairRequest(this.spec(changes));
  }

  /** Compares the file at the lost shard's path with the original. */
  outcome(suffix: string = ""): "exact" | "absent" | "WRONG" {
    const path = this.file() + suffix;
    if (!existsSync(path)) return "absent";
    return readFileSync(path).equals(this.original) ? "exact" : "WRONG";
  }

  /** Flips one bit in the middle of a shard's file. */
  corrupt(shard: number): void {
    const bytes = readFileSync(this.file(shard));
    writeFileSync(this.file(shard), bytes.with(bytes.length >> 1, at(bytes, bytes.length >> 1) ^ 1));
  }
}

/** Runs one repair to its end, and returns its report whether it succeeded or not. */
export async function repair(client: ControllerClient, request: StartRepairRequest): Promise<RepairReport> {
  return at((await runBatch(client, [request], { parallel: 1 })).reports, 0);
}

/** Starts a repair, and returns when some of its bytes have arrived. */
export async function startRepair(
  client: ControllerClient,
  request: StartRepairRequest,
): Promise<{ id: string; ended: Promise<RepairReport> }> {
  let ended!: Promise<RepairReport>;
  const id = await new Promise<string>((resolve, reject) => {
    const onChange = (_: number, { id, state, bytesDone }: RepairReport): unknown =>
      state === "running" && bytesDone > 0 && resolve(id);
    ended = runBatch(client, [request], { parallel: 1, onChange }).then(({ reports }) => at(reports, 0));
    ended.then((report) => reject(new Error(`it ended too soon: ${JSON.stringify(report)}`)), reject);
  });
  return { id, ended };
}

/** Lists the uncommitted `.partial` files under these roots. */
export function partialFiles(roots: readonly string[]): string[] {
  return roots
    .flatMap((root) => readdirSync(root, { recursive: true, encoding: "utf8" }))
    .filter((name) => name.endsWith(".partial"));
}
