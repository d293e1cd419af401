/** Fetches one replica of a block, and verifies it. */
import { createHash } from "node:crypto";
import { Watchdog } from "../agent/transport/watchdog.js";
import type { BlockSource__Output as BlockSource } from "../protocol/generated/netec/v1/BlockSource.js";
import type { ShardLocation } from "../protocol/shard-path.js";
import { unlessAborted, within } from "../util/deferred.js";
import { NetecError } from "../util/errors.js";
import { Teardown, withTeardown } from "../util/teardown.js";
import type { StoredBlock } from "./block-list.js";
import type { BlockTransport, ByteRange } from "./block-transport.js";
import type { ControllerClient } from "./client.js";
import type { LocalHost } from "./local-host.js";

/**
 * How long an OpenBlock call is given to end by itself before it is cancelled. Cancelling many calls in a row would
 * make the controller's HTTP/2 server close the connection.
 */
const CALL_END_TIMEOUT_MS = 1000;

/** A range of a block, which may be all of it. */
export interface BlockPart extends ByteRange {
  readonly block: StoredBlock;
}

interface Reader {
  readonly controller: ControllerClient;
  readonly localHost: LocalHost;
  readonly transport: BlockTransport;
  readonly signal: AbortSignal;
}

/**
 * Streams a part of one replica into `store`, at offsets from the part's start, and throws unless the replica has the
 * block's SHA-256. By the time that it throws, no call to `store` is still running, so another replica's bytes can safely
 * overwrite these.
 */
export function fetchReplica(
  { controller, localHost, transport, signal }: Reader,
  part: BlockPart,
  { host, path }: ShardLocation,
  store: (offset: number, piece: Buffer) => Promise<void>,
): Promise<void> {
  const { bytes, sha256 } = part.block;
  const fetched: ByteRange = transport.isRdma ? part : { offset: 0, length: bytes };
  // The client cannot check a part of a block against the SHA-256 of the whole, so it has the replica do that.
  const isCheckedHere = fetched.length === bytes;
  return withTeardown(async (teardown) => {
    const callAbort = new AbortController();
    teardown.add(() => callAbort.abort());
    const request = { host, path, bytes, rdma: transport.isRdma, sha256: isCheckedHere ? "" : sha256 };
    const messages = controller.block(request, callAbort.signal);
    const source: BlockSource = (await unlessAborted(messages.next(), signal)).value;
    const watchdog = teardown.keep(new Watchdog(source.stallMs, 0, () => `${host} has sent nothing`));
    const callFailure = new AbortController();
    const callEnded = messages.next().catch((error) => callFailure.abort(error));
    // Every wait also ends if the replica stalls, the controller reports a failure, or the caller aborts.
    const guarded = <T>(work: Promise<T>): Promise<T> =>
      unlessAborted(unlessAborted(watchdog.watch(work), callFailure.signal), signal);

    const connection = teardown.keep(new Teardown());
    const onBytes = (): void => watchdog.feed();
    const pieces = await transport.fetch({ localHost, host, source, onBytes }, fetched, connection);
    const copying = (async (): Promise<void> => {
      const hash = createHash("sha256");
      let offset = fetched.offset - part.offset;
      for await (const piece of pieces) {
        if (isCheckedHere) hash.update(piece);
        const wanted = piece.subarray(Math.max(0, -offset), Math.max(0, part.length - offset));
        if (wanted.length > 0) await store(Math.max(0, offset), wanted);
        offset += piece.length;
      }
      if (isCheckedHere && hash.digest("hex") !== sha256)
        throw new NetecError(`${host}: ${path} does not have its SHA-256`);
    })();
    teardown.add(async () => {
      await connection.close();
      await copying.catch(() => {});
      await unlessAborted(within(CALL_END_TIMEOUT_MS, callEnded), signal);
    });
    await guarded(copying);
    if (isCheckedHere) return;
    // Only a call that ends well shows that the checked block stayed behind its key for the whole of the read.
    await guarded(callEnded);
    callFailure.signal.throwIfAborted();
  });
}
