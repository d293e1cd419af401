/** Step 6 of a repair: has the receiver flush its temporary file and rename it to the shard's name. */

import { NetecError } from "../../util/errors.js";
import { MAX_TIMER_MS } from "../../util/timers.js";
import type { Attempt } from "./attempt.js";
import type { Arrival } from "./transfer.js";
import type { Verdict } from "./verify.js";

/** The timeout allows for a disk that flushes only this many bytes per millisecond. */
const SLOW_DISK_RATE = 1000;

/**
 * Unconfirmed bytes never destroy a file: the receiver keeps the old one beside the new, and this returns its path. A
 * piece of a degraded read has no file, so there is nothing to commit.
 */
export async function commit(
  { context, lost }: Attempt,
  { piece, receiver }: Arrival,
  { whyUnconfirmed }: Verdict,
): Promise<string | undefined> {
  if (!piece.store) return undefined;
  const keepsOld = piece.store.overwrite && whyUnconfirmed !== undefined;
  const command = keepsOld ? { commitKeepingOld: true } : { commit: true };
  const timeoutMs = Math.min(MAX_TIMER_MS, 3 * context.stallMs + Math.round(piece.outputBytes / SLOW_DISK_RATE));
  const answer = await receiver.orFailure(receiver.ask(command, "committed", timeoutMs));
  if (typeof answer !== "string") return receiver.latest("kept");

  const consequence = receiver.isLost ? "; the shard is either whole and checked, or absent" : "";
  throw new NetecError(`${lost.host.name}: ${answer}${consequence}`);
}
