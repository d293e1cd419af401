/** Verification, retries and fallback, through the controller's API. */
import assert from "node:assert/strict";
import { readFileSync, rmSync, symlinkSync, truncateSync, writeFileSync } from "node:fs";
import { open } from "node:fs/promises";
import { deferred } from "../../util/deferred.js";
import { until } from "../support/daemon.js";
import { onEachSwitch } from "../support/each-switch.js";
import { withService } from "../support/service.js";
import { encode, PlacedStripe, partialFiles, repair, sha256Of, startRepair } from "../support/stripes.js";

const CODE = "hdfs-rs-3-3";
const SHARDS = encode(CODE, 20_001);
const reasons = ({ setbacks }) => setbacks.map(({ reason }) => reason).join("\n");

onEachSwitch("faulty survivors", (_, { t, setup }) =>
  withService(setup, { hosts: 6 }, async ({ controller }, roots) => {
    const run = async (spoil, changes = {}, options = {}) => {
      const stripe = new PlacedStripe(roots, { code: CODE, shards: SHARDS, ...options });
      spoil(stripe);
      const report = await repair(controller, stripe.request(changes));
      assert.equal(stripe.outcome(), report.state === "done" ? "exact" : "absent", JSON.stringify(report));
      return report;
    };
    const sha256 = sha256Of(SHARDS[0]);
    const blamed = ({ state, setbacks }) => [state, ...setbacks.flatMap(({ shard }) => shard ?? [])];

    await t.test("an intact stripe is confirmed by its spares, by a checksum, or else not at all", async () => {
      const plain = await run(() => {});
      assert.deepEqual(
        [plain.via, plain.confirmed, plain.sha256, plain.survivors, plain.setbacks],
        ["switch", true, sha256, [1, 2, 3], []],
      );
      assert.equal((await run(() => {}, { absent: [4, 5], sha256: sha256.toUpperCase() })).confirmed, true);
      const unconfirmed = await run(() => {}, { absent: [4, 5] });
      assert.deepEqual([unconfirmed.state, unconfirmed.confirmed], ["done", false]);
      assert.match(unconfirmed.doubt, /no spare survivor/);
      assert.match((await run(() => {}, { absent: [4, 5], requireConfirmation: true })).error, /not confirmed/);
    });

    await t.test(
      "two spares locate the damaged shard, whether it is used or spare, and the repair goes on",
      async () => {
        for (const shard of [1, 3, 5])
          assert.deepEqual(blamed(await run((stripe) => stripe.corrupt(shard))), ["done", shard]);
        assert.deepEqual(blamed(await run((stripe) => truncateSync(stripe.file(2), 100))), ["done", 2]);
      },
    );

    await t.test("one spare detects damage, and with a checksum also locates it", async () => {
      assert.match((await run((stripe) => stripe.corrupt(2), { absent: [5] })).error, /too few spares to tell/);
      for (const shard of [1, 2, 3])
        assert.deepEqual(blamed(await run((stripe) => stripe.corrupt(shard), { absent: [5], sha256 })), [
          "done",
          shard,
        ]);
    });

    await t.test("a checksum catches what no spare can", async () => {
      assert.match(
        (await run((stripe) => stripe.corrupt(2), { absent: [4, 5], sha256 })).error,
        /SHA-256.*no spare can show/,
      );
      assert.match((await run(() => {}, { sha256: "0".repeat(64) })).error, /although the survivors agree/);
      const twice = (stripe) => [1, 4].map((shard) => stripe.corrupt(shard));
      assert.match((await run(twice, { absent: [5], sha256 })).error, /SHA-256.*do not agree/);
    });

    await t.test("the wrong code, or a length that cuts data off, writes nothing", async () => {
      assert.match((await run(() => {}, { code: "klauspost-3-3" })).error, /do agree under hdfs-rs-3-3/);
      assert.match((await run(() => {}, { length: 20_000 })).error, /given as 20000 B, but .* data up to 20001 B/);
      assert.match((await run(() => {}, { length: 20_002 })).error, /can have at most the stripe's 20001 B/);
    });

    await t.test("survivors that are absent, symbolic links, or of an impossible length are skipped", async () => {
      const linked = (stripe) => {
        rmSync(stripe.file(1));
        symlinkSync(stripe.file(2), stripe.file(1));
      };
      assert.match(reasons(await run(linked)), /^shard 1 on node1: .*symbolic link/);
      const cut = (stripe) => truncateSync(stripe.file(3), 7);
      assert.match(reasons(await run(cut)), /^shard 3 on node3: it has 7 B, but the stripe's length is 20001 B$/);
      assert.match((await run(cut, { absent: [5] })).error, /differ in length, and no spare is left/);
      const few = await run((stripe) => [1, 2, 3].map((shard) => rmSync(stripe.file(shard))));
      assert.match(few.error, /too few survivors .* needs 3, and there are 2/);
      assert.deepEqual(blamed(few), ["failed", 1, 2, 3]);
    });

    await t.test("truncated survivors do not outvote a complete one", async () => {
      const small = { code: "rs-1-3", shards: encode("rs-1-3", 5000) };
      for (const length of [0, 4096]) {
        const stripe = new PlacedStripe(roots, small);
        for (const shard of [1, 2]) truncateSync(stripe.file(shard), length);
        const dispute = /shard 3 has 5000 B .* either it has grown or they were cut short/;
        assert.match((await repair(controller, stripe.request())).error, dispute);
        await assert.rejects(controller.read({ shard: stripe.request().shard, bytes: 5000 }).next(), dispute);
        assert.equal(stripe.outcome(), "absent");
      }
      assert.deepEqual(blamed(await run((stripe) => truncateSync(stripe.file(4), 30_000), { sha256 })), ["done", 4]);
    });

    await t.test("a file is replaced only on request, and only by verified bytes", async () => {
      const stripe = new PlacedStripe(roots, { code: CODE, shards: SHARDS, hosts: [1, 1, 2, 3, 4, 5] });
      writeFileSync(stripe.file(), "mine");
      assert.match((await repair(controller, stripe.request())).error, /exists already/);
      assert.equal(
        (await repair(controller, stripe.request({ overwrite: true, sha256: "0".repeat(64) }))).state,
        "failed",
      );
      assert.equal(readFileSync(stripe.file(), "utf8"), "mine");
      await repair(controller, stripe.request({ overwrite: true }));
      assert.equal(stripe.outcome(), "exact");
    });

    await t.test("a code that the program does not support goes along a chain, and the result says why", async () => {
      const wide = { code: "jerasure16-6-3", shards: encode("jerasure16-6-3", 5000) };
      const report = await run(() => {}, {}, wide);
      assert.equal(report.via, "chain");
      assert.match(reasons(report), /16-bit symbols, but the program of s0 has 8; using a chain/);
      assert.match((await run(() => {}, { via: "switch" }, wide)).error, /16-bit symbols/);
    });
  }),
);

const BROKEN_SUM = [{ template: "aggregator", from: "lane = lane ^ partial;", to: "lane = lane | partial;" }];

onEachSwitch("wrong bytes from a switch are never committed", (_, { setup }) =>
  withService(setup, { hosts: 6, edits: BROKEN_SUM }, async ({ controller }, roots) => {
    const stripe = new PlacedStripe(roots, { code: CODE, shards: SHARDS });
    assert.match(
      (await repair(controller, stripe.request({ via: "switch" }))).error,
      /do not match the survivors' fingerprints/,
    );
    assert.equal(stripe.outcome(), "absent");
    const report = await repair(controller, stripe.request());
    assert.deepEqual([report.via, stripe.outcome()], ["chain", "exact"]);
    assert.match(reasons(report), /^.*fingerprints; trying again\n.*fingerprints; using a chain instead$/);
  }),
);

onEachSwitch("a stall", (_, { t, setup }) =>
  withService(setup, { hosts: 6, stallMs: 2000, link: { rate: 500_000 } }, async ({ controller, wires }, roots) => {
    const repairWithCutWires = async (cuts, t) => {
      const stripe = new PlacedStripe(roots, { code: CODE, shards: encode(CODE, 300_000) });
      const { ended } = await startRepair(controller, stripe.request());
      for (const wire of cuts) t.mock.method(wire, "carry", () => {});
      const report = await ended;
      assert.deepEqual([report.via, stripe.outcome()], ["switch", "exact"]);
      return report;
    };
    await t.test("is blamed on the sender whose link is cut", async (t) => {
      assert.match(
        reasons(await repairWithCutWires(wires[2], t)),
        /^shard 2 on node2: the receiver's ACKs do not reach it \[diagnosis: node2: no packet gets to it or from it.*\]$/,
      );
    });
    await t.test("that only the probes explain is retried without that survivor", async (t) => {
      const report = await repairWithCutWires([wires[3][0]], t);
      assert.match(reasons(report), /^the transfer stalled: .*; trying again$/);
      assert.ok(!report.survivors.includes(3));
    });
    await t.test("in decoding on the host is blamed on the stream that lags", async (t) => {
      t.mock.method(wires[1][0], "carry", () => {});
      const report = await repair(
        controller,
        new PlacedStripe(roots, { code: CODE, shards: SHARDS }).request({ via: "host" }),
      );
      assert.equal(report.state, "done");
      assert.match(
        reasons(report),
        /^shard 1 on node1: its packets do not reach the receiver \[diagnosis: node1: its outgoing packets are all lost.*\]$/,
      );
    });
    for (const method of ["writeFile", "sync"]) {
      await t.test(`of the receiver's disk in ${method} ends the repair`, async (t) => {
        const stripe = new PlacedStripe(roots, { code: CODE, shards: SHARDS });
        const file = await open(stripe.file(1));
        const disk = deferred();
        t.mock.method(Object.getPrototypeOf(file), method, () => disk.promise);
        await file.close();
        assert.match((await repair(controller, stripe.request())).error, /^node0: .*(the disk has not|nothing came)/);
        disk.reject(new Error("broken"));
        await until("the partial file to be removed", () => partialFiles(roots).length === 0);
        assert.equal(stripe.outcome(), "absent");
      });
    }
  }),
);
