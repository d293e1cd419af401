import { NetecError } from "../../../util/errors.js";
import type { Session } from "../../sessions/session.js";
import type { BlockBuffer } from "./block-buffer.js";
import type { RoomWait } from "./memory-store.js";

/** Gets a buffer that lasts as long as a session. */
export async function waitForRoom(
  session: Session,
  waitMs: number,
  take: (wait: RoomWait) => Promise<BlockBuffer>,
): Promise<BlockBuffer> {
  const giveUp = new AbortController();
  let timer: NodeJS.Timeout | undefined;
  const startTimer = (): void => {
    timer = setTimeout(() => giveUp.abort(new NetecError("its --memory is full of blocks in use")), waitMs);
  };
  const taking = take({ signal: giveUp.signal, startTimer });
  session.unlessStopped(taking).catch((reason) => giveUp.abort(reason));
  // The buffer is awaited even if the session has stopped, so that it is sure to be closed.
  return session.teardown.keep(await taking.finally(() => clearTimeout(timer)));
}
