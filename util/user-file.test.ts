import assert from "node:assert/strict";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, test } from "node:test";
import { range } from "./arrays.js";
import { readDocument } from "./user-file.js";

const directory = mkdtempSync(join(tmpdir(), "netec-test-"));
after(() => rmSync(directory, { recursive: true }));

function read(content) {
  writeFileSync(join(directory, "file"), content);
  return readDocument(join(directory, "file"));
}

test("encodings and line endings make no difference", () => {
  for (const source of ["a:\n  rtt: 250µs\n", '{\n\t"a": {"rtt": "250µs"}\n}\n']) {
    for (const text of ["\n", "\r\n", "\r"].flatMap((end) =>
      ["", "\ufeff"].map((mark) => mark + source.replaceAll("\n", end)),
    )) {
      for (const bytes of [Buffer.from(text), Buffer.from(text, "utf16le"), Buffer.from(text, "utf16le").swap16()]) {
        assert.deepEqual(read(bytes), { a: { rtt: "250µs" } });
      }
    }
  }
  assert.deepEqual(read(Buffer.from("# für\na: 1", "latin1")), { a: 1 });
});

test("a file that cannot be read is refused with its name and the cause", () => {
  // The "billion laughs" file, whose aliases expand exponentially.
  const laughs = range(9).map((n) => `k${n + 1}: &a${n + 1} [${`*a${n},`.repeat(9)}]`);
  for (const [content, cause] of [
    [Buffer.from("a: 1\nb: 250µs", "latin1"), "line 2 is not valid UTF-8"],
    [Buffer.from("fffe000061000000", "hex"), "not UTF-8 or UTF-16"],
    ["", "empty"],
    ['// why\n{"a": 1}', "line 1 has a // or"],
    ["```yaml\na: 1\n```", "line 1 has a Markdown fence"],
    ["a: 1\na: 2", "unique, and line 2 repeats"],
    ["a:\n\tb: 1", "[Tt]abs"],
    ["a: 1\n---\na: 2", "more than one"],
    ["a: &x [*x]", "circular"],
    [["k0: &a0 x", ...laughs].join("\n"), "alias"],
    ["[".repeat(100_000), "nested more than 16"],
    ["- ".repeat(100_000), "nested more than 16"],
    [
      range(40)
        .map((depth) => `${" ".repeat(depth)}a:`)
        .join("\n"),
      "nested more than 16",
    ],
    [
      range(6000)
        .map((key) => `k${key}: 1`)
        .join("\n"),
      "more than 5000 keys",
    ],
    ["#".repeat(1_000_001), "larger than the limit"],
  ]) {
    assert.throws(() => read(content), { name: "InputError", message: new RegExp(`file: .*${cause}`) });
  }
  assert.throws(() => readDocument(directory), /directory/);
});
