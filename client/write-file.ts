/** Writes a file as blocks, on hosts that the controller chooses. */
import { createHash, type Hash, randomUUID } from "node:crypto";
import type { Block } from "../agent/replication/writer.js";
import { DEFAULT_BLOCK_BYTES, MAX_BLOCK_BYTES, PACKET_BYTES } from "../protocol/chain-stream.js";
import { writerDirectory } from "../protocol/rpc/identity.js";
import { type ShardLocation, splitShardPath } from "../protocol/shard-path.js";
import { at, range } from "../util/arrays.js";
import { unlessAborted } from "../util/deferred.js";
import { InputError, NetecError, quote } from "../util/errors.js";
import type { Random } from "../util/random.js";
import { formatBytes } from "../util/units.js";
import { type BlockList, MAX_BLOCKS, MAX_DIRECTORY_BYTES } from "./block-list.js";
import { attemptChain } from "./chain.js";
import { chooseTransport } from "./choose-transport.js";
import type { ControllerClient } from "./client.js";
import { type SourceFile, sha256Of } from "./local-files.js";
import { findLocalHost } from "./local-host.js";
import { type Cluster, Pipelines } from "./pipelines.js";
import { collectNotices, createSharedAbort, type TransferOptions } from "./transfer-options.js";

/** How many hex digits of a block's SHA-256 go into its file name. */
const NAME_HASH_DIGITS = 32;

export interface FileOptions extends TransferOptions {
  readonly replicas?: number;
  /** The maximum number of blocks in flight. The default is as many as the hosts allow. */
  readonly pipelines?: number;
  readonly blockBytes?: number;
  /** The hosts that may store blocks. By default the controller chooses among all. */
  readonly hosts?: readonly string[];
  /** The blocks' directory under each agent's root. The default is a new one. */
  readonly directory?: string;
  /** Whether the controller may have the switches mirror blocks. The default is true. */
  readonly mirror?: boolean;
  readonly random?: Random;
}

/** The result of writing a file in blocks. */
export interface FileReport {
  readonly list: BlockList;
  /** The largest number of pipelines that ran at once. */
  readonly pipelines: number;
  /** How many blocks had mirror rules in place at the start of the attempt that stored them. */
  readonly mirroredBlocks: number;
  /** How many of those finished as plain chains, because the controller withdrew the mirror. */
  readonly withdrawnBlocks: number;
  readonly notices: readonly string[];
  /** The time from the first request to the last acknowledgement. */
  readonly seconds: number;
}

/** Returns the length of each block of a file. An empty file has one empty block. */
export function blockLengths({ path, bytes }: SourceFile, blockBytes: number = DEFAULT_BLOCK_BYTES): number[] {
  const count = Math.max(1, Math.ceil(bytes / blockBytes));
  if (count <= MAX_BLOCKS) return range(count).map((index) => Math.min(blockBytes, bytes - index * blockBytes));
  const minBlockBytes = Math.ceil(bytes / MAX_BLOCKS);
  const advice = minBlockBytes > MAX_BLOCK_BYTES ? "split it" : `give a block size of at least ${minBlockBytes} B`;
  throw new InputError(
    `${path}: a file has at most ${MAX_BLOCKS} blocks, and this has ${formatBytes(bytes)}; ${advice}`,
  );
}

interface BlockHasher {
  /** Resolves to a block once it has been hashed. */
  blockAt(index: number): Promise<Block>;
  /** This covers the whole file once the last block has been hashed. */
  readonly fileHash: Hash;
}

/** Hashes the blocks in order and on demand, staying one block ahead of the one that is being sent. */
function hashBlocks(file: SourceFile, lengths: readonly number[], signal: AbortSignal): BlockHasher {
  const fileHash = createHash("sha256");
  const blocks: Promise<Block>[] = [];
  const hashNext = async (previous: Promise<unknown> | undefined, index: number): Promise<Block> => {
    await previous;
    const start = index * at(lengths, 0);
    const part = {
      bytes: at(lengths, index),
      read: (offset: number, length: number) => file.read(start + offset, length),
    };
    return { ...part, sha256: await sha256Of(part, signal, fileHash) };
  };
  const blockAt = (index: number): Promise<Block> => {
    while (blocks.length < Math.min(index + 2, lengths.length)) {
      blocks.push(hashNext(blocks.at(-1), blocks.length));
      blocks.at(-1)?.catch(() => {});
    }
    return at(blocks, index);
  };
  return { blockAt, fileHash };
}

/** Validates the blocks' directory. The result is empty for the agent's root itself. */
function normaliseDirectory(given: string): string {
  // splitShardPath expects the path of a file, so a file name is added and then removed.
  const parts = splitShardPath(`${given}/block`);
  const directory = parts.slice(0, -1).join("/");
  if (Buffer.byteLength(directory) > MAX_DIRECTORY_BYTES)
    throw new InputError(`the directory ${quote(directory)} is longer than ${MAX_DIRECTORY_BYTES} bytes`);
  return directory;
}

