/** Checks the manual against the commands. Its deployment steps run in bmv2-tests/deployment, and the demos have their own tests. */
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { test } from "node:test";
import { CLI, netec, temporaryDirectory } from "../bmv2-tests/support/cli.js";
import { codeBlock, PROJECT } from "../bmv2-tests/support/documents.js";

const pages = [
  "README.md",
  "CONTRIBUTING.md",
  "examples/README.md",
  ...readdirSync(new URL("docs", PROJECT)).flatMap((name) => (name.endsWith(".md") ? `docs/${name}` : [])),
];
const textOf = (page) => readFileSync(new URL(page, PROJECT), "utf8");

test("the manual's commands that need no switch run as they are shown", async () => {
  const lines = pages.flatMap(
    (page) =>
      textOf(page).match(/(?<=^(npx )?netec )(size|generate|plan|doctor)\b(?!.*--(compile|controller)).*/gm) ?? [],
  );
  assert.ok(lines.length >= 10);
  for (const line of new Set(lines))
    execFileSync("/bin/sh", ["-c", `"$0" "$1" ${line}`, process.execPath, CLI], { cwd: temporaryDirectory() });
  assert.equal((await netec(["plan", "repair"])).stdout, codeBlock("docs/trees.md", "Repair across a fabric", "text"));
});

const COMMANDS = [
  "size",
  "generate",
  "demo",
  "demo scrub",
  "demo write",
  "demo hdfs",
  "up",
  "hdfs-connector",
  "controller",
  "agent",
  "certs",
  "repair",
  "scrub",
  "write",
  "read",
  "plan mirror",
  "plan repair",
  "status",
  "selftest",
  "doctor",
];

/** The whole flags that a text mentions, so that `--listen` does not count as `--list`. */
const flagsIn = (text) => new Set(text.match(/(?<![\w-])--[a-z][\w-]*/g));

test("a flag is not found inside a longer one", () => {
  assert.deepEqual([...flagsIn("`--listen HOST`, [--block-size N] and x--y")], ["--listen", "--block-size"]);
});

test("every flag is in the manual", async () => {
  const documented = flagsIn(textOf("docs/commands.md"));
  const missing = [];
  for (const command of COMMANDS) {
    const { stdout } = await netec([...command.split(" "), "--help"]);
    // Each option starts a line, indented by less than the help texts that wrap.
    const flags = stdout.match(/(?<=^ {2,6})--[a-z][\w-]*/gm).filter((flag) => flag !== "--version");
    assert.ok(flags.length > 0, command);
    for (const flag of flags) if (!documented.has(flag)) missing.push(`${command} ${flag}`);
  }
  assert.deepEqual(missing, []);
});

test("every link in the manual leads to a file and a heading", () => {
  const anchorOf = (heading) => {
    const words = heading.toLowerCase().replace(/[^\w -]/g, "");
    return words.replaceAll(" ", "-");
  };
  const anchorsOf = (page) => {
    const headings = textOf(page).match(/(?<=^#+ ).*/gm);
    return headings.map(anchorOf);
  };
  for (const page of pages) {
    for (const link of textOf(page).match(/(?<=\]\()(?!https:)[^)]+/g) ?? []) {
      const [target, anchor] = new URL(link, new URL(page, PROJECT)).href.split("#");
      assert.ok(existsSync(new URL(target)) && (!anchor || anchorsOf(target).includes(anchor)), `${page}: ${link}`);
    }
  }
});
