import assert from "node:assert/strict";
import { test } from "node:test";
import { ProgressBar } from "./progress-bar.js";

const FULL = `[${"#".repeat(30)}]`;
const HALF = `[${"#".repeat(15)}${"-".repeat(15)}]`;

/** Runs `use` with a bar on a fake stream, and returns everything that was written. */
function outputOf(properties, use) {
  let output = "";
  const stream = { ...properties, write: (text) => (output += text) };
  const bar = new ProgressBar(stream);
  use(bar, stream);
  bar.finish();
  return output;
}

/** The lines that a terminal would show. An escape sequence that is not listed here stays in them as text. */
function screenOf(output) {
  const lines = [];
  let cursor = { row: 0, column: 0 };
  let saved = cursor;
  for (const [token] of output.replaceAll("\x1b", "␛").matchAll(/␛[78]|␛\[\d[AGK]|./gs)) {
    const { row, column } = cursor;
    const line = lines[row] ?? "";
    if (token === "\n") cursor = { row: row + 1, column: 0 };
    else if (token === "␛7") saved = cursor;
    else if (token === "␛8") cursor = saved;
    else if (token === "␛[1A") cursor = { row: row - 1, column };
    else if (token === "␛[1G") cursor = { row, column: 0 };
    else if (token === "␛[0K") lines[row] = line.slice(0, column);
    else if (token === "␛[2K") lines[row] = "";
    else {
      lines[row] = line.slice(0, column).padEnd(column) + token + line.slice(column + 1);
      cursor = { row, column: column + 1 };
    }
  }
  return lines;
}

const onTerminal = (use, columns = 80) => screenOf(outputOf({ isTTY: true, columns }, use));

function countToEnd(bar) {
  for (let done = 1; done <= 1000; done++) bar.update("shard 1", done, 1000);
}

test("on a terminal, the bar redraws one line and then ends it", () => {
  const screen = onTerminal((bar, stream) => {
    countToEnd(bar);
    bar.update("shard 1", 1000, 1000);
    stream.write("next\n");
  });
  assert.deepEqual(screen, [`shard 1 ${FULL} 100% of 1000 B`, "next"]);
});

test("anywhere else, it prints a plain line per quarter", () => {
  const output = outputOf({ isTTY: false }, countToEnd);
  assert.deepEqual(output.match(/\d+%/g), ["0%", "25%", "50%", "75%", "100%"]);
  assert.match(output, /^(shard 1 \[[#-]{30}\] +\d+% of 1000 B\n){5}$/);
});

test("lines that are printed while the bar is showing stay whole", () => {
  const screen = onTerminal((bar, stream) => {
    bar.update("a", 1, 2);
    bar.printLine("a notice");
    bar.update("b", 1, 2);
    bar.erase();
    stream.write("a result\n");
    bar.update("b", 1, 2);
    stream.write("\na line from elsewhere\n");
    bar.update("b", 2, 2);
    stream.write("the end\n");
  });
  assert.deepEqual(screen, [
    `a ${HALF}  50% of 2 B`,
    "a notice",
    "a result",
    `b ${HALF}  50% of 2 B`,
    "a line from elsewhere",
    `b ${FULL} 100% of 2 B`,
    "the end",
  ]);
});

test("a label that is too long for the terminal loses its start", () => {
  const screen = onTerminal((bar) => bar.update("node1:a/long/path/blk_0", 1, 2), 51);
  assert.deepEqual(screen, [`blk_0 ${HALF}  50% of 2 B`]);
});
