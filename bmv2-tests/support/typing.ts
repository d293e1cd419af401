/** Types the `console` blocks of a page of the manual into a shell, as a reader would. */
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import type { TestContext } from "node:test";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { temporaryDirectory } from "./cli.js";
import { PROJECT } from "./documents.js";

export interface TypedPage {
  readonly commands: readonly string[];
  /** The output that the page shows, and the output that came. The times are hidden in both. */
  readonly shown: string;
  readonly printed: string;
  readonly stderr: string;
}

const withoutTimes = (output: string): string => output.trimEnd().replace(/, in [\d.]+ s\b/g, ", in TIME");

/** Runs the page's commands in a stand-in for a clone. `expand` adds what a reader does without typing, such as waiting. */
export async function typePage(
  t: TestContext,
  page: string,
  expand: (command: string) => string[],
): Promise<TypedPage> {
  const root = fileURLToPath(PROJECT);
  const blocks = readFileSync(join(root, page), "utf8").match(/(?<=```console\n).*?(?=```)/gs) ?? [];
  const lines = blocks.join("").split("\n");
  const commands = lines.filter((line) => line.startsWith("$ ")).map((line) => line.slice(2));
  const shown = lines.filter((line) => !line.startsWith("$ ")).join("\n");

  const clone = temporaryDirectory();
  for (const folder of ["dist", "examples", "bmv2-tests"]) symlinkSync(join(root, folder), join(clone, folder));
  // The shell leads a process group of its own, so that the daemons can be stopped even if it fails.
  const shell = spawn("/bin/sh", ["-c", commands.flatMap(expand).join("\n")], { cwd: clone, detached: true });
  t.after(() => promisify(execFile)("/bin/sh", ["-c", `kill -TERM -${shell.pid}`]).catch(() => {}));
  const [stdout, stderr] = await Promise.all([text(shell.stdout), text(shell.stderr), once(shell, "exit")]);
  return { commands, shown: withoutTimes(shown), printed: withoutTimes(stdout), stderr };
}
