/** Stripes laid out over hosts' roots, with the request that rebuilds one shard and the bytes that it must give. */
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { runBatch } from "../../client/batch.js";
import type { ControllerClient } from "../../client/client.js";
import { type Order, requestOf } from "../../client/orders.js";
import type { RepairReport } from "../../client/reports.js";
import { loadCode } from "../../coding/code-names.js";
import { dotProduct } from "../../coding/galois.js";
import type { StartRepairRequest } from "../../protocol/generated/netec/v1/StartRepairRequest.js";
import { hostName } from "../../testbed/network/network.js";
import { at, range } from "../../util/arrays.js";
import { randomBytes, seededRandom } from "../../util/random.js";

export const sha256Of = (bytes: Uint8Array): string => createHash("sha256").update(bytes).digest("hex");

/** Seeded data shards, then their parity. */
export function encode(codeName: string, bytes: number, seed: number = 1): Uint8Array[] {
  const { k, rows, field } = loadCode(codeName);
  const data = range(k).map((shard) => randomBytes(seededRandom(1000 * seed + shard), bytes));
  return [...data, ...rows.slice(k).map((row) => dotProduct(field, row, data))];
}

let made = 0;

export interface StripeOptions {
  readonly code: string;
  readonly shards: readonly Uint8Array[];
  readonly lost?: number;
  /** Each shard's host. By default shard n is on host n, and round again. */
  readonly hosts?: readonly number[];
}

export class PlacedStripe {
  readonly original: Uint8Array;
  readonly #name: string = `stripe-${made++}`;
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

  file(shard: number = this.#options.lost): string {
    return join(at(this.#roots, at(this.#options.hosts, shard)), this.#name, `shard-${shard}`);
  }

  /** `absent` shards are not offered. `suffix` goes on the lost shard's name. */
  order({ absent = [], suffix = "", ...changes }: Partial<Order> & { absent?: number[]; suffix?: string } = {}): Order {
    const { code, lost, hosts } = this.#options;
    const place = (host: number, shard: number): string =>
      absent.includes(shard) ? "none" : `${hostName(host)}:${this.#name}/shard-${shard}${shard === lost ? suffix : ""}`;
    return { code, lost, shards: hosts.map(place), ...changes };
  }

  request(changes: Parameters<PlacedStripe["order"]>[0] = {}): StartRepairRequest {
    return requestOf(this.order(changes));
  }

  /** What stands under the lost shard's name. */
  outcome(suffix: string = ""): "exact" | "absent" | "WRONG" {
    const path = this.file() + suffix;
    return existsSync(path) ? (readFileSync(path).equals(this.original) ? "exact" : "WRONG") : "absent";
  }

  spoil(shard: number): void {
    const bytes = readFileSync(this.file(shard));
    writeFileSync(this.file(shard), bytes.with(bytes.length >> 1, at(bytes, bytes.length >> 1) ^ 1));
  }
}

export async function repair(client: ControllerClient, request: StartRepairRequest): Promise<RepairReport> {
  return at((await runBatch(client, [request], { parallel: 1 })).reports, 0);
}

/** Starts a repair, and returns when some of its bytes have arrived. */
export async function underWay(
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

export function partialFiles(roots: readonly string[]): string[] {
  return roots
    .flatMap((root) => readdirSync(root, { recursive: true, encoding: "utf8" }))
    .filter((name) => name.endsWith(".partial"));
}
