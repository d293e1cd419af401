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
  const [routes, time] = [new Routes(fabric), { now: 0 }];
  const context = { links: new Links(fabric, routes), speeds: new Speeds(routes, () => time.now) };
  const host = (name) => fabric.hosts.get(name);
  const chain = (client, ...names) => ({ client: host(client), replicas: names.map((name) => ({ host: host(name) })) });
  return {
    ...context,
    time,
    host,
    chain,
    report: (name, rate) => context.speeds.report(host("client"), host(name), rate * MBIT),
    objection: (names, ...running) => whyMirroringWouldOverload(context, chain("client", ...names.split(" ")), running),
  };
}

test("a throttle between racks means a chain, unless the client's own rate is as low", async () => {
  const { objection } = await twoRacks({});
  assert.match(objection("a1 b1 b2"), /^5 Mbit\/s is expected to b1, under 70% of the rate to a1$/);
  assert.deepEqual([objection("b1 a1 b2"), objection("a1 a2 a3")], [undefined, undefined]);
});

test("a measured speed outweighs the fabric file, for ten minutes", async () => {
  const { objection, report, time } = await twoRacks({ crossRackShare: undefined });
  for (const [name, rate] of Object.entries({ a1: 19, b1: 17, b2: 4 })) report(name, rate);
  assert.equal(objection("a1 b1 b3"), undefined);
  assert.match(objection("a1 b1 b2"), /^4 Mbit\/s is expected to b2/);
  time.now = 601_000;
  assert.equal(objection("a1 b1 b2"), undefined);
});

test("where the file gives no rates, one measured host speaks for its rack", async () => {
  const { objection, report, speeds, host } = await twoRacks({ crossRackShare: undefined, linkRate: undefined });
  assert.equal(objection("a1 b1 b2"), undefined);
  report("a1", 100);
  assert.equal(objection("a1 b1 b2"), undefined);
  report("b5", 25);
  assert.match(objection("a1 b1 b2"), /^25 Mbit\/s is expected to b1/);
  assert.equal(speeds.from(host("a2"))(host("b5")), Infinity);
});

test("repairs and other clients take their share of the tree, and the client's own pipelines do not", async () => {
  const { objection, chain, links, host } = await twoRacks({ crossRackShare: undefined });
  assert.equal(objection("a1 b1 b2", chain("client", "a2", "b3", "b4")), undefined);
  assert.match(objection("a1 b1 b2", chain("a4", "a2", "b3", "b4")), /^10 Mbit\/s is expected to b1/);
  links.carry([host("b2").down]);
  assert.match(objection("a1 b1 b2"), /^10 Mbit\/s is expected to b2/);
});
