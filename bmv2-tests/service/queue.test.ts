/** More repairs than the switch has room for, cancellation, and degraded reads. */
import assert from "node:assert/strict";
import { runBatch } from "../../client/batch.js";
import { QueueFull } from "../../client/client.js";
import { range } from "../../util/arrays.js";
import { until } from "../support/daemon.js";
import { onEachSwitch } from "../support/each-switch.js";
import { withService } from "../support/service.js";
import { encode, PlacedStripe, repair } from "../support/stripes.js";

const CODE = "hdfs-rs-2-2";

async function read(controller, request, offset, bytes) {
  const chunks = [];
  for await (const chunk of controller.read({ shard: request.shard, offset, bytes })) chunks.push(chunk);
  return { chunks, data: Buffer.concat(chunks.map(({ data }) => data)) };
}

onEachSwitch("a switch with room for one task", (_, { t, setup }) =>
  withService(
    setup,
    { hosts: 8, settings: ["workload.tasks=1"], queue: 9, stallMs: 600_000 },
    async ({ controller, wires }, roots) => {
      const small = new PlacedStripe(roots, { code: CODE, shards: encode(CODE, 30_000) });
      const stuck = new PlacedStripe(roots, { code: CODE, shards: encode(CODE, 30_000), hosts: [4, 5, 6, 7] });
      t.mock.method(wires[4][0], "carry", () => {});
      const block = async () => {
        const { id } = await controller.start(stuck.request({ owner: "blocker" }));
        await until("the task", async () => (await controller.status()).switches[0].tasks[0]?.job === id);
        return id;
      };
      /**
       * Starts a repair and waits until it is queued. Its survey takes one round trip to the agents, so it is over
       * after the two round trips of these status calls.
       */
      const enqueue = async (changes) => {
        const report = await controller.start(small.request(changes));
        await controller.status();
        await controller.status();
        return report;
      };

      await t.test("owners take turns, and none can fill the queue", async () => {
        const blocker = await block();
        await assert.rejects(controller.start(stuck.request()), /is already writing node4:/);
        const queued = [];
        for (const n of range(6)) queued.push(await enqueue({ owner: "a", suffix: `.a${n}` }));
        await assert.rejects(enqueue({ owner: "a", suffix: ".more" }), QueueFull);
        for (const n of range(2)) queued.push(await enqueue({ owner: "b", suffix: `.b${n}` }));
        await assert.rejects(enqueue({ owner: "c", suffix: ".more" }), QueueFull);
        const { repairsQueued, repairsRunning } = await controller.status();
        assert.deepEqual([repairsQueued, repairsRunning, (await controller.list(true)).length], [8, 1, 9]);

        assert.equal((await controller.cancel(queued[1].id)).state, "cancelled");
        const order = [];
        const ends = queued.map(({ id }) =>
          controller.watch(id, ({ path, survivors }) => survivors.length > 0 && order.push(path.split(".").at(-1))),
        );
        await controller.status();
        assert.equal((await controller.cancel(blocker)).state, "cancelled");
        await Promise.all(ends);
        assert.deepEqual([...new Set(order)], ["a0", "b0", "a2", "b1", "a3", "a4", "a5"]);
        assert.deepEqual([small.outcome(".a1"), small.outcome(".a5"), stuck.outcome()], ["absent", "exact", "absent"]);
        assert.equal((await controller.cancel(queued[0].id)).state, "done");
        await assert.rejects(controller.watch("nonsense"), /knows no repair "nonsense"/);
      });

      await t.test("a read goes ahead of waiting repairs, or falls back to a chain", async () => {
        const blocker = await block();
        const waiting = await controller.start(stuck.request({ suffix: ".next" }));
        const chained = await read(controller, small.request(), 0);
        assert.deepEqual([chained.chunks[0].via, chained.data], ["VIA_CHAIN", small.original]);
        assert.match(chained.chunks[0].setbacks[0].reason, /no room/);

        // The waiting repair would hold the switch for ever, so this read ends only if it overtakes.
        const reading = read(controller, small.request({ via: "switch" }), 0);
        await until("the read", async () => (await controller.status()).reads === 1);
        await controller.status();
        await controller.cancel(blocker);
        assert.deepEqual((await reading).data, small.original);
        await controller.cancel(waiting.id);
      });

      await t.test("a batch larger than the queue waits its turn", async () => {
        const requests = range(15).map((n) => small.request({ suffix: `.${n}` }));
        await runBatch(controller, requests, { parallel: 15 });
        assert.deepEqual(new Set(range(15).map((n) => small.outcome(`.${n}`))), new Set(["exact"]));
      });
    },
  ),
);

onEachSwitch("degraded reads", (_, { t, setup }) =>
  withService(setup, { hosts: 5, settings: ["coding.symbolBits=16"] }, async ({ controller }, roots) => {
    const code = "jerasure16-2-3";
    const stripe = new PlacedStripe(roots, { code, shards: encode(code, 500_000), lost: 1 });

    await t.test("give any range, in order, and store nothing", async () => {
      for (const [offset, bytes] of [
        [0, undefined],
        [1, 1],
        [3, 65_534],
        [65_535, 200_001],
        [499_999, 50],
        [500_000, 1],
        [7, 0],
      ]) {
        const { chunks, data } = await read(controller, stripe.request(), offset, bytes);
        assert.ok(data.equals(stripe.original.subarray(offset, offset + (bytes ?? 1e9))), `${offset}+${bytes}`);
        chunks.reduce((next, chunk) => {
          assert.deepEqual([chunk.offset, chunk.via, chunk.confirmed], [next, "VIA_SWITCH", true]);
          return next + chunk.data.length;
        }, offset);
      }
      assert.equal(stripe.outcome(), "absent");
      await assert.rejects(read(controller, stripe.request(), 500_001), /the shard has 500000 B/);
    });

    await t.test("deliver no byte of a damaged survivor", async () => {
      stripe.corrupt(0);
      const { chunks, data } = await read(controller, stripe.request(), 0);
      assert.ok(data.equals(stripe.original));
      assert.deepEqual(
        chunks.flatMap(({ setbacks }) => setbacks.map(({ shard }) => shard)),
        [0],
      );
      await assert.rejects(read(controller, stripe.request({ absent: [4] }), 249_000), /do not agree/);
    });

    await t.test("end when the caller leaves", async () => {
      for await (const chunk of controller.read({ shard: stripe.request().shard })) if (chunk) break;
      await until("the read to end", async () => (await controller.status()).reads === 0);
    });
  }),
);

onEachSwitch("three switches in a ring", (_, { setup }) => {
  const layout = {
    hostSwitches: [0, 1, 1, 2, 0, 2],
    trunks: [
      [0, 1],
      [1, 2],
      [2, 0],
    ],
  };
  return withService(setup, { hosts: 6, layout, link: { loss: 0.02 } }, async ({ controller }, roots) => {
    for (const [lost, via] of [
      [0, "switch"],
      [2, "switch"],
      [5, "switch"],
      [1, "chain"],
    ]) {
      const stripe = new PlacedStripe(roots, { code: "isal-van-4-2", shards: encode("isal-van-4-2", 50_000), lost });
      assert.deepEqual([(await repair(controller, stripe.request({ via }))).error, stripe.outcome()], ["", "exact"]);
    }
    for (const { counters } of (await controller.status()).switches)
      assert.deepEqual([counters.result >= 35, counters.unroutable, counters.malformed], [true, 0, 0]);
  });
});
