/** The deployment's commands are typed in bmv2-tests/deployment, and the demos have tests of their own. */
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { test } from "node:test";
import { CLI, netec, temporaryDirectory } from "../bmv2-tests/support/cli.js";
import { codeBlock, PROJECT } from "../bmv2-tests/support/documents.js";

const pages = [
  "README.md",
  ...readdirSync(new URL("docs", PROJECT)).flatMap((name) => (name.endsWith(".md") ? `docs/${name}` : [])),
];
const textOf = (page) => readFileSync(new URL(page, PROJECT), "utf8");

test("the manual's commands that need no switch run as they are shown", async () => {
  const lines = pages.flatMap(
    (page) => textOf(page).match(/(?<=^(npx )?netec )(size|generate|plan|doctor)\b(?!.*--compile).*/gm) ?? [],
  );
  assert.ok(lines.length >= 10);
  for (const line of new Set(lines))
    execFileSync("/bin/sh", ["-c", `"$0" "$1" ${line}`, process.execPath, CLI], { cwd: temporaryDirectory() });
  assert.equal((await netec(["plan", "repair"])).stdout, codeBlock("docs/trees.md", "Repair across a fabric", "text"));
});

test("every flag is in the manual", async () => {
  const manual = textOf("docs/commands.md");
  for (const command of "size,generate,demo,demo scrub,demo write,controller,agent,repair,scrub,write,read,plan mirror,plan repair,status".split(
    ",",
  )) {
    const flags = (await netec([...command.split(" "), "--help"])).stdout.match(/(?<=^ +)--[a-z][\w-]+/gm);
    assert.deepEqual(
      flags.filter((flag) => flag !== "--version" && !manual.includes(flag)),
      [],
      command,
    );
  }
});

test("every link in the manual leads to a file and a heading", () => {
  const anchorsOf = (page) =>
    textOf(page)
      .match(/(?<=^#+ ).*/gm)
      .map((title) =>
        title
          .toLowerCase()
          .replace(/[^\w -]/g, "")
          .replaceAll(" ", "-"),
      );
  for (const page of pages) {
    for (const link of textOf(page).match(/(?<=\]\()(?!https:)[^)]+/g) ?? []) {
      const [target, anchor] = new URL(link, new URL(page, PROJECT)).href.split("#");
      assert.ok(existsSync(new URL(target)) && (!anchor || anchorsOf(target).includes(anchor)), `${page}: ${link}`);
    }
  }
});
