import type { ChildProcess } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { spawnWatched } from "../../testbed/switches/watched-process.js";
import { sum } from "../../util/arrays.js";

const TIMEOUT_MS = 120_000;

/**
 * Polls until `probe` returns a truthy value, and returns that. The timeout is long, since it is only there to turn a
 * hang into a failure.
 */
export async function until<T>(what: string, probe: () => T | Promise<T>): Promise<NonNullable<Exclude<T, false>>> {
  for (const deadline = performance.now() + TIMEOUT_MS; performance.now() < deadline; await sleep(20)) {
    const found = await probe();
    if (found) return found as NonNullable<Exclude<T, false>>;
  }
  throw new Error(`gave up waiting for ${what}`);
}

/** A controller or an agent in a process of its own. */
export class Daemon {
  readonly child: ChildProcess;
  /** The log entries so far. A line that is not JSON is kept as `{ text }`. */
  readonly log: Record<string, unknown>[] = [];
  readonly ended: Promise<number | string | null>;

  constructor(command: readonly string[], cwd: string = "/") {
    const child = spawnWatched(command, cwd);
    this.child = child;
    createInterface(child.stderr).on("line", (text) =>
      this.log.push(text.startsWith("{") ? JSON.parse(text) : { text }),
    );
    child.stdout.resume();
    this.ended = new Promise((resolve) => child.on("close", (code, signal) => resolve(code ?? signal)));
  }

  /** Waits for a log entry that has these values, at index `from` or later. */
  logged(values: Record<string, unknown>, from: number = 0): Promise<Record<string, unknown>> {
    return until(JSON.stringify(values), () => {
      const found = this.log
        .slice(from)
        .find((entry) => Object.entries(values).every(([key, value]) => entry[key] === value));
      if (!found && this.child.stderr?.readableEnded) throw new Error(`it ended, saying ${JSON.stringify(this.log)}`);
      return found;
    });
  }

  /** The number of file descriptors that the process has open. */
  get handles(): number {
    return readdirSync(`/proc/${this.child.pid}/fd`).length;
  }

  /** The CPU time that all its threads have used so far, including time in the kernel. */
  get cpuSeconds(): number {
    const tasks = `/proc/${this.child.pid}/task`;
    const nanoseconds = (task: string): number =>
      Number.parseInt(readFileSync(`${tasks}/${task}/schedstat`, "utf8"), 10);
    return sum(readdirSync(tasks).map(nanoseconds)) / 1e9;
  }

  /** The peak resident memory, in bytes. */
  get peakMemory(): number {
    return 1024 * Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${this.child.pid}/status`, "utf8"))?.[1]);
  }

  close(signal: NodeJS.Signals = "SIGKILL"): Promise<unknown> {
    this.child.kill(signal);
    return this.ended;
  }
}
