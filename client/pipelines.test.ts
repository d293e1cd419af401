/** Tests the client's scheduling, with the controller's real choice of hosts, on a simulated fabric and a virtual clock. */
import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { chooseReplicas } from "../controlplane/replication/placement/choose.js";
import { range } from "../util/arrays.js";
import { NetecError } from "../util/errors.js";
import { seededRandom } from "../util/random.js";
import { VirtualClock } from "../util/virtual-clock.js";
import { BrokenChain } from "./chain.js";
import { orderTargets, Pipelines } from "./pipelines.js";

const NAMES = "a1 a2 a3 a4 b1 b2 b3 b4 b5".split(" ");
/** A block of 1 B takes 1 s within rack a, and 4 s across racks. */
const rateOf = (host) => (host[0] === "a" ? 1 : 0.25);

async function simulate({
  seed = 1,
  blocks = 24,
  maxPipelines = Infinity,
  deaths = {},
  fail = () => undefined,
  explores = true,
}) {
  const clock = new VirtualClock();
  const random = seededRandom(seed);
  const inUse = new Set();
  const down = new Set();
  // For each block, the hosts that have it on disk.
  const disks = range(blocks).map(() => new Set());
  const log = [];
  const isDead = (host) => clock.now() >= (deaths[host] ?? Infinity);
  const cluster = {
    abort: () => log.push("abort"),
    async place({ busy, avoid, keep }) {
      await clock.sleep(1);
      for (const host of NAMES.filter(isDead)) down.add(host);
      const live = NAMES.filter((host) => !down.has(host));
      const trusted = live.filter((host) => !avoid.includes(host));
      const hosts = (trusted.length >= 3 ? trusted : live).map((host) => ({
        host,
        rack: host[0],
        rate: rateOf(host),
        distance: 0,
        isBusy: busy.includes(host),
        isKept: keep.includes(host),
      }));
      return { replicas: chooseReplicas(hosts, 3, random), down: [...down] };
    },
    async send({ index, hosts, mayMirror, onHeld }) {
      assert.ok(!hosts.some((host) => inUse.has(host)), "a host is in two pipelines");
      for (const host of hosts) inUse.add(host);
      log.push({ index, hosts, mayMirror, at: clock.now() });
      try {
        for (const second of [1, 2, 3, 4]) {
          await clock.sleep(1000);
          const dead = hosts.find(isDead);
          const error = dead ? new BrokenChain("it died", dead, false) : fail({ index, hosts, mayMirror });
          if (error) throw error;
          if (second === 1 / rateOf(hosts[0])) onHeld();
        }
        for (const host of hosts) disks[index].add(host);
        return { mirrored: false };
      } finally {
        for (const host of hosts) inUse.delete(host);
      }
    },
  };
  const options = {
    lengths: disks.map(() => 1),
    maxPipelines,
    clock,
    random: explores ? random : () => 0.5,
    notify() {},
  };
  const pipelines = new Pipelines(cluster, options);
  const error = await clock.runUntil(pipelines.run()).catch((error) => error);
  assert.equal(inUse.size, 0, "it ended with a pipeline still running");
  return { error, pipelines, disks, down, log, seconds: clock.now() / 1000 };
}

test("the next block starts when the first replica has this one, up to nodes/replicas at a time", async () => {
  const starts = async (maxPipelines) =>
    (await simulate({ maxPipelines, blocks: 6, explores: false })).log.map(({ at }) => Math.floor(at / 1000));
  assert.deepEqual(await starts(Infinity), [0, 1, 2, 4, 5, 6]);
  assert.deepEqual(await starts(2), [0, 1, 4, 5, 8, 9]);
  assert.deepEqual(await starts(1), [0, 4, 8, 12, 16, 20]);
});

test("exploring a slow host does not keep the next block waiting", async () => {
  // 24 blocks, three every 4 s, and the last starts 2 s into its round.
  const endsInTime = fc.asyncProperty(fc.nat(), async (seed) => {
    const { seconds } = await simulate({ seed });
    assert.ok(seconds < 36, `${seconds} s`);
  });
  await fc.assert(endsInTime, { seed: 1, numRuns: 20 });
});

test("the client puts the fastest first, and one time in five any other", () => {
  const targets = Object.entries({ slow: 10, alike: 95, fast: 100 }).map(([host, rate]) => ({ host, rate }));
  const random = seededRandom(1);
  const orders = range(5000).map(() =>
    orderTargets(targets, random, true)
      .order.map(({ host }) => host)
      .join(),
  );
  const share = (order) => Math.round((20 * orders.filter((other) => other === order).length) / orders.length) / 20;
  assert.deepEqual(["alike,fast,slow", "fast,alike,slow", "slow,fast,alike"].map(share), [0.8, 0.1, 0.1]);
});

