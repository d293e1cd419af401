/** Repairs on a fabric of ordinary switches, between real agents on loopback addresses. */
import assert from "node:assert/strict";
import { createServer } from "node:net";
import { join } from "node:path";
import { test } from "node:test";
import { Session } from "../../agent/sessions/session.js";
import { systemTcp } from "../../agent/transport/tcp/stack.js";
import { openUdpSocket } from "../../agent/transport/udp/system-socket.js";
import { loadCode } from "../../coding/code-names.js";
import { hostName } from "../../testbed/network/layout.js";
import { range } from "../../util/arrays.js";
import { referenceStripes } from "../support/availability.js";
import { netec } from "../support/cli.js";
import { withLoopback } from "../support/loopback.js";
import {
  encode,
  PlacedStripe,
  partialFiles,
  referenceShards,
  repair,
  sha256Of,
  startRepair,
} from "../support/stripes.js";

const CODE = "hdfs-rs-3-3";
const SHARDS = encode(CODE, 300_001);
const NAMES = range(6).map(hostName);
const TRANSPORTS = ["tcp", "udp"];
const reasons = ({ setbacks }) => setbacks.map(({ reason }) => reason).join("\n");

/** Runs `work` on a fabric in which shard n is on node n. It also gets a function that puts a stripe on the nodes. */
function withFabric(options, work) {
  return withLoopback({ racks: [NAMES], isOrdinary: true, ...options }, async (controller, loopback) => {
    const roots = NAMES.map((name) => join(loopback.disks, name));
    const placeStripe = (changes) => new PlacedStripe(roots, { code: CODE, shards: SHARDS, ...changes });
    await work(controller, placeStripe, loopback);
    assert.deepEqual(partialFiles(roots), []);
  });
}

test("with only ordinary switches, auto takes a chain over TCP, which leaves each rack once", () => {
  const connections = [];
  const spy = {
    ...systemTcp,
    connect: (from, to, ...rest) => connections.push(`${to.ip}>${from.ip}`) && systemTcp.connect(from, to, ...rest),
  };
  const racks = [
    ["node0", "node1"],
    ["node2", "node4"],
    ["node3", "node5"],
  ];
  return withFabric(
    { racks, tcp: Object.fromEntries(NAMES.map((name) => [name, spy])) },
    async (controller, placeStripe) => {
      const stripe = placeStripe({ code: "isal-van-4-2", shards: encode("isal-van-4-2", 5000) });
      const { via, confirmed, survivors, setbacks } = await repair(controller, stripe.request());
      assert.deepEqual(
        [stripe.outcome(), via, confirmed, survivors, setbacks],
        ["exact", "chain", true, [2, 4, 3, 1], []],
      );
      // The hosts' addresses count up from 127.0.0.2, rack by rack.
      const hops = [
        [3, 2],
        [4, 5],
        [5, 6],
        [6, 3],
      ].map(([from, to]) => `127.0.0.${from}>127.0.0.${to}`);
      assert.deepEqual(connections.sort(), hops);
      assert.match(
        (await repair(controller, stripe.request({ via: "switch", suffix: "x" }))).error,
        /only ordinary switches/,
      );
      assert.deepEqual(
        (await controller.status()).switches.map(({ role }) => role),
        ["ordinary", "ordinary", "ordinary"],
      );
    },
  );
});

