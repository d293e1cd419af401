import type { WriteStream } from "node:tty";
import { formatBytes } from "../util/units.js";

const WIDTH = 30;

/** Redraws one line on a terminal. Anywhere else it prints a line for each quarter. */
export class ProgressBar {
  readonly #stream: Pick<WriteStream, "write" | "isTTY" | "columns">;
  #drawn = "";
  #lineIsOpen = false;

  constructor(stream: Pick<WriteStream, "write" | "isTTY" | "columns">) {
    this.#stream = stream;
  }

  update(label: string, done: number, total: number, whole: string = formatBytes(total)): void {
    const steps = this.#stream.isTTY ? 100 : 4;
    const fraction = Math.floor((steps * done) / total) / steps;
    const bar = "#".repeat(Math.floor(WIDTH * fraction)).padEnd(WIDTH, "-");
    const full = `${label} [${bar}] ${String(Math.round(100 * fraction)).padStart(3)}% of ${whole}`;
    // A line that wraps cannot be redrawn.
    const line = this.#stream.isTTY && this.#stream.columns ? full.slice(1 - this.#stream.columns) : full;
    if (line === this.#drawn) return;
    this.#drawn = line;
    this.#stream.write(this.#stream.isTTY ? `\r${line}` : line);
    this.#lineIsOpen = true;
    if (!this.#stream.isTTY || done === total) this.endLine();
  }

  /** Makes room for a line of text. The next update draws the bar again below it. */
  clearLine(): void {
    if (!this.#lineIsOpen) return;
    this.#stream.write(`\r${" ".repeat(this.#drawn.length)}\r`);
    this.#drawn = "";
    this.#lineIsOpen = false;
  }

  /** Prints a line of its own. */
  say(notice: string): void {
    this.endLine();
    this.#stream.write(`${notice}\n`);
  }

  endLine(): void {
    if (this.#lineIsOpen) this.#stream.write("\n");
    this.#lineIsOpen = false;
  }
}
