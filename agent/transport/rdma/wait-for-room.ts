import { NetecError } from "../../../util/errors.js";
import type { Session } from "../../sessions/session.js";
import type { BlockBuffer } from "./block-buffer.js";

/**
 * Gets a buffer that lasts as long as a session. The signal given to `take` aborts if the session is stopped, or after
 * `waitMs`, because two writes may each hold the room on one host that the other needs on the next.
 */
export async function waitForRoom(
  session: Session,
  waitMs: number,
  take: (signal: AbortSignal) => Promise<BlockBuffer>,
): Promise<BlockBuffer> {
  const giveUp = new AbortController();
  const timer = setTimeout(() => giveUp.abort(new NetecError("its --memory is full of blocks in use")), waitMs);
  const taking = take(giveUp.signal);
  session.unlessStopped(taking).catch((reason) => giveUp.abort(reason));
  // The buffer is awaited even if the session has stopped, so that it is sure to be closed.
  return session.teardown.keep(await taking.finally(() => clearTimeout(timer)));
}
