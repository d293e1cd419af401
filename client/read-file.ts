/** Fetches the blocks of a list, each from the first replica that proves to have it. */
import { createHash } from "node:crypto";
import type { NewShard } from "../agent/storage/new-shard.js";
import { StorageError } from "../agent/storage/shard-root.js";
import { dial } from "../agent/transport/tcp/connection.js";
import { systemTcp } from "../agent/transport/tcp/stack.js";
import { Watchdog } from "../agent/transport/tcp/watchdog.js";
import { PACKET_BYTES } from "../protocol/chain-stream.js";
import type { BlockSource__Output as BlockSource } from "../protocol/generated/netec/v1/BlockSource.js";
import type { ShardLocation } from "../protocol/shard-path.js";
import { at, range } from "../util/arrays.js";
import { unlessAborted, within } from "../util/deferred.js";
import { messageOf, NetecError } from "../util/errors.js";
import { withTeardown } from "../util/teardown.js";
import type { BlockList, StoredBlock } from "./block-list.js";
import { type ControllerClient, ControllerUnavailable, QueueFull } from "./client.js";
import { sha256Of } from "./local-files.js";
import { type ClientOptions, findSelf, noticesFor, type Self, stopperFor } from "./self.js";

const BLOCKS_AT_A_TIME = 4;
/** How long a call has to end by itself. Cancelling many in a row would make the controller's HTTP/2 server hang up. */
const ENDING_MS = 1000;

/** The keys here are the command's JSON. */
export interface ReadReport {
  readonly bytes: number;
  readonly sha256: string;
  readonly blocks: number;
  readonly notices: readonly string[];
  readonly seconds: number;
}

interface Reader extends Pick<ClientOptions, "tcp" | "signal"> {
  readonly controller: ControllerClient;
  readonly self: Self;
}

/** `keep` has finished with its last piece by the time that this fails, so another replica's can take their place. */
function fetchReplica(
  { controller, self, tcp = systemTcp, signal }: Reader,
  { bytes, sha256 }: StoredBlock,
  { host, path }: ShardLocation,
  keep: (offset: number, piece: Buffer) => Promise<void>,
): Promise<void> {
  return withTeardown(async (teardown) => {
    const over = new AbortController();
    teardown.add(() => over.abort());
    const news = controller.block({ host, path, bytes }, over.signal);
    const source: BlockSource = (await unlessAborted(news.next(), signal)).value;
    const watchdog = teardown.keep(new Watchdog(source.stallMs, 0, () => `${host} has sent nothing`));
    const withdrawn = new AbortController();
    const ended = news.next().catch((error) => withdrawn.abort(error));
    const during = <T>(work: Promise<T>): Promise<T> =>
      unlessAborted(unlessAborted(watchdog.watch(work), withdrawn.signal), signal);

    const connection = await during(dial(tcp, { ip: self.ip, port: 0 }, { ...source, name: host }, teardown));
    connection.onBytes = () => watchdog.feed();
    await connection.write(source.ticket);
    const copying = (async (): Promise<void> => {
      const hash = createHash("sha256");
      for (let offset = 0; offset < bytes; offset += PACKET_BYTES) {
        const piece = await connection.read(Math.min(PACKET_BYTES, bytes - offset));
        hash.update(piece);
        await keep(offset, piece);
      }
      if (hash.digest("hex") !== sha256) throw new NetecError(`${host}: ${path} does not have its SHA-256`);
    })();
    teardown.add(async () => {
      connection.close();
      await copying.catch(() => {});
      await unlessAborted(within(ENDING_MS, ended), signal);
    });
    await during(copying);
  });
}

/** `out` is committed only when all of it, as it lies on the disk, has the list's SHA-256. */
export async function readFile(
  controller: ControllerClient,
  list: BlockList,
  out: NewShard,
  options: ClientOptions,
): Promise<ReadReport> {
  const { bytes, sha256, blocks } = list;
  const { notices, notify } = noticesFor(options);
  const { signal, abort } = stopperFor(options);
  const reader = { controller, signal, tcp: options.tcp, self: await findSelf(controller, options) };
  const startedAt = performance.now();
  const failed = new Set<string>();
  let [next, start, total] = [0, 0, 0];

  const fetchBlock = async (index: number, position: number): Promise<void> => {
    const block = at(blocks, index);
    const causes: string[] = [];
    let furthest = 0;
    const keep = async (offset: number, piece: Buffer): Promise<void> => {
      await out.writeAt(position + offset, piece);
      total += Math.max(0, offset + piece.length - furthest);
      furthest = Math.max(furthest, offset + piece.length);
      options.onProgress?.(total, bytes);
    };
    for (const place of block.replicas.toSorted((a, b) => Number(failed.has(a.host)) - Number(failed.has(b.host)))) {
      try {
        await fetchReplica(reader, block, place, keep);
        for (const cause of causes) notify(`a replica is passed over: ${cause}`);
        return;
      } catch (error) {
        signal.throwIfAborted();
        const isOurs = [StorageError, ControllerUnavailable, QueueFull].some((kind) => error instanceof kind);
        if (isOurs || !(error instanceof NetecError)) throw error;
        failed.add(place.host);
        causes.push(messageOf(error));
      }
    }
    throw new NetecError(`no replica of block ${index} can be read: ${causes.join("; ")}`);
  };
  const work = async (): Promise<void> => {
    while (next < blocks.length && !signal.aborted) {
      const [index, position] = [next++, start];
      start += at(blocks, index).bytes;
      await fetchBlock(index, position).catch((error) => abort(error));
    }
  };
  await Promise.all(range(BLOCKS_AT_A_TIME).map(work));
  signal.throwIfAborted();
  if ((await sha256Of({ bytes, read: (offset, length) => out.read(offset, length) }, signal)) !== sha256)
    throw new NetecError(
      "the blocks are sound, but together they do not have the file's SHA-256; is the list as it was written?",
    );
  await out.commit();
  return { bytes, sha256, blocks: blocks.length, notices, seconds: (performance.now() - startedAt) / 1000 };
}
