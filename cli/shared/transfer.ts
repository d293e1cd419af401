import type { TransferOptions } from "../../client/transfer-options.js";
import { type Teardown, withTeardown } from "../../util/teardown.js";
import { interruptible } from "./interrupt.js";

/** Runs a write or a read with a progress bar, and cleans up after it, even on Ctrl-C. */
export async function withTransfer<T>(
  label: string,
  work: (options: TransferOptions, teardown: Teardown) => Promise<T>,
): Promise<T> {
  const { ProgressBar } = await import("./progress-bar.js");
  const bar = new ProgressBar(process.stderr);
  const onNotice = (notice: string): void => bar.printLine(notice);
  const onProgress = (done: number, total: number): void => {
    if (total > 0) bar.update(label, done, total);
  };
  try {
    return await interruptible((signal) =>
      withTeardown((teardown) => work({ signal, onProgress, onNotice }, teardown)),
    );
  } finally {
    bar.finish();
  }
}
