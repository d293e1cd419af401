/** Fetches the blocks of a list, each from the first replica whose bytes have the right SHA-256. */
import { createHash } from "node:crypto";
import type { NewShard } from "../agent/storage/new-shard.js";
import { StorageError } from "../agent/storage/shard-root.js";
import { dial } from "../agent/transport/tcp/connection.js";
import { Watchdog } from "../agent/transport/watchdog.js";
import { PACKET_BYTES } from "../protocol/chain-stream.js";
import type { BlockSource__Output as BlockSource } from "../protocol/generated/netec/v1/BlockSource.js";
import type { ShardLocation } from "../protocol/shard-path.js";
import { at, range } from "../util/arrays.js";
import { unlessAborted, within } from "../util/deferred.js";
import { messageOf, NetecError } from "../util/errors.js";
import { withTeardown } from "../util/teardown.js";
import type { BlockList, StoredBlock } from "./block-list.js";
import { type ControllerClient, ControllerUnavailable, PermissionDenied, QueueFull } from "./client.js";
import { sha256Of } from "./local-files.js";
import { findLocalHost, type LocalHost } from "./local-host.js";
import { collectNotices, createSharedAbort, type TransferOptions } from "./transfer-options.js";

const BLOCKS_AT_A_TIME = 4;
/**
 * How long an OpenBlock call is given to end by itself before it is cancelled. Cancelling many calls in a row would
 * make the controller's HTTP/2 server close the connection.
 */
const CALL_END_TIMEOUT_MS = 1000;

/** The result of a read. Its keys are the command's JSON output, so they cannot be renamed. */
export interface ReadReport {
  readonly bytes: number;
  readonly sha256: string;
  readonly blocks: number;
  readonly notices: readonly string[];
  readonly seconds: number;
}

interface Reader extends Pick<TransferOptions, "tcp" | "signal"> {
  readonly controller: ControllerClient;
  readonly localHost: LocalHost;
}

/**
 * Streams one replica of a block into `store`, and throws unless it has the block's SHA-256. By the time that it
 * throws, no call to `store` is still running, so another replica's bytes can safely overwrite these.
 */
function fetchReplica(
  { controller, localHost, tcp = localHost.tcp, signal }: Reader,
  { bytes, sha256 }: StoredBlock,
  { host, path }: ShardLocation,
  store: (offset: number, piece: Buffer) => Promise<void>,
): Promise<void> {
  return withTeardown(async (teardown) => {
    const callAbort = new AbortController();
    teardown.add(() => callAbort.abort());
    const messages = controller.block({ host, path, bytes }, callAbort.signal);
    const source: BlockSource = (await unlessAborted(messages.next(), signal)).value;
    const watchdog = teardown.keep(new Watchdog(source.stallMs, 0, () => `${host} has sent nothing`));
    const callFailure = new AbortController();
    const callEnded = messages.next().catch((error) => callFailure.abort(error));
    // Every wait also ends if the replica stalls, the controller reports a failure, or the caller aborts.
    const guarded = <T>(work: Promise<T>): Promise<T> =>
      unlessAborted(unlessAborted(watchdog.watch(work), callFailure.signal), signal);

    const connection = await guarded(dial(tcp, { ip: localHost.ip, port: 0 }, { ...source, name: host }, teardown));
    connection.onBytes = () => watchdog.feed();
    await connection.write(source.ticket);
    const copying = (async (): Promise<void> => {
      const hash = createHash("sha256");
      for (let offset = 0; offset < bytes; offset += PACKET_BYTES) {
        const piece = await connection.read(Math.min(PACKET_BYTES, bytes - offset));
        hash.update(piece);
        await store(offset, piece);
      }
      if (hash.digest("hex") !== sha256) throw new NetecError(`${host}: ${path} does not have its SHA-256`);
    })();
    teardown.add(async () => {
      connection.close();
      await copying.catch(() => {});
      await unlessAborted(within(CALL_END_TIMEOUT_MS, callEnded), signal);
    });
    await guarded(copying);
  });
}

/**
 * Fetches a stored file into `out`. It commits `out` only after reading it back from disk and finding the list's
 * SHA-256.
 */
export async function readFile(
  controller: ControllerClient,
  list: BlockList,
  out: NewShard,
  options: TransferOptions,
): Promise<ReadReport> {
  const { bytes, sha256, blocks } = list;
  const { notices, notify } = collectNotices(options);
  const { signal, abort } = createSharedAbort(options);
  const reader = { controller, signal, tcp: options.tcp, localHost: await findLocalHost(controller, options) };
  const startedAt = performance.now();
  const failedHosts = new Set<string>();
  let nextIndex = 0;
  let nextPosition = 0;
  let bytesDone = 0;

  const fetchBlock = async (index: number, position: number): Promise<void> => {
    const block = at(blocks, index);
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
        await fetchReplica(reader, block, location, store);
        for (const cause of causes) notify(`a replica was skipped: ${cause}`);
        return;
      } catch (error) {
        signal.throwIfAborted();
        // Another replica would not help if the local disk or the controller has failed.
        const isUnrelatedToReplica = [StorageError, ControllerUnavailable, PermissionDenied, QueueFull].some(
          (kind) => error instanceof kind,
        );
        if (isUnrelatedToReplica || !(error instanceof NetecError)) throw error;
        failedHosts.add(location.host);
        causes.push(messageOf(error));
      }
    }
    throw new NetecError(`no replica of block ${index} can be read: ${causes.join("; ")}`);
  };
  const worker = async (): Promise<void> => {
    while (nextIndex < blocks.length && !signal.aborted) {
      const index = nextIndex++;
      const position = nextPosition;
      nextPosition += at(blocks, index).bytes;
      await fetchBlock(index, position).catch((error) => abort(error));
    }
  };
  await Promise.all(range(BLOCKS_AT_A_TIME).map(worker));
  signal.throwIfAborted();
  const sha256OnDisk = await sha256Of({ bytes, read: (offset, length) => out.read(offset, length) }, signal);
  if (sha256OnDisk !== sha256)
    throw new NetecError(
      "each block is intact, but together they do not have the file's SHA-256; has the block list been edited?",
    );
  await out.commit();
  return { bytes, sha256, blocks: blocks.length, notices, seconds: (performance.now() - startedAt) / 1000 };
}
