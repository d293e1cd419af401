/** Writes one block to the replicas that the caller names. */

import type { Block } from "../agent/replication/writer.js";
import { WINDOW_PACKETS } from "../protocol/chain-stream.js";
import type { ShardLocation } from "../protocol/shard-path.js";
import { attemptChain, BrokenChain } from "./chain.js";
import type { ControllerClient } from "./client.js";
import { type ClientOptions, findSelf, noticesFor } from "./self.js";

export interface WriteOptions extends ClientOptions {
  readonly replicas: readonly ShardLocation[];
  readonly mirror?: boolean;
  readonly overwrite?: boolean;
}

/** The keys here are the command's JSON. */
export interface WriteReport {
  readonly bytes: number;
  readonly sha256: string;
  readonly replicas: WriteOptions["replicas"];
  /** Whether the switches had rules for the attempt that succeeded, when it began. */
  readonly mirrored: boolean;
  readonly notices: readonly string[];
  /** From the first request to the last acknowledgement. */
  readonly seconds: number;
}

/** Resolves when every replica has the block on disk. A mirrored write that breaks is tried once more, as a plain chain. */
export async function writeBlock(
  controller: ControllerClient,
  block: Block,
  options: WriteOptions,
): Promise<WriteReport> {
  const { replicas, mirror = true, overwrite, tcp, signal } = options;
  const { bytes, sha256 } = block;
  const { notices, notify } = noticesFor(options);
  const self = await findSelf(controller, options);
  const attempt = (plainChain: boolean): ReturnType<typeof attemptChain> =>
    attemptChain(controller, block, self, {
      replicas,
      overwrite,
      plainChain,
      tcp,
      signal,
      window: WINDOW_PACKETS,
      onNotice: notify,
      onProgress: (done) => options.onProgress?.(done, bytes),
    });
  const startedAt = performance.now();
  const { mirrored, endedAt } = await attempt(!mirror).catch((error) => {
    if (!(error instanceof BrokenChain && error.isMirrored)) throw error;
    notify(`the mirrored write broke, and is tried again as a plain chain: ${error.message}`);
    return attempt(true);
  });
  return { bytes, sha256, replicas, mirrored, notices, seconds: (endedAt - startedAt) / 1000 };
}
