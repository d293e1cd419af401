import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { buildFabric } from "../../fabric/fabric.js";
import { Routes } from "../../fabric/routes.js";
import { orderChain } from "./chain-order.js";

/** Switch n + 1 hangs below one of those before it, and each has two hosts. */
function treeOf(parents) {
  const switches = [0, ...parents].map((_, n) => ({ name: `s${n}` }));
  const hosts = [...switches, ...switches].map((_, n) => ({ name: `h${n}`, ip: `192.0.2.${n + 1}` }));
  const links = [
    ...hosts.map(({ name }, n) => ({ from: name, to: `s${n >> 1}` })),
    ...parents.map((parent, n) => ({ from: `s${n + 1}`, to: `s${parent % (n + 1)}` })),
  ];
  return buildFabric({ version: 1, switches, hosts, links }, "a tree");
}

test("on any tree of switches, a chain visits each rack once, and puts at most one stream on each direction of each link", () =>
  fc.assert(
    fc.asyncProperty(fc.array(fc.nat()), fc.array(fc.nat(), { minLength: 2 }), async (parents, places) => {
      const fabric = await treeOf(parents);
      const routes = new Routes(fabric);
      const [receiver, ...holders] = places.map((place) => fabric.hosts.get(`h${place % fabric.hosts.size}`));
      const survivors = holders.map((host, shard) => ({ host, shard }));
      const chain = orderChain(routes, survivors, receiver);
      assert.deepEqual(
        chain.map(({ shard }) => shard).sort((a, b) => a - b),
        [...survivors.keys()],
      );
      const hops = chain.flatMap(({ host }, n) => routes.betweenHosts(host, chain[n + 1]?.host ?? receiver));
      assert.equal(new Set(hops).size, hops.length);
      const racks = [...chain.map(({ host }) => host.switch), receiver.switch];
      const visits = racks.filter((rack, n) => rack !== racks[n - 1]);
      assert.equal(new Set(visits).size, visits.length);
    }),
    { seed: 13, numRuns: 300 },
  ));
