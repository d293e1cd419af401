/** Writes one block to the replicas that the caller names. */

import type { Block } from "../agent/replication/writer.js";
import { WINDOW_PACKETS } from "../protocol/chain-stream.js";
import type { ShardLocation } from "../protocol/shard-path.js";
import { attemptChain, BrokenChain } from "./chain.js";
import { chooseTransport } from "./choose-transport.js";
import type { ControllerClient } from "./client.js";
import { findLocalHost } from "./local-host.js";
import { collectNotices, type TransferOptions } from "./transfer-options.js";

export interface WriteOptions extends TransferOptions {
  /** The replicas, in the chain's order. */
  readonly replicas: readonly ShardLocation[];
  /** Whether the switches may mirror the block. The default is true. */
  readonly mirror?: boolean;
  readonly overwrite?: boolean;
}

/** The result of writing one block. Its keys are the command's JSON output, so they cannot be renamed. */
export interface WriteReport {
  readonly bytes: number;
  readonly sha256: string;
  readonly replicas: WriteOptions["replicas"];
  /** Whether the switches had mirror rules in place at the start of the attempt that succeeded. */
  readonly mirrored: boolean;
  /** Whether the controller then stopped the mirroring in mid-block, because it did not help. A notice says why. */
  readonly withdrawn: boolean;
  readonly notices: readonly string[];
  /** The time from the first request to the last acknowledgement. */
  readonly seconds: number;
}

/**
 * Stores a block, and resolves when every replica has it on disk. If a mirrored write fails, it is tried once more as a
 * plain chain, because the switches may be at fault.
 */
export async function writeBlock(
  controller: ControllerClient,
  block: Block,
  options: WriteOptions,
): Promise<WriteReport> {
  const { replicas, mirror = true, overwrite, tcp, signal } = options;
  const { bytes, sha256 } = block;
  const { notices, notify } = collectNotices(options);
  const localHost = await findLocalHost(controller, options);
  const transport = await chooseTransport(controller, localHost, options);
  const attempt = (plainChain: boolean): ReturnType<typeof attemptChain> =>
    attemptChain(controller, block, localHost, {
      replicas,
      overwrite,
      plainChain,
      tcp,
      transport,
      signal,
      window: WINDOW_PACKETS,
      onNotice: notify,
      onWithdrawal: notify,
      onProgress: (done) => options.onProgress?.(done, bytes),
    });
  const startedAt = performance.now();
  const { mirrored, withdrawn, endedAt } = await attempt(!mirror).catch((error) => {
    if (!(error instanceof BrokenChain && error.isMirrored)) throw error;
    notify(`the mirrored write broke, and is tried again as a plain chain: ${error.message}`);
    return attempt(true);
  });
  return { bytes, sha256, replicas, mirrored, withdrawn, notices, seconds: (endedAt - startedAt) / 1000 };
}
