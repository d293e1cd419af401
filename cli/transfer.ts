import type { ClientOptions } from "../client/self.js";
import { type Teardown, withTeardown } from "../util/teardown.js";
import { interruptible } from "./interrupt.js";
import { ProgressBar } from "./progress-bar.js";

/** Runs a write or a read with a progress bar, and cleans up after Ctrl-C. */
export function withTransfer<T>(
  label: string,
  work: (options: ClientOptions, teardown: Teardown) => Promise<T>,
): Promise<T> {
  const bar = new ProgressBar(process.stderr);
  const onProgress = (done: number, total: number): unknown => total > 0 && bar.update(label, done, total);
  return interruptible((signal) =>
    withTeardown((teardown) => work({ signal, onProgress, onNotice: (notice) => bar.say(notice) }, teardown)),
  ).finally(() => bar.endLine());
}
