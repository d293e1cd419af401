/** Fetches the blocks of a list, each from the first replica whose bytes have the right SHA-256. */
import type { NewShard } from "../agent/storage/new-shard.js";
import { StorageError } from "../agent/storage/shard-root.js";
import { RdmaUnavailable } from "../agent/transport/rdma/verbs.js";
import type { ShardLocation } from "../protocol/shard-path.js";
import { range } from "../util/arrays.js";
import { InputError, messageOf, NetecError } from "../util/errors.js";
import type { BlockList } from "./block-list.js";
import type { ByteRange } from "./block-transport.js";
import { chooseTransport } from "./choose-transport.js";
import { type ControllerClient, ControllerUnavailable, PermissionDenied, QueueFull } from "./client.js";
import { type BlockPart, fetchReplica } from "./fetch-replica.js";
import { sha256Of } from "./local-files.js";
import { findLocalHost } from "./local-host.js";
import { collectNotices, createSharedAbort, type TransferOptions } from "./transfer-options.js";

const BLOCKS_AT_A_TIME = 4;
/** Another replica would not help after one of these, which say that this machine or the controller has failed. */
const UNRELATED_TO_REPLICA = [StorageError, RdmaUnavailable, ControllerUnavailable, PermissionDenied, QueueFull];

/** `offset` and `length` select a range of the file. The defaults are its start, and the rest of it. */
export type ReadOptions = TransferOptions & Partial<ByteRange>;

/** The result of a read. Its keys are the command's JSON output, so they cannot be renamed. */
export interface ReadReport {
  readonly bytes: number;
  /** The SHA-256 of the bytes that were read. */
  readonly sha256: string;
  readonly blocks: number;
  /** How many blocks came only in part, so that their SHA-256 was checked by the replica and not by this client. */
  readonly partialBlocks: number;
  readonly notices: readonly string[];
  readonly seconds: number;
}

/** A part of a block that a read wants, with the block's index and the part's position in the output. */
interface PlannedPart extends BlockPart {
  readonly index: number;
  readonly position: number;
}

function checkRange({ bytes }: BlockList, { offset = 0, length = bytes - offset }: ReadOptions): ByteRange {
  if (offset > bytes) throw new InputError(`the file has ${bytes} B, so a read cannot start at ${offset}`);
  if (offset < 0 || length < 0) throw new InputError("a read's offset and length cannot be negative");
  if (offset + length > bytes)
    throw new InputError(
      `the file has ${bytes} B, so only ${bytes - offset} B can be read from ${offset}, not ${length}`,
    );
  return { offset, length };
}

/** Lists the parts of blocks that make up a range. A read of the whole file checks even its empty blocks. */
function planParts({ bytes, blocks }: BlockList, { offset, length }: ByteRange): PlannedPart[] {
  const parts: PlannedPart[] = [];
  let blockStart = 0;
  for (const [index, block] of blocks.entries()) {
    const start = Math.max(offset, blockStart);
    const end = Math.min(offset + length, blockStart + block.bytes);
    if (start < end || length === bytes)
      parts.push({ block, index, offset: start - blockStart, length: end - start, position: start - offset });
    blockStart += block.bytes;
  }
  return parts;
}

/**
 * Fetches a stored file, or a range of it, into `out`. For a whole file, it commits `out` only after reading it back
 * from disk and finding the list's SHA-256.
 */
export async function readFile(
  controller: ControllerClient,
  list: BlockList,
  out: NewShard,
  options: ReadOptions,
): Promise<ReadReport> {
  const wanted = checkRange(list, options);
  const bytes = wanted.length;
  const parts = planParts(list, wanted);
  const { notices, notify } = collectNotices(options);
  const { signal, abort } = createSharedAbort(options);
  const localHost = await findLocalHost(controller, options);
  const transport = await chooseTransport(controller, localHost, options);
  const reader = { controller, localHost, transport, signal };
  const startedAt = performance.now();
  const failedHosts = new Set<string>();
  let bytesDone = 0;

  const fetchPart = async (part: PlannedPart): Promise<void> => {
    const { block, index, position } = part;
    const causes: string[] = [];
    let furthest = 0;
    const store = async (offset: number, piece: Buffer): Promise<void> => {
      await out.writeAt(position + offset, piece);
      // Bytes that are fetched again from another replica do not count as progress.
      bytesDone += Math.max(0, offset + piece.length - furthest);
      furthest = Math.max(furthest, offset + piece.length);
      options.onProgress?.(bytesDone, bytes);
    };
    const hasFailed = ({ host }: ShardLocation): number => Number(failedHosts.has(host));
    const failedHostsLast = block.replicas.toSorted((a, b) => hasFailed(a) - hasFailed(b));
    for (const location of failedHostsLast) {
      try {
        await fetchReplica(reader, part, location, store);
        for (const cause of causes) notify(`a replica was skipped: ${cause}`);
        return;
      } catch (error) {
        signal.throwIfAborted();
        const isUnrelatedToReplica = UNRELATED_TO_REPLICA.some((kind) => error instanceof kind);
        if (isUnrelatedToReplica || !(error instanceof NetecError)) throw error;
        failedHosts.add(location.host);
        causes.push(messageOf(error));
      }
    }
    throw new NetecError(`no replica of block ${index} can be read: ${causes.join("; ")}`);
  };
  // The workers share one iterator, so each part goes to one of them.
  const remaining = parts.values();
  const worker = async (): Promise<void> => {
    for (const part of remaining) {
      if (signal.aborted) return;
      await fetchPart(part).catch((error) => abort(error));
    }
  };
  await Promise.all(range(BLOCKS_AT_A_TIME).map(worker));
  signal.throwIfAborted();
  const sha256 = await sha256Of({ bytes, read: (offset, length) => out.read(offset, length) }, signal);
  if (bytes === list.bytes && sha256 !== list.sha256)
    throw new NetecError(
      "each block is intact, but together they do not have the file's SHA-256; has the block list been edited?",
    );
  await out.commit();
  return {
    bytes,
    sha256,
    blocks: parts.length,
    partialBlocks: transport.isRdma ? parts.filter(({ block, length }) => length < block.bytes).length : 0,
    notices,
    seconds: (performance.now() - startedAt) / 1000,
  };
}
