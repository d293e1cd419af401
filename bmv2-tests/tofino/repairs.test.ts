/** The TNA programs at full size, on the embedded switch, with hosts in three pipes. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { P4RuntimeClient } from "../../controlplane/p4runtime/index.js";
import { NetecSwitch } from "../../controlplane/switch/netec-switch.js";
import { SERVICE } from "../../testbed/network/layout.js";
import { referenceStripes } from "../support/availability.js";
import { buildProgram } from "../support/programs.js";
import { host, Rig } from "../support/rig.js";
import { withService } from "../support/service.js";
import { PlacedStripe, referenceShards, repair } from "../support/stripes.js";

for (const [name, profile, ...settings] of [
  ["hdfs-rs-6-3", "tofino"],
  ["hdfs-rs-10-4", "tofino", "coding.multiply=sender", "packet.recirculations=3"],
  ["isal-van-4-2", "tofino", "coding.multiply=bitmatrix", "packet.recirculations=0"],
  ["hdfs-rs-3-2-ragged", "tofino2"],
  ["klauspost-8-4", "tofino2", "coding.multiply=bitmatrix", "packet.recirculations=2"],
  ["jerasure8-4-2", "tofino2", "coding.multiply=sender"],
  [
    "jerasure16-6-3",
    "tofino2",
    "coding.symbolBits=16",
    "coding.multiply=bitmatrix",
    "packet.recirculations=3",
    "workload.tasks=2",
  ],
]) {
  test(`[tna] ${[profile, ...settings].join(" ")} rebuilds ${name} despite loss`, async () => {
    const { code } = referenceStripes().find((stripe) => stripe.name === name);
    const shards = referenceShards(name);
    const program = await buildProgram("embedded", settings, [], profile);
    const options = {
      program,
      hosts: shards.length,
      link: { loss: 0.01, duplicate: 0.02, reorder: 0.05 },
      stallMs: 120_000,
    };
    await withService({ switch: "embedded", links: "direct" }, options, async ({ controller }, roots) => {
      const stripe = new PlacedStripe(roots, { code, shards });
      const { error, setbacks } = await repair(controller, stripe.request({ via: "switch", length: shards[0].length }));
      assert.deepEqual([error, setbacks, stripe.outcome()], ["", [], "exact"]);
    });
  });
}

test("[tna] log/exp tables that were left half filled are filled again, and only device ports are accepted", async () => {
  const program = await buildProgram(
    "embedded",
    ["coding.tableBytes=4", "coding.bitmatrixBytes=0", "workload.tasks=2"],
    [],
    "tofino",
  );
  await Rig.run(program, async (rig) => {
    await rig.client.delete((await rig.client.readTable("exp_3")).slice(1));
    await rig.startController();
    const task = await rig.openTask([200]);
    assert.deepEqual(await rig.results(task.data(0, 0)), [[0, task.sum(0)]]);
    for (const port of [64, 67, 68, 192, 196, 100, 512]) {
      const attaching = NetecSwitch.attach(rig.client, program, { service: SERVICE, hosts: [{ ...host(1), port }] });
      await assert.rejects(attaching, /a device port is 128 times its pipe, 0 to 3, plus 0 to 63/);
    }
  });
});

test("[tna] a task that is being removed gives the right sum or none, in whatever order its entries are deleted", async (t) => {
  const program = await buildProgram("embedded", ["coding.multiply=bitmatrix", "workload.tasks=2"], [], "tofino");
  await Rig.run(program, async (rig) => {
    const { write } = P4RuntimeClient.prototype;
    for (const remove of [(task) => task.release(), () => rig.startController()]) {
      const task = await rig.openTask([200], 100);
      let seq = 0;
      const oneByOne = t.mock.method(P4RuntimeClient.prototype, "write", async function (updates) {
        for (const update of updates.toReversed()) {
          await write.call(this, [update]);
          for (const [number, payload] of await rig.results(task.data(0, seq++)))
            assert.deepEqual(payload, task.sum(number));
        }
      });
      await remove(task);
      oneByOne.mock.restore();
      assert.ok(seq > 8);
    }
  });
});
