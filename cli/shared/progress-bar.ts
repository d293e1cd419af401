import { clearLine, moveCursor } from "node:readline";
import type { WriteStream } from "node:tty";
import { SingleBar } from "cli-progress";
import { formatBytes } from "../../util/units.js";

const BAR_WIDTH = 30;
const SAVE_CURSOR = "\x1b7";

/**
 * Shows the progress of a command. On a terminal, cli-progress redraws one line. In a file or a pipe there is one plain
 * line per quarter, which keeps logs short.
 *
 * While the bar is showing, print with `printLine`, or call `erase` first. Call `finish` when the work ends.
 */
export class ProgressBar {
  readonly #stream: WriteStream;
  readonly #terminalBar: SingleBar;
  /** Identifies what was shown last, so that an update which changes nothing costs nothing. */
  #lastShown = "";

  constructor(stream: WriteStream) {
    this.#stream = stream;
    this.#terminalBar = new SingleBar({
      stream,
      format: "{label} [{bar}] {status}",
      barsize: BAR_WIDTH,
      barCompleteChar: "#",
      barIncompleteChar: "-",
      // The default turns the terminal's line wrapping off, and it would stay off if the command were killed.
      linewrap: true,
    });
  }

  /** `totalText` is how the total is shown. The default treats it as a number of bytes. */
  update(label: string, done: number, total: number, totalText: string = formatBytes(total)): void {
    const steps = this.#stream.isTTY ? 100 : 4;
    const fraction = Math.floor((steps * done) / total) / steps;
    const status = `${String(Math.round(100 * fraction)).padStart(3)}% of ${totalText}`;
    const shown = `${label} ${status}`;
    if (shown === this.#lastShown) return;
    this.#lastShown = shown;
    if (this.#stream.isTTY) this.#drawOnTerminal(label, fraction, status);
    else this.#printPlainLine(label, fraction, status);
    if (done === total) this.finish();
  }

  /** Removes the bar from the terminal, so that text can be printed in its place. The next update draws it again. */
  erase(): void {
    if (!this.#terminalBar.isActive) return;
    this.finish();
    moveCursor(this.#stream, 0, -1);
    clearLine(this.#stream, 0);
    this.#lastShown = "";
  }

  /** Prints a line of text below the bar. */
  printLine(text: string): void {
    this.finish();
    this.#stream.write(`${text}\n`);
  }

  /** Leaves the bar as it stands, and moves to the next line. A later update starts a new bar there. */
  finish(): void {
    if (!this.#terminalBar.isActive) return;
    // On stopping, cli-progress returns to the cursor position that was saved last. If that were still where the bar
    // started, later output would overwrite any line that something else has printed since.
    this.#stream.write(SAVE_CURSOR);
    this.#terminalBar.stop();
  }

  #drawOnTerminal(label: string, fraction: number, status: string): void {
    // A line that wraps cannot be redrawn. A long label loses its start, because the end of a path says more.
    const widthWithoutLabel = " [] ".length + BAR_WIDTH + status.length;
    const labelWidth = (this.#stream.columns || 80) - 1 - widthWithoutLabel;
    const fields = { label: label.slice(Math.max(0, label.length - labelWidth)), status };
    if (this.#terminalBar.isActive) this.#terminalBar.update(fraction, fields);
    else this.#terminalBar.start(1, fraction, fields);
  }

  #printPlainLine(label: string, fraction: number, status: string): void {
    const bar = "#".repeat(Math.floor(BAR_WIDTH * fraction)).padEnd(BAR_WIDTH, "-");
    this.#stream.write(`${label} [${bar}] ${status}\n`);
  }
}