for (const transport of TRANSPORTS) {
  for (const via of ["chain", "host"]) {
    test(`via ${via} over ${transport}: shards of real coding libraries`, () =>
      withFabric({}, async (controller, placeStripe) => {
        for (const { name, code } of referenceStripes()) {
          const { k } = loadCode(code);
          const shards = referenceShards(name);
          for (const lost of [0, 2, k]) {
            const stripe = placeStripe({ code, shards, lost });
            const report = await repair(controller, stripe.request({ via, transport, length: stripe.original.length }));
            assert.deepEqual([report.via, stripe.outcome()], [via, "exact"], `${name}: ${report.error}`);
          }
        }
      }));

    test(`via ${via} over ${transport}: shards from empty to several rings long, and degraded reads`, () =>
      withFabric({}, async (controller, placeStripe) => {
        for (const bytes of [0, 2, 1452, 7_000_002]) {
          const stripe = placeStripe({ code: "jerasure16-3-1", shards: encode("jerasure16-3-1", bytes) });
          const report = await repair(controller, stripe.request({ via, transport }));
          assert.deepEqual([report.via, reasons(report), stripe.outcome()], [via, "", "exact"], report.error);
          const offset = Math.min(bytes, 1);
          const chunks = [];
          for await (const chunk of controller.read({
            shard: stripe.request({ via, transport }).shard,
            offset,
            bytes: 2e5,
          }))
            chunks.push(chunk);
          assert.ok(
            Buffer.concat(chunks.map(({ data }) => data)).equals(stripe.original.subarray(offset, offset + 2e5)),
          );
          assert.ok(chunks.every((chunk) => chunk.via === `VIA_${via.toUpperCase()}`));
        }
      }));
  }

  test(`a chain over ${transport} goes on without a survivor that is damaged, or whose agent stops`, async () => {
    for (const shard of [1, 2, 3]) {
      await withFabric({}, async (controller, placeStripe, { agents }) => {
        const blamed = ({ via, setbacks }) => [via, ...setbacks.flatMap(({ shard }) => shard ?? [])];
        const damaged = placeStripe();
        damaged.corrupt(shard);
        assert.deepEqual(blamed(await repair(controller, damaged.request({ via: "chain", transport }))), [
          "chain",
          shard,
        ]);

        const stripe = placeStripe();
        const { ended } = await startRepair(controller, stripe.request({ via: "chain", transport, maxRate: 4e5 }));
        await agents[hostName(shard)].close();
        assert.deepEqual(blamed(await ended), ["chain", shard]);
        assert.deepEqual([damaged.outcome(), stripe.outcome()], ["exact", "exact"]);
      });
    }
  });

  test(`a chain over ${transport} finds its broken hop, and avoids it with one spare`, async () => {
    // This host's agent answers the controller, but none of the data that it sends arrives.
    const mute = {
      openSocket: async (ip) => Object.assign(await openUdpSocket(ip), { send: (_peer, _start, count) => count }),
      tcp: { ...systemTcp, listen: async () => Object.assign(createServer(), { address: () => ({ port }) }) },
    };
    const sink = createServer((socket) => socket.resume().on("error", () => {}));
    await new Promise((resolve) => sink.listen(0, "127.0.0.1", resolve));
    const { port } = sink.address();
    const toSink = {
      ...systemTcp,
      connect: (from, to, ...rest) =>
        systemTcp.connect(from, to.port === port ? { ip: "127.0.0.1", port } : to, ...rest),
    };
    try {
      for (const name of ["node1", "node2", "node3"]) {
        const tcp = {
          ...Object.fromEntries(NAMES.map((other) => [other, toSink])),
          [name]: { ...toSink, listen: mute.tcp.listen },
        };
        await withFabric(
          { stallMs: 1000, tcp, openSocket: { [name]: mute.openSocket } },
          async (controller, placeStripe) => {
            const stripe = placeStripe();
            const report = await repair(controller, stripe.request({ via: "chain", transport, absent: [5] }));
            assert.deepEqual([report.via, stripe.outcome()], ["chain", "exact"], report.error);
            assert.match(report.setbacks[0].reason, new RegExp(`the chain is broken from .*${name}.*; trying again$`));
          },
        );
      }
    } finally {
      sink.close();
    }
  });
}

test("auto decodes on the host if a chain's sum is wrong, or an agent is too old for a chain", async (t) => {
  const { take } = Session.prototype;
  const changes = [
    [
      /fingerprints; decoding on the host instead$/,
      "startSender",
      (start) => start.upstream && start.to.factor.coefficient++,
    ],
    [
      /too old for a chain; decoding on the host instead$/,
      "openSender",
      (opening) => Object.assign(opening, { relay: false }),
    ],
  ];
  for (const [reason, changed, change] of changes) {
    t.mock.method(Session.prototype, "take", async function (kind) {
      const command = await take.call(this, kind);
      if (kind === changed) change(command);
      return command;
    });
    await withFabric({}, async (controller, placeStripe) => {
      const stripe = placeStripe();
      assert.equal((await repair(controller, stripe.request({ via: "chain" }))).state, "failed");
      assert.equal(stripe.outcome(), "absent");
      const report = await repair(controller, stripe.request());
      assert.deepEqual([report.via, stripe.outcome()], ["host", "exact"]);
      assert.match(reasons(report), reason);
    });
    t.mock.restoreAll();
  }
});

test("each sender gets its share of the max rate, which is the request's or, for a repair, the controller's", (t) =>
  withFabric({ maxRate: 9e6 }, async (controller, placeStripe, { address }) => {
    const rates = [];
    const { deliver } = Session.prototype;
    t.mock.method(Session.prototype, "deliver", function (command) {
      if (command.startSender) rates.push(command.startSender.maxRate);
      deliver.call(this, command);
    });
    const ratesOf = async (work) => {
      await work;
      return rates.splice(0).sort((a, b) => b - a);
    };
    const stripe = placeStripe();
    const rebuild = (changes) => repair(controller, stripe.request({ overwrite: true, ...changes }));
    assert.deepEqual(await ratesOf(rebuild({ via: "chain" })), [9e6, 0, 0]);
    assert.deepEqual(await ratesOf(rebuild({ via: "host" })), [3e6, 3e6, 3e6]);
    const { code, shards } = stripe.spec();
    const flags = ["--controller", address, "--overwrite", "--sha256", sha256Of(SHARDS[0]), "--max-rate", "96Mbit/s"];
    const command = netec(["repair", ...flags, "--code", code, "--lost", 0, ...shards]);
    assert.deepEqual(await ratesOf(command), [12e6, 0, 0]);
    assert.match((await command).stdout, /rebuilt along a chain and verified/);
    assert.deepEqual(await ratesOf(controller.read({ shard: stripe.request().shard, bytes: 10 }).next()), [0, 0, 0]);
    for (const maxRate of [-1, 1, Number.NaN, Number.POSITIVE_INFINITY])
      assert.match((await rebuild({ maxRate })).error, /125 bytes per second or more/);
  }));

test("a rate so low that one write outlasts the timeout does not count as a stall", () =>
  withFabric({ stallMs: 1000 }, async (controller, placeStripe) => {
    const stripe = placeStripe({ shards: encode(CODE, 15_000) });
    const report = await repair(controller, stripe.request({ maxRate: 10_000 }));
    assert.deepEqual([reasons(report), stripe.outcome()], ["", "exact"]);
    assert.ok(report.seconds >= 1.48);
  }));
