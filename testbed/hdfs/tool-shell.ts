import { type ChildProcessByStdio, spawn } from "node:child_process";
import { createInterface } from "node:readline";
import type { Readable, Writable } from "node:stream";
import { at } from "../../util/arrays.js";
import { unlessAborted } from "../../util/deferred.js";
import { NetecError } from "../../util/errors.js";

/** Runs Hadoop's `hdfs` commands, one after another, in a single JVM. ToolShell.java is its other end. */
export class ToolShell {
  readonly #child: ChildProcessByStdio<Writable, Readable, null>;
  readonly #answers: AsyncIterator<string>;
  readonly #ended: Promise<unknown>;
  readonly #signal: AbortSignal | undefined;

  /** `command` starts the JVM, which ends when this process does, since its input then closes. */
  constructor(command: readonly string[], signal?: AbortSignal) {
    this.#child = spawn(at(command, 0), command.slice(1), { stdio: ["pipe", "pipe", "ignore"], detached: true });
    this.#child.stdin.on("error", () => {});
    this.#answers = createInterface(this.#child.stdout)[Symbol.asyncIterator]();
    this.#ended = new Promise((resolve) => this.#child.on("close", resolve));
    this.#signal = signal;
  }

  /** Runs a command such as `fsck /`, and returns its exit status and what it printed. */
  async attempt(...words: string[]): Promise<{ status: number; output: string }> {
    this.#child.stdin.write(`${JSON.stringify(words)}\n`);
    const { value, done } = await unlessAborted(this.#answers.next(), this.#signal);
    if (done) throw new NetecError(`the JVM ended during hdfs ${words.join(" ")}`);
    return JSON.parse(value);
  }

  /** Like `attempt`, but it throws if the command fails. */
  async run(...words: string[]): Promise<string> {
    const { status, output } = await this.attempt(...words);
    if (status === 0) return output;
    throw new NetecError(`hdfs ${words.join(" ")} failed (${status}): ${output.trim()}`);
  }

  close(): Promise<unknown> {
    this.#child.kill("SIGKILL");
    return this.#ended;
  }
}