/** Splits a file into blocks and stores them. It resolves when every replica of every block is on disk. */
export async function writeFile(
  controller: ControllerClient,
  file: SourceFile,
  options: FileOptions,
): Promise<FileReport> {
  const { replicas = 3, hosts = [], mirror = true, tcp, random = Math.random } = options;
  const { identity } = controller;
  const parent = identity?.role === "writer" ? writerDirectory(identity.name) : "files";
  const directory = normaliseDirectory(options.directory ?? `${parent}/${randomUUID()}`);
  // A block's name includes its hash, so no write can replace another's bytes, even in the same directory.
  const locationOf = (host: string, index: number, sha256: string): ShardLocation => ({
    host,
    path: `${directory && `${directory}/`}block-${index}-${sha256.slice(0, NAME_HASH_DIGITS)}`,
  });
  const lengths = blockLengths(file, options.blockBytes);
  const { notices, notify } = collectNotices(options);
  const localHost = await findLocalHost(controller, options);
  const transport = await chooseTransport(controller, localHost, options);
  const { signal, abort } = createSharedAbort(options);
  const { blockAt, fileHash } = hashBlocks(file, lengths, signal);

  const written = lengths.map(() => 0);
  let bytesDone = 0;
  let endedAt = 0;
  const withdrawnBlocks = new Set<number>();
  // The user is told of the first block that is not mirrored, and of the first whose mirror is withdrawn.
  const explained = new Set<string>();
  const explainOnce = (kind: string, index: number, notice: string): void => {
    if (!explained.has(kind)) notify(`block ${index} is ${notice} (this is not repeated for later blocks)`);
    explained.add(kind);
  };
  // The next placement waits for the latest speed report, so that the controller can use it.
  let speedReport: Promise<unknown> | undefined;
  const cluster: Cluster = {
    abort,
    async place(constraints) {
      await speedReport;
      signal.throwIfAborted();
      const request = {
        ...constraints,
        client: localHost.name,
        replicas,
        hosts: [...hosts],
        rdma: transport.isRdma,
        blockBytes: at(lengths, 0),
      };
      const placement = await unlessAborted(controller.place(request), signal);
      if (placement.notice) notify(placement.notice);
      return placement;
    },
    async send({ index, hosts: chain, mayMirror, isLastAttempt, onHeld }) {
      const block = await blockAt(index);
      const outcome = await attemptChain(controller, block, localHost, {
        replicas: chain.map((host) => locationOf(host, index, block.sha256)),
        overwrite: true,
        tcp,
        transport,
        signal,
        plainChain: !(mirror && mayMirror),
        mirrorIfCarried: true,
        hasOtherHosts: !isLastAttempt,
        window: Number.POSITIVE_INFINITY,
        onNotice: (notice) => explainOnce("not mirrored", index, notice),
        onWithdrawal: (notice) => explainOnce("withdrawn", index, notice),
        onHeld(seconds) {
          const hadLinkToItself = onHeld();
          // The time for a short block measures the round trip more than the rate.
          const isShort = block.bytes < Math.max(PACKET_BYTES, at(lengths, 0) / 2);
          if (!hadLinkToItself || isShort) return;
          const speeds = [{ host: chain[0], rate: block.bytes / seconds }];
          speedReport = unlessAborted(controller.reportSpeeds({ client: localHost.name, speeds }), signal).catch(
            () => {},
          );
        },
        onProgress(bytes) {
          // The bytes of a block that is sent again do not count twice.
          bytesDone += Math.max(0, bytes - at(written, index));
          written[index] = Math.max(bytes, at(written, index));
          options.onProgress?.(bytesDone, file.bytes);
        },
      });
      endedAt = Math.max(endedAt, outcome.endedAt);
      if (outcome.withdrawn) withdrawnBlocks.add(index);
      return outcome;
    },
  };

  const startedAt = performance.now();
  const pipelines = new Pipelines(cluster, {
    lengths,
    maxPipelines: options.pipelines ?? lengths.length,
    random,
    notify,
  });
  try {
    await pipelines.run();
    await file.checkUnchanged();
  } catch (error) {
    if (error instanceof NetecError && pipelines.blocks.some(({ isStored }) => isStored))
      notify(`the blocks stored so far stay in ${quote(directory || ".")} on their hosts`);
    throw error;
  } finally {
    await speedReport;
  }
  const blocks = await Promise.all(
    pipelines.blocks.map(async ({ hosts }, index) => {
      const { bytes, sha256 } = await blockAt(index);
      return { bytes, sha256, replicas: hosts.map((host) => locationOf(host, index, sha256)) };
    }),
  );
  return {
    list: { bytes: file.bytes, sha256: fileHash.digest("hex"), blocks },
    pipelines: pipelines.peakPipelines,
    notices,
    seconds: (endedAt - startedAt) / 1000,
    mirroredBlocks: pipelines.blocks.filter(({ isMirrored }) => isMirrored).length,
    withdrawnBlocks: pipelines.blocks.filter(({ isMirrored }, index) => isMirrored && withdrawnBlocks.has(index))
      .length,
  };
}
