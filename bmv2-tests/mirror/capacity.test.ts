/** When the controller declines to mirror a write, because the copies would overload a slower link. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { Routes } from "../../controlplane/fabric/routes.js";
import { Links } from "../../controlplane/repair/trees/links.js";
import { whyMirroringWouldOverload } from "../../controlplane/replication/mirror/capacity.js";
import { Speeds } from "../../controlplane/replication/placement/speeds.js";
import { BUILT_IN_TOPOLOGIES } from "../../testbed/network/built-in-topologies.js";
import { fabricOfTopology } from "../../testbed/network/planning-fabric.js";
import { buildTopology } from "../../testbed/network/topology.js";

const MBIT = 1e6 / 8;

async function twoRacks(changes) {
  const fabric = await fabricOfTopology(buildTopology({ ...BUILT_IN_TOPOLOGIES.get("two-racks"), ...changes }, "test"));
  const routes = new Routes(fabric);
  const time = { now: 0 };
  const context = { links: new Links(fabric, routes), speeds: new Speeds(routes, () => time.now) };
  const host = (name) => fabric.hosts.get(name);
  const chain = (client, ...names) => ({ client: host(client), replicas: names.map((name) => ({ host: host(name) })) });
  return {
    ...context,
    time,
    host,
    chain,
    report: (name, rate) => context.speeds.report(host("client"), host(name), rate * MBIT),
    whyOverloaded: (names, ...running) =>
      whyMirroringWouldOverload(context, chain("client", ...names.split(" ")), running),
  };
}

test("a slow link between racks rules out mirroring, unless the rate to the first replica is as low", async () => {
  const { whyOverloaded } = await twoRacks({});
  assert.match(whyOverloaded("a1 b1 b2"), /^5 Mbit\/s is expected to b1, under 70% of the rate to a1$/);
  assert.deepEqual([whyOverloaded("b1 a1 b2"), whyOverloaded("a1 a2 a3")], [undefined, undefined]);
});

test("a measured speed overrides the fabric file for ten minutes", async () => {
  const { whyOverloaded, report, time } = await twoRacks({ crossRackShare: undefined });
  for (const [name, rate] of Object.entries({ a1: 19, b1: 17, b2: 4 })) report(name, rate);
  assert.equal(whyOverloaded("a1 b1 b3"), undefined);
  assert.match(whyOverloaded("a1 b1 b2"), /^4 Mbit\/s is expected to b2/);
  time.now = 601_000;
  assert.equal(whyOverloaded("a1 b1 b2"), undefined);
});

test("if the fabric file gives no rates, one host's measured speed is assumed for its whole rack", async () => {
  const { whyOverloaded, report, speeds, host } = await twoRacks({ crossRackShare: undefined, linkRate: undefined });
  assert.equal(whyOverloaded("a1 b1 b2"), undefined);
  report("a1", 100);
  assert.equal(whyOverloaded("a1 b1 b2"), undefined);
  report("b5", 25);
  assert.match(whyOverloaded("a1 b1 b2"), /^25 Mbit\/s is expected to b1/);
  assert.equal(speeds.expectedFrom(host("a2"))(host("b5")), Infinity);
});

test("repairs and other clients take their share of the tree, and the client's own pipelines do not", async () => {
  const { whyOverloaded, chain, links, host } = await twoRacks({ crossRackShare: undefined });
  assert.equal(whyOverloaded("a1 b1 b2", chain("client", "a2", "b3", "b4")), undefined);
  assert.match(whyOverloaded("a1 b1 b2", chain("a4", "a2", "b3", "b4")), /^10 Mbit\/s is expected to b1/);
  links.addLoad([host("b2").down]);
  assert.match(whyOverloaded("a1 b1 b2"), /^10 Mbit\/s is expected to b2/);
});
