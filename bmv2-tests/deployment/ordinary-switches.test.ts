/** Linux bridges as ordinary switches, alone and beside BMv2, with every part a process of its own. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { withoutNamespaces, withoutPrivileges } from "../support/availability.js";
import { Deployment, onBridge } from "../support/deployment.js";
import { encode, PlacedStripe, repair, startRepair } from "../support/stripes.js";

const CODE = "rs-3-2";
const SHARDS = encode(CODE, 2e6);
const withoutRoot = await withoutPrivileges();
const skip = await withoutNamespaces();

for (const transport of ["tcp", "udp"]) {
  test(
    `on a bridge, a chain over ${transport} puts one stream on each link, and survives kill -9 of a relay`,
    { skip: withoutRoot },
    () =>
      Deployment.run({ ...onBridge(5), rate: 2e6 }, async ({ client, roots, agents, network }) => {
        const stripe = new PlacedStripe(roots, { code: CODE, shards: SHARDS });
        assert.equal((await repair(client, stripe.request({ transport }))).via, "chain");
        const arrivals = await Promise.all(network.hostNamespaces.map((side) => side.receivedBytes()));
        const streams = arrivals.map((counts) => Math.round(counts.find(({ name }) => name === "eth0").bytes / 2e6));
        assert.deepEqual([stripe.outcome(), streams], ["exact", [1, 0, 1, 1, 0]]);

        const { ended } = await startRepair(client, stripe.request({ transport, suffix: ".2" }));
        await agents[2].close();
        const { via, survivors } = await ended;
        assert.deepEqual([via, survivors, stripe.outcome(".2")], ["chain", [1, 3, 4], "exact"]);
      }),
  );
}

test("[bmv2] a programmed switch sums for racks of ordinary ones, and a chain takes over where it cannot", {
  skip,
}, () => {
  const layout = {
    hostSwitches: [1, 2, 2, 0, 1],
    trunks: [
      [0, 1],
      [0, 2],
    ],
    bridges: 2,
  };
  return Deployment.run({ hosts: 5, layout }, async ({ client, roots }) => {
    const stripe = new PlacedStripe(roots, { code: CODE, shards: SHARDS });
    const summed = await repair(client, stripe.request());
    assert.deepEqual([summed.via, summed.setbacks, stripe.outcome()], ["switch", [], "exact"]);
    const { switches } = await client.status();
    assert.deepEqual(
      switches.map(({ role }) => role),
      ["primary", "ordinary", "ordinary"],
    );
    assert.ok(switches[0].counters.result >= 2e6 / 1452);

    const wide = new PlacedStripe(roots, { code: "jerasure16-3-2", shards: encode("jerasure16-3-2", 5000) });
    const chained = await repair(client, wide.request());
    assert.deepEqual([chained.via, wide.outcome()], ["chain", "exact"]);
    assert.match(chained.setbacks[0].reason, /the program of s0 has 8; using a chain instead$/);
  });
});
