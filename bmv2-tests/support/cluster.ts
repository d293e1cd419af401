/** Runs `netec up` in a process of its own, and pastes its commands into shells. */
import { type ChildProcess, execFile, spawn } from "node:child_process";
import { CLI, type Outcome } from "./cli.js";
import { until } from "./daemon.js";

/** Who runs a command, where, and with what environment. The defaults are those of the test. */
export interface Terminal {
  readonly uid?: number;
  readonly gid?: number;
  readonly cwd?: string;
  readonly env?: NodeJS.ProcessEnv;
}

export class UpProcess {
  readonly child: ChildProcess;
  readonly ended: Promise<Outcome>;
  stdout = "";
  stderr = "";
  readonly #terminal: Terminal;
  #hasEnded = false;

  constructor(args: readonly string[], terminal: Terminal = {}) {
    const child = spawn(process.execPath, [CLI, "up", ...args], terminal);
    this.child = child;
    this.#terminal = terminal;
    child.stdout.setEncoding("utf8").on("data", (text) => {
      this.stdout += text;
    });
    child.stderr.setEncoding("utf8").on("data", (text) => {
      this.stderr += text;
    });
    this.ended = new Promise((resolve) => {
      child.on("close", (code, signal) => {
        this.#hasEnded = true;
        resolve({ status: code ?? signal, stdout: this.stdout, stderr: this.stderr });
      });
    });
  }

  /** Resolves once it has printed its commands, and throws if it ends first. */
  async ready(): Promise<this> {
    await until("netec up", () => this.#hasEnded || this.stdout.includes("Ctrl-C"));
    if (this.#hasEnded) throw new Error(`netec up ended, saying: ${this.stderr}`);
    return this;
  }

  get viewUrl(): string {
    return /^Live view: (\S+)$/m.exec(this.stdout)?.[1] ?? "";
  }

  /** The commands that it printed, exactly as a user would copy them, by the name of each. */
  get commands(): Record<string, string> {
    const lines = this.stdout.match(/^ {2}\S.*/gm) ?? [];
    return Object.fromEntries(lines.map((line) => [/(\w+) --controller/.exec(line)?.[1], line]));
  }

  /** Runs a line in a new shell of the same user, in another directory. */
  paste(line: string): Promise<Outcome> {
    return new Promise((resolve) => {
      const shell = execFile("/bin/sh", ["-c", line], { ...this.#terminal, cwd: "/" }, (_, stdout, stderr) =>
        resolve({ status: shell.exitCode ?? shell.signalCode, stdout, stderr }),
      );
    });
  }

  close(signal: NodeJS.Signals = "SIGINT"): Promise<Outcome> {
    this.child.kill(signal);
    return this.ended;
  }
}