test("whichever hosts die and when, every block ends on three that are not known to be down", async () => {
  let resent = 0;
  const death = fc.tuple(fc.constantFrom(...NAMES), fc.integer({ min: 0, max: 30_000 }));
  const deathTimes = fc.array(death, { minLength: 1, maxLength: 4 }).map(Object.fromEntries);
  const survivesDeaths = fc.asyncProperty(fc.nat(), deathTimes, async (seed, deaths) => {
    const { error, pipelines, disks, down, log } = await simulate({ seed, deaths });
    assert.equal(error, undefined);
    for (const [index, { hosts }] of pipelines.blocks.entries()) {
      const liveReplicas = new Set(hosts.filter((host) => disks[index].has(host) && !down.has(host)));
      assert.equal(liveReplicas.size, 3);
    }
    resent += log.length - 24;
  });
  await fc.assert(survivesDeaths, { seed: 1, numRuns: 150, unbiased: true });
  assert.ok(resent > 500);
});

test("a host that fails is replaced and then avoided, but a mirrored chain is first retried unmirrored", async () => {
  const fail = ({ hosts, mayMirror }) => hosts.includes("b2") && new BrokenChain("its disk is full", "b2", mayMirror);
  const { error, log } = await simulate({ fail, maxPipelines: 1 });
  const first = log.findIndex(({ hosts }) => hosts.includes("b2"));
  const [mirrored, plain, replaced] = log.slice(first);
  assert.deepEqual([error, plain.hosts.toSorted(), plain.mayMirror], [undefined, mirrored.hosts.toSorted(), false]);
  assert.deepEqual(
    [replaced.index, replaced.hosts.filter((host) => plain.hosts.includes(host)).length],
    [plain.index, 2],
  );
  assert.ok(!log.slice(first + 2).some(({ hosts }) => hosts.includes("b2")));
});

test("a block that fails everywhere, or a fault of the client's own, ends the write", async () => {
  const everywhere = await simulate({
    fail: ({ index, hosts }) => index === 5 && new BrokenChain("no", hosts[0], false),
  });
  assert.equal(everywhere.error.message, "block 5 has failed 8 times: no");
  const own = new NetecError("the file is gone");
  const { error, log } = await simulate({ fail: ({ index }) => index === 2 && own, explores: false });
  assert.deepEqual([error, log.length, log.at(-1)], [own, 4, "abort"]);
});

const NOTHING_FOUND = {
  findings: [],
  unreachable: [],
  cannotForward: [],
  isClientCutOff: false,
  isClientSuspect: false,
};

/** The first replica was not reached, although it passes its probes. */
const unreached = ([first], isMirrored) =>
  new BrokenChain("no connection", first, isMirrored, { ...NOTHING_FOUND, isClientSuspect: true });

test("the client is not blamed for connections that only mirrored chains fail to open", async () => {
  const { error, log } = await simulate({ fail: ({ hosts, mayMirror }) => mayMirror && unreached(hosts, true) });
  assert.deepEqual([error, log.length], [undefined, 48]);
});

/** Makes each of these blocks fail once. */
function failingOnce(indexes, errorFor) {
  const left = new Set(indexes);
  return ({ index, hosts }) => left.delete(index) && errorFor(hosts);
}

test("a client is blamed for two healthy hosts that it does not reach, unless it stores a block in between", async () => {
  const always = await simulate({ maxPipelines: 1, fail: ({ hosts }) => unreached(hosts, false) });
  assert.deepEqual([always.error.message, always.log.length], ["no connection", 3]);
  const apart = await simulate({ maxPipelines: 1, fail: failingOnce([2, 20], (hosts) => unreached(hosts, false)) });
  assert.equal(apart.error, undefined);
});

test("hosts that were unreachable get another chance, if a block has been stored since", async () => {
  const cutOff = (hosts) => new BrokenChain("cut off", hosts[0], false, { ...NOTHING_FOUND, unreachable: hosts });
  const always = await simulate({ maxPipelines: 1, fail: ({ hosts }) => cutOff(hosts) });
  assert.deepEqual([always.error.message, always.log.length], ["too few hosts can be reached for a block: cut off", 4]);
  const apart = await simulate({ maxPipelines: 1, fail: failingOnce([2, 10, 20], cutOff) });
  assert.equal(apart.error, undefined);
});
