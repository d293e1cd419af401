import { type ChildProcess, execFile } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

/** The path of the built command. `npm run build` must have run. */
export const CLI: string = fileURLToPath(new URL("../../dist/cli/main.js", import.meta.url));

/** How a command ended, and what it printed. */
export interface Outcome {
  /** The exit code, or the name of the signal that ended it. */
  readonly status: number | string | null;
  readonly stdout: string;
  readonly stderr: string;
}

/** Runs the built command, as a user would. `prefix` is a command to run it under. */
export function netec(
  args: readonly (string | number)[],
  env: NodeJS.ProcessEnv = {},
  prefix: readonly string[] = [],
): Promise<Outcome> & { child: ChildProcess } {
  const [command = "", ...rest] = [...prefix, process.execPath, CLI, ...args.map(String)];
  let child!: ChildProcess;
  const outcome = new Promise<Outcome>((resolve) => {
    child = execFile(command, rest, { env: { ...process.env, ...env } }, (_, stdout, stderr) =>
      resolve({ status: child.exitCode ?? child.signalCode, stdout, stderr }),
    );
  });
  return Object.assign(outcome, { child });
}

/** Creates a directory that is removed when the test process exits. */
export function temporaryDirectory(): string {
  const directory = mkdtempSync(join(tmpdir(), "netec-test-"));
  process.setMaxListeners(0).on("exit", () => rmSync(directory, { recursive: true, force: true }));
  return directory;
}
