import type { ChildProcess } from "node:child_process";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { NetecError } from "../../util/errors.js";
import { spawnWatched } from "../switches/watched-process.js";

/** This only turns a hang into a failure, so it allows for a dozen JVMs that start at once on a busy machine. */
const TIMEOUT_MS = 300_000;
const POLL_MS = 25;
const QUOTED_LINES = 12;

/** Polls until `probe` returns something other than undefined or false, and returns that. */
export async function waitUntil<T>(
  what: string,
  probe: () => T | undefined | false | Promise<T | undefined | false>,
  { signal, pollMs = POLL_MS }: { signal?: AbortSignal; pollMs?: number } = {},
): Promise<T> {
  for (const deadline = performance.now() + TIMEOUT_MS; performance.now() < deadline; await sleep(pollMs)) {
    signal?.throwIfAborted();
    const found = await probe();
    if (found !== undefined && found !== false) return found;
  }
  throw new NetecError(`gave up waiting for ${what} after ${TIMEOUT_MS / 1000} s`);
}

/** A daemon of an HDFS testbed, with everything that it has printed. It ends with this process at the latest. */
export class LoggedProcess {
  readonly name: string;
  readonly lines: string[] = [];
  /** Resolves with the exit code, or the name of the signal. */
  readonly ended: Promise<unknown>;
  readonly #child: ChildProcess;
  readonly #signal: AbortSignal | undefined;
  #isRunning = true;

  /** `signal` ends the waits for its output. */
  constructor(name: string, command: readonly string[], directory: string, signal?: AbortSignal) {
    const child = spawnWatched(command, directory);
    this.name = name;
    this.#child = child;
    this.#signal = signal;
    for (const stream of [child.stdout, child.stderr])
      createInterface(stream).on("line", (line) => this.lines.push(line));
    this.ended = new Promise((resolve) => child.on("close", (code, killedBy) => resolve(code ?? killedBy)));
    this.ended.then(() => {
      this.#isRunning = false;
    });
  }

  get pid(): number {
    return this.#child.pid as number;
  }

  get isRunning(): boolean {
    return this.#isRunning;
  }

  /** The error to throw if it has ended when it should not have. */
  failure(): NetecError {
    return new NetecError(
      `${this.name} has ended; its last output was:\n${this.lines.slice(-QUOTED_LINES).join("\n")}`,
    );
  }

  /** Waits for a line that contains `text`, at index `from` or later, and returns it. */
  printed(text: string, from: number = 0): Promise<string> {
    const findLine = (): string | undefined => {
      const line = this.lines.slice(from).find((line) => line.includes(text));
      if (line === undefined && !this.#isRunning) throw this.failure();
      return line;
    };
    return waitUntil(`${this.name} to print "${text}"`, findLine, { signal: this.#signal });
  }

  /** Kills it, giving it no chance to clean up. */
  close(): Promise<unknown> {
    this.#child.kill("SIGKILL");
    return this.ended;
  }
}
