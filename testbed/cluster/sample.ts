/** The sample files of `netec up`. Their bytes are the same in every run, and they never replace a file. */
import { createCipheriv, createHash } from "node:crypto";
import { lstat, readFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { NewShard } from "../../agent/storage/new-shard.js";
import { ShardRoot } from "../../agent/storage/shard-root.js";
import type { Code } from "../../coding/codes.js";
import { dotProduct } from "../../coding/galois.js";
import type { ShardLocation } from "../../protocol/shard-path.js";
import { at, range } from "../../util/arrays.js";
import { errorCodeOf, NetecError } from "../../util/errors.js";
import { withTeardown } from "../../util/teardown.js";
import { shardName } from "../demos/stripe-directory.js";
import type { RepairRoles } from "../network/topology.js";

/** At the default link rate, a shard of this size takes long enough to be watched in the live view. */
const SHARD_BYTES = 4_000_000;
/** A Tofino's packets are small, and the embedded switch takes far longer over each byte of them. */
const TOFINO_SHARD_BYTES = 400_000;
/** A code with many shards gets smaller ones. */
const MAX_STRIPE_BYTES = 64_000_000;
const FILE_BYTES = 1_000_000;
const MAX_NAMES_TRIED = 100;

/** A stripe whose shard 0 is lost. */
export interface SampleStripe {
  readonly code: Code;
  /** Where each shard is, or in the case of shard 0, where it belongs. */
  readonly shards: readonly ShardLocation[];
  /** The SHA-256 of shard 0, in hex. */
  readonly sha256: string;
}

/** Makes bytes that look random and depend only on the seed. A stream cipher does so far faster than `seededRandom`. */
function sampleBytes(seed: number, length: number): Buffer {
  return createCipheriv("aes-128-ctr", Buffer.alloc(16, seed), Buffer.alloc(16)).update(Buffer.alloc(length));
}

/** Returns the first of `stem`, `stem-2`, `stem-3` and so on that passes a test. */
export async function firstName(stem: string, isUsable: (name: string) => Promise<boolean>): Promise<string> {
  for (const index of range(MAX_NAMES_TRIED)) {
    const name = index === 0 ? stem : `${stem}-${index + 1}`;
    if (await isUsable(name)) return name;
  }
  throw new NetecError(`the names ${stem} to ${stem}-${MAX_NAMES_TRIED} are all taken; remove some of those files`);
}

export function isAbsent(path: string): Promise<boolean> {
  return lstat(path).then(
    () => false,
    (error) => errorCodeOf(error) === "ENOENT",
  );
}

/** Whether a path is free, or has these bytes from an earlier run. */
async function canHold(path: string, bytes: Uint8Array): Promise<boolean> {
  const existing = await lstat(path).catch(() => undefined);
  if (!existing) return isAbsent(path);
  if (!existing.isFile() || existing.size !== bytes.length) return false;
  const found = await readFile(path).catch(() => undefined);
  return found?.equals(bytes) === true;
}

/** Stores a file as an agent would, so that a run that is killed leaves no part of it under its name. */
function storeIfAbsent(directory: string, path: string, bytes: Uint8Array): Promise<void> {
  return withTeardown(async (teardown) => {
    if (!(await isAbsent(join(directory, path)))) return;
    const file = teardown.keep(await NewShard.create(await ShardRoot.open(directory), path, false));
    await file.append(Buffer.from(bytes));
    await file.commit();
  });
}

/** Deals the surviving shards out to their hosts' roots, in a directory where no other file is in the way. */
export async function placeSampleStripe(
  directory: string,
  code: Code,
  roles: RepairRoles,
  target: string,
): Promise<SampleStripe> {
  const wantedBytes = target === "bmv2" ? SHARD_BYTES : TOFINO_SHARD_BYTES;
  const shardBytes = Math.min(wantedBytes, 2 * Math.floor(MAX_STRIPE_BYTES / code.rows.length / 2));
  const data = range(code.k).map((shard) => sampleBytes(shard, shardBytes));
  const contents = code.rows.map((row) => dotProduct(code.field, row, data));
  const locationsIn = (folder: string): ShardLocation[] =>
    contents.map((_, shard) => ({
      host: shard === 0 ? roles.receiver : at(roles.survivors, (shard - 1) % roles.survivors.length),
      path: `${folder}/${shardName(shard)}`,
    }));
  const canHoldShard = async ({ host, path }: ShardLocation, shard: number): Promise<boolean> => {
    const file = join(directory, host, path);
    const folder = await lstat(dirname(file)).catch(() => undefined);
    return (!folder || folder.isDirectory()) && canHold(file, at(contents, shard));
  };
  const folder = await firstName("sample", async (name) => {
    const answers = await Promise.all(locationsIn(name).map(canHoldShard));
    return answers.every(Boolean);
  });

  const shards = locationsIn(folder);
  for (const [shard, { host, path }] of shards.entries()) {
    if (shard > 0) await storeIfAbsent(join(directory, host), path, at(contents, shard));
  }
  return { code, shards, sha256: createHash("sha256").update(at(contents, 0)).digest("hex") };
}

/** Puts a file in the directory for trying `netec write` on, and returns its path. */
export async function placeSampleFile(directory: string): Promise<string> {
  const bytes = sampleBytes(0xff, FILE_BYTES);
  const name = await firstName("sample-file", (name) => canHold(join(directory, name), bytes));
  await storeIfAbsent(directory, name, bytes);
  return join(directory, name);
}
