import assert from "node:assert/strict";
import { test } from "node:test";
import { range } from "../../util/arrays.js";
import { seededRandom } from "../../util/random.js";
import { buildFabric } from "../fabric/fabric.js";
import { drawFabric } from "./picture.js";

/** Draws ordinary switches. `hosts` gives each host's switch, and each trunk is `FROM TO`. */
async function pictureOf(switches, hosts, trunks) {
  const document = {
    version: 1,
    switches: switches.map((name) => ({ name })),
    hosts: hosts.map((_, host) => ({ name: `host${host}`, ip: `192.0.2.${host + 1}` })),
    links: [
      ...hosts.map((to, host) => ({ from: `host${host}`, to })),
      ...trunks.map((trunk) => trunk.split(" ")).map(([from, to]) => ({ from, to })),
    ],
  };
  return drawFabric(await buildFabric(document, "the test", assert.fail));
}

function rowsOf({ nodes }) {
  const heights = [...new Set(nodes.map(({ y }) => y))].sort((a, b) => a - b);
  const inOrder = nodes.toSorted((a, b) => a.x - b.x);
  return heights.map((height) => inOrder.flatMap(({ y, name }) => (y === height ? name : [])).join(" "));
}

test("a tree hangs from its core, whose own hosts are above it", async () => {
  const picture = await pictureOf(["a", "b", "c", "d", "e"], ["c", "a", "e"], ["a b", "b c", "d c", "e d"]);
  assert.deepEqual(rowsOf(picture), ["host0", "c", "b d", "a e", "host1 host2"]);
});

test("spines stand above their leaves, which keep their order", async () => {
  const leaves = ["l0", "l1", "l2", "l3"];
  const trunks = leaves.flatMap((leaf) => [`${leaf} s0`, `${leaf} s1`]);
  const picture = await pictureOf([...leaves, "s0", "s1"], leaves, trunks);
  assert.deepEqual(rowsOf(picture), ["s0 s1", "l0 l1 l2 l3", "host0 host1 host2 host3"]);
});

test("in any network, no boxes overlap, and every link touches its two ends", async () => {
  for (const seed of range(60)) {
    const random = seededRandom(seed);
    const below = (count) => Math.floor(random() * count);
    const switches = range(1 + below(10)).map((device) => `s${device}${"-long".repeat(below(5))}`);
    const trunkTo = (device) => `${switches[device]} ${switches[below(device)]}`;
    const others = range(switches.length).slice(1);
    const trunks = [...others, ...others.filter(() => random() < 0.7)].map(trunkTo);
    const hosts = range(1 + below(70)).map(() => switches[below(switches.length)]);
    const { nodes, links, width, height, hops } = await pictureOf(switches, hosts, trunks);

    assert.equal(nodes.length, switches.length + hosts.length);
    assert.equal(hops.size, 2 * (hosts.length + trunks.length));
    const isWithin = (a, b, margin) =>
      Math.abs(a.x - b.x) <= a.width / 2 + margin.x && Math.abs(a.y - b.y) <= a.height / 2 + margin.y;
    for (const node of nodes) {
      const touching = nodes.filter((other) => isWithin(node, other, { x: other.width / 2, y: other.height / 2 }));
      assert.deepEqual(touching, [node], `seed ${seed}`);
      assert.ok(node.x > node.width / 2 && node.x < width - node.width / 2 && node.y > 0 && node.y < height);
    }
    const touches = (name, point) =>
      nodes.some((node) => node.name === name && isWithin(node, point, { x: 0.01, y: 0 }));
    for (const { from, to, start, end } of links) assert.ok(touches(from, start) && touches(to, end), `seed ${seed}`);
  }
});
