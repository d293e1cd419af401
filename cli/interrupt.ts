import { constants } from "node:os";
import { NetecError } from "../util/errors.js";

const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;
/** Under npx one Ctrl-C comes twice, so only a signal this much later than the first cuts the cleaning up short. */
const ECHO_MS = 2000;

/** Turns Ctrl-C and its kin into an abort, so that `work` can clean up. The exit status is then the shell's 128 + n. */
export async function interruptible<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const controller = new AbortController();
  let firstAt: number | undefined;
  const interrupt = (name: NodeJS.Signals): void => {
    process.exitCode = 128 + constants.signals[name];
    firstAt ??= performance.now();
    if (performance.now() - firstAt > ECHO_MS) process.exit();
    controller.abort(new NetecError("interrupted"));
  };
  for (const name of SIGNALS) process.on(name, interrupt);
  try {
    return await work(controller.signal);
  } catch (error) {
    // A tool that got the same Ctrl-C fails too, but that is not the cause.
    throw controller.signal.aborted ? controller.signal.reason : error;
  } finally {
    for (const name of SIGNALS) process.off(name, interrupt);
  }
}
