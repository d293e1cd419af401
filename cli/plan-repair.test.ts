import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { netec, temporaryDirectory } from "../bmv2-tests/support/cli.js";
import { codeBlock } from "../bmv2-tests/support/documents.js";

const plan = (...flags) => netec(["plan", "repair", ...flags]);
const json = async (...flags) => JSON.parse((await plan("--json", ...flags)).stdout);
const outline = ({ switch: name, senders, below }) => [name, ...senders.map(({ host }) => host), ...below.map(outline)];

test("on four-routers the tree goes round the slow links, at twice the host's rate on 7 links of 9", async () => {
  const { tree, rate, links, host } = await json();
  assert.deepEqual(outline(tree), ["sr1", ["sr2", "pr1", ["sr3", "pr2"]], ["sr4", "pr3"]]);
  assert.deepEqual([8 * rate, links, 8 * host.rate, host.links], [4e6, 7, 2e6, 9]);
  assert.match((await plan()).stdout, /2.00 times as fast\n.* 22% less traffic/);
});

test("a fabric file needs no program, and takes the shards as netec repair does", async () => {
  const path = join(temporaryDirectory(), "fabric.yaml");
  writeFileSync(path, codeBlock("README.md", "Deploy it", "yaml"));
  const { tree, rate } = await json(
    "--fabric",
    path,
    "--code",
    "RS-3-2-1024k",
    "--lost",
    1,
    "none",
    "node1:x",
    "node3",
    "node4:y",
    "node5",
  );
  assert.deepEqual([outline(tree), rate], [["tor", "node3", "node4", "node5"], null]);
});

test("the SVG escapes a code's name", async () => {
  const path = join(temporaryDirectory(), "<b>&.yaml");
  writeFileSync(path, "version: 1\nsymbolBits: 8\nparity: [[1, 1]]");
  const { stdout } = await plan("--format", "svg", "--code", path, "--topology", "fat-tree-4");
  assert.match(stdout, /^<svg .*&#60;b&#62;&#38;\.yaml.*<\/svg>\n$/s);
  assert.equal(stdout.match(/>shard \d on h\d+<\/text>/g).length, 2);
});

test("a plan that cannot be made fails with one line", async () => {
  for (const [status, cause, ...flags] of [
    [2, /4 shards, but 2 hosts/, "nc", "pr1"],
    [2, /no host "pr9"/, "nc", "pr1", "pr2", "pr9"],
    [2, /give the host that is to receive it/, "none", "pr1", "pr2", "pr3"],
    [1, /too few survivors/, "nc", "pr1", "pr2", "none"],
    [2, /there is no shard 4/, "--lost", 4],
    [2, /even number of ports from 4 to 48/, "--topology", "fat-tree-1000"],
    [2, /--fabric also needs --code/, "--fabric", "x"],
  ]) {
    const outcome = await plan(...flags);
    assert.deepEqual([outcome.status, outcome.stderr.split("\n").length], [status, 2], outcome.stderr);
    assert.match(outcome.stderr, cause);
  }
});

test("the repair demo ignores a rate limit between racks, as the plan does", async () => {
  const { status, stderr } = await netec(["demo", "--topology", "two-racks", "--switch", "embedded"]);
  assert.equal(status, 0, stderr);
  assert.match(stderr, /^crossRackShare is left out/m);
});
