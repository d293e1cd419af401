/** Writes a file as blocks, on hosts that the controller chooses. */
import { createHash, randomUUID } from "node:crypto";
import type { Block } from "../agent/replication/writer.js";
import { MAX_BLOCK_BYTES, PACKET_BYTES } from "../protocol/chain-stream.js";
import { splitShardPath } from "../protocol/shard-path.js";
import { at, range } from "../util/arrays.js";
import { unlessAborted } from "../util/deferred.js";
import { InputError, NetecError, quote } from "../util/errors.js";
import type { Random } from "../util/random.js";
import { formatBytes } from "../util/units.js";
import { type BlockList, MAX_BLOCKS, MAX_DIRECTORY_BYTES } from "./block-list.js";
import { attemptChain } from "./chain.js";
import type { ControllerClient } from "./client.js";
import { type SourceFile, sha256Of } from "./local-files.js";
import { type Cluster, Pipelines } from "./pipelines.js";
import { type ClientOptions, findSelf, noticesFor, stopperFor } from "./self.js";

const DEFAULT_BLOCK_BYTES = 64 * 2 ** 20;
const NAME_DIGITS = 32;

export interface FileOptions extends ClientOptions {
  readonly replicas?: number;
  /** The most at a time. Without it, as many as there are hosts for. */
  readonly pipelines?: number;
  readonly blockBytes?: number;
  /** Those to choose from. */
  readonly hosts?: readonly string[];
  /** Under each agent's root. The default is a new one. */
  readonly directory?: string;
  /** Whether the controller may choose to. */
  readonly mirror?: boolean;
  readonly random?: Random;
}

export interface FileReport {
  readonly list: BlockList;
  /** The most that ran at once. */
  readonly pipelines: number;
  readonly mirroredBlocks: number;
  readonly notices: readonly string[];
  /** From the first request to the last acknowledgement. */
  readonly seconds: number;
}

/** An empty file is one empty block. */
export function blockLengths({ path, bytes }: SourceFile, blockBytes: number = DEFAULT_BLOCK_BYTES): number[] {
  const count = Math.max(1, Math.ceil(bytes / blockBytes));
  if (count <= MAX_BLOCKS) return range(count).map((index) => Math.min(blockBytes, bytes - index * blockBytes));
  const least = Math.ceil(bytes / MAX_BLOCKS);
  const cure = least > MAX_BLOCK_BYTES ? "split it" : `give a block size of at least ${least} B`;
  throw new InputError(`${path}: a file has at most ${MAX_BLOCKS} blocks, and this has ${formatBytes(bytes)}; ${cure}`);
}

/** Blocks are hashed in order, one ahead of the one that is sent. */
function hashBlocks(file: SourceFile, lengths: readonly number[], signal: AbortSignal) {
  const whole = createHash("sha256");
  const blocks: Promise<Block>[] = [];
  const hashNext = async (previous: Promise<unknown> | undefined, index: number): Promise<Block> => {
    await previous;
    const start = index * at(lengths, 0);
    const part = {
      bytes: at(lengths, index),
      read: (offset: number, length: number) => file.read(start + offset, length),
    };
    return { ...part, sha256: await sha256Of(part, signal, whole) };
  };
  const blockAt = (index: number): Promise<Block> => {
    while (blocks.length < Math.min(index + 2, lengths.length)) {
      blocks.push(hashNext(blocks.at(-1), blocks.length));
      blocks.at(-1)?.catch(() => {});
    }
    return at(blocks, index);
  };
  return { blockAt, whole };
}

/** Resolves when every replica of every block is on disk. */
export async function writeFile(
  controller: ControllerClient,
  file: SourceFile,
  options: FileOptions,
): Promise<FileReport> {
  const { replicas = 3, hosts = [], mirror = true, tcp, random = Math.random } = options;
  const directory = splitShardPath(`${options.directory ?? `files/${randomUUID()}`}/block`)
    .slice(0, -1)
    .join("/");
  if (Buffer.byteLength(directory) > MAX_DIRECTORY_BYTES)
    throw new InputError(`the directory ${quote(directory)} is longer than ${MAX_DIRECTORY_BYTES} bytes`);
  // A name tells what it holds, so no write can take the place of another's bytes, even in the same directory.
  const placeOf = (host: string, index: number, sha256: string) => ({
    host,
    path: `${directory && `${directory}/`}block-${index}-${sha256.slice(0, NAME_DIGITS)}`,
  });
  const lengths = blockLengths(file, options.blockBytes);
  const { notices, notify } = noticesFor(options);
  const self = await findSelf(controller, options);
  const { signal, abort } = stopperFor(options);
  const { blockAt, whole } = hashBlocks(file, lengths, signal);

  const written = lengths.map(() => 0);
  let [total, endedAt, isExplained] = [0, 0, false];
  let reported: Promise<unknown> | undefined;
  const cluster: Cluster = {
    abort,
    async place(wishes) {
      await reported;
      signal.throwIfAborted();
      const request = { ...wishes, client: self.name, replicas, hosts: [...hosts] };
      const placement = await unlessAborted(controller.place(request), signal);
      if (placement.notice) notify(placement.notice);
      return placement;
    },
    async send({ index, hosts: chain, mayMirror, onHeld }) {
      const block = await blockAt(index);
      const outcome = await attemptChain(controller, block, self, {
        replicas: chain.map((host) => placeOf(host, index, block.sha256)),
        overwrite: true,
        tcp,
        signal,
        plainChain: !(mirror && mayMirror),
        mirrorIfCarried: true,
        window: Number.POSITIVE_INFINITY,
        onNotice(notice) {
          if (!isExplained) notify(`block ${index} is ${notice} (any more like it are only counted)`);
          isExplained = true;
        },
        onHeld(seconds) {
          // A short block tells more of the round trip than of the rate.
          if (!onHeld() || block.bytes < Math.max(PACKET_BYTES, at(lengths, 0) / 2)) return;
          const speeds = [{ host: chain[0], rate: block.bytes / seconds }];
          reported = unlessAborted(controller.reportSpeeds({ client: self.name, speeds }), signal).catch(() => {});
        },
        onProgress(bytes) {
          total += Math.max(0, bytes - at(written, index));
          written[index] = Math.max(bytes, at(written, index));
          options.onProgress?.(total, file.bytes);
        },
      });
      endedAt = Math.max(endedAt, outcome.endedAt);
      return outcome;
    },
  };

  const startedAt = performance.now();
  const pipelines = new Pipelines(cluster, { lengths, most: options.pipelines ?? lengths.length, random, notify });
  try {
    await pipelines.run();
    await file.checkUnchanged();
  } catch (error) {
    if (error instanceof NetecError && pipelines.blocks.some(({ isStored }) => isStored))
      notify(`the blocks stored so far stay in ${quote(directory || ".")} on their hosts`);
    throw error;
  } finally {
    await reported;
  }
  const blocks = await Promise.all(
    pipelines.blocks.map(async ({ hosts }, index) => {
      const { bytes, sha256 } = await blockAt(index);
      return { bytes, sha256, replicas: hosts.map((host) => placeOf(host, index, sha256)) };
    }),
  );
  return {
    list: { bytes: file.bytes, sha256: whole.digest("hex"), blocks },
    pipelines: pipelines.peak,
    notices,
    seconds: (endedAt - startedAt) / 1000,
    mirroredBlocks: pipelines.blocks.filter(({ isMirrored }) => isMirrored).length,
  };
}
