import { constants } from "node:os";
import { NetecError } from "../../util/errors.js";

const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;
/** Under npx one Ctrl-C is delivered twice, so a second signal skips the clean-up only if it comes this much later. */
const DUPLICATE_SIGNAL_MS = 2000;

/**
 * Runs `work` with an AbortSignal that fires on SIGINT, SIGTERM or SIGHUP, so that it can clean up. The exit code is
 * then 128 plus the signal's number, as in a shell.
 */
export async function interruptible<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const controller = new AbortController();
  let firstSignalAt: number | undefined;
  const interrupt = (name: NodeJS.Signals): void => {
    process.exitCode = 128 + constants.signals[name];
    firstSignalAt ??= performance.now();
    if (performance.now() - firstSignalAt > DUPLICATE_SIGNAL_MS) process.exit();
    controller.abort(new NetecError("interrupted"));
  };
  for (const name of SIGNALS) process.on(name, interrupt);
  try {
    return await work(controller.signal);
  } catch (error) {
    // A child process that got the same Ctrl-C fails too. Report the interruption, which is the real cause.
    throw controller.signal.aborted ? controller.signal.reason : error;
  } finally {
    for (const name of SIGNALS) process.off(name, interrupt);
  }
}
