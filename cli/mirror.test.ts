import assert from "node:assert/strict";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { withoutEmbeddedNamespaces } from "../bmv2-tests/support/availability.js";
import { netec, temporaryDirectory } from "../bmv2-tests/support/cli.js";
import { codeBlock } from "../bmv2-tests/support/documents.js";
import { randomBlock } from "../bmv2-tests/support/writes.js";

const plan = async (...flags) => JSON.parse((await netec(["plan", "mirror", "--json", ...flags])).stdout);
function saveToFile(text) {
  const path = join(temporaryDirectory(), "file.yaml");
  writeFileSync(path, text);
  return path;
}

test("the plan for three-tier is the paper's Table I, with its 11 and 7 links", async () => {
  const { switches, links } = await plan("--mode", "tcp-mr");
  const names = (ports) =>
    ports
      .map(({ to }) => to)
      .sort()
      .join(" ");
  assert.deepEqual(Object.fromEntries(switches.map((row) => [row.name, [row.towardClient.to, names(row.forward)]])), {
    sa: ["sb", "d1 d2"],
    sb: ["sc", "sa"],
    sc: ["client", "sb sd"],
    sd: ["sc", "se"],
    se: ["sd", "d3"],
  });
  // The table's middle column lists the route back to the other rack only for these two, so only they are compared.
  assert.deepEqual(
    switches.slice(-2).map((row) => names(row.towardReplicas)),
    ["sc se", "d3 sd"],
  );
  assert.deepEqual([links.chain.all, links["tcp-mr"].all], [11, 7]);
});

test("a plan needs neither switch nor program, for a fabric file or the manual's topology", async () => {
  const fabric = saveToFile(codeBlock("README.md", "Deploy it", "yaml"));
  const { switches } = await plan("--fabric", fabric, "--client", "node1", "node4", "node2");
  assert.deepEqual(switches[0].rewrites, [{ port: 2, from: "node4", to: "node2" }]);
  const { links } = await plan("--topology", saveToFile(codeBlock("docs/topologies.md", "Files", "yaml")));
  assert.deepEqual([links.chain.betweenSwitches, links.stock.betweenSwitches], [3, 2]);
});

test("a mistake in a topology names the file, the key and the cause", async () => {
  const valid =
    "version: 1\nswitches: [s, t]\nhosts: [a, b, c]\nlinks: [{from: a, to: s}, {from: b, to: s}, {from: t, to: c}, {from: s, to: t}]";
  const mistakes = [
    ["to: c}", "to: cc}", /links.2.to: there is no host or switch "cc"/],
    ["from: t, to: c", "from: b, to: c", /links.2: a link joins a switch/],
    ["from: t, to: c", "from: t, to: b", /links.2: b has a link already/],
    [", {from: s, to: t}", "", /links: no path leads from s to t/],
    ["[a, b, c]", "[a, b, c, d]", /hosts.3: no link leads to d/],
    ["[a, b, c]", "[a, b, c, s]", /the name s is used twice/],
    ["to: t}", "to: t, rate: 10}", /links.3.rate/],
    ["to: t}", "to: t, lose: 1%}", /did you mean "loss"/],
    ["version: 1", "version: 2", /reads version 1/],
    ["version: 1", "version: 1\nwrite: {client: a, replicas: [b, s]}", /write.replicas.1: there is no host "s"/],
    ["", "", /has hosts for 2 replicas, not 3/],
  ];
  for (const [from, to, cause] of mistakes) {
    const { status, stderr } = await netec(["plan", "mirror", "--topology", saveToFile(valid.replace(from, to))]);
    assert.equal(status, 2, stderr);
    assert.match(stderr, /^netec: \S+file.yaml\b.*\n$/);
    assert.match(stderr, cause);
  }
});

test("[embedded] demo write leaves the replicas, and nothing else", {
  skip: await withoutEmbeddedNamespaces(),
}, async () => {
  const { data } = randomBlock(700_001);
  const file = saveToFile(data);
  const out = temporaryDirectory();
  const run = await netec([
    "demo",
    "write",
    "--file",
    file,
    "--out",
    out,
    "--replicas",
    2,
    "--switch",
    "embedded",
    "--json",
  ]);
  assert.equal(run.status, 0, run.stderr);
  const { seconds, linkBytes, fabricBytes, ...rest } = JSON.parse(run.stdout);
  assert.deepEqual(rest, { switch: "embedded", bytes: data.length, replicas: 2, mirrored: true, withdrawn: false });
  // Two trunks lie between the client and the first rack, and both replicas are there.
  assert.ok(seconds > 0 && fabricBytes > 2 * data.length && linkBytes > fabricBytes + 4 * data.length, run.stdout);
  assert.deepEqual(readdirSync(out), ["replica-0", "replica-1"]);
  for (const name of readdirSync(out)) assert.ok(readFileSync(join(out, name)).equals(data));
});

test("[embedded] demo write in blocks joins each replica's blocks again", {
  skip: await withoutEmbeddedNamespaces(),
}, async () => {
  const { data } = randomBlock(700_001);
  const out = temporaryDirectory();
  const flags = "--topology two-racks --block-size 100KB --switch embedded --json".split(" ");
  const run = await netec(["demo", "write", "--file", saveToFile(data), "--out", out, ...flags]);
  assert.equal(run.status, 0, run.stderr);
  const { blocks, bytes } = JSON.parse(run.stdout);
  assert.deepEqual([blocks, bytes], [8, data.length]);
  assert.deepEqual(readdirSync(out), ["replica-0", "replica-1", "replica-2"]);
  for (const name of readdirSync(out)) assert.ok(readFileSync(join(out, name)).equals(data));
});
