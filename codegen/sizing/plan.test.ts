import assert from "node:assert/strict";
import { test } from "node:test";
import { range, sum } from "../../util/arrays.js";
import { seededRandom } from "../../util/random.js";
import { loadProfile } from "../profile/profile.js";
import { shortfallsOf } from "./constraints.js";
import { Costs } from "./costs.js";
import { sizeProfile } from "./plan.js";

const size = (name, ...settings) => sizeProfile(loadProfile(name, settings));

test("the paper profile reproduces the paper's figures", () => {
  const plan = size("paper");
  assert.deepEqual([plan.fits, plan.limits.tableBytes, plan.limits.bitmatrixBytes], [true, 184, 614]);
  assert.deepEqual([plan.tableBytes, plan.bitmatrixBytes, plan.bytesPerPass, plan.payloadBytes], [160, 140, 300, 600]);
  assert.deepEqual([plan.slotArrayBytes, plan.sramBytes.logExpTables, plan.maxTasks], [500_000, 20.8e6, 6]);
  assert.equal(plan.load.perSender * 8, 16e9);
  assert.equal(size("paper", "workload.rate=170MB/s").slotArrayBytes, 85_000);
});

test("the plan names the constraint that limits the payload", () => {
  for (const [binding, bytesPerPass, ...settings] of [
    ["mtu", 1452, "bmv2"],
    ["mtu", 363, "bmv2", "packet.recirculations=3"],
    ["pinned", 300, "paper"],
    ["C3", 510, "paper", "coding.multiply=auto"],
    ["stages", 152, "paper", "coding.multiply=bitmatrix", "budget.stages=4"],
    ["alus", 128, "tofino", "coding.multiply=sender", "packet.recirculations=0"],
    ["headerLength", 224, "tofino", "coding.multiply=sender"],
  ]) {
    const plan = size(...settings);
    assert.deepEqual([plan.binding, plan.bytesPerPass], [binding, bytesPerPass]);
  }
});

test("a plan that does not fit says by how much", () => {
  assert.deepEqual(size("paper", "budget.parsableBytes=256").shortfalls, [
    { constraint: "C3", needed: 300, available: 255, unit: "bytes" },
  ]);
  assert.deepEqual(size("paper", "coding.tableBytes=186").shortfalls[0], {
    constraint: "C1",
    needed: 186,
    available: 184,
    unit: "bytes",
  });
  assert.deepEqual(size("paper", "workload.tasks=7").remedies[0], ["workload.tasks=6"]);
});

function randomSettings(random) {
  const pick = (...values) => values[Math.floor(random() * values.length)];
  return [
    `budget.stages=${pick(1, 2, 3, 4, 6, 12)}`,
    `budget.sramPerStage=${pick("8KB", "30KB", "140KB", "600KB", "2MB")}`,
    `budget.actionsPerStage=${pick(0, 8, 32, 128)}`,
    `budget.parsableBytes=${pick(2, 33, 64)}`,
    `coding.symbolBits=${pick(8, 16)}`,
    `coding.multiply=${pick("auto", "auto", "table", "bitmatrix", "both", "sender")}`,
    `packet.recirculations=${pick(0, 1, 3)}`,
    `workload.tasks=${pick(1, 4, 30)}`,
    `workload.rate=${pick("10MB/s", "100MB/s", "1GB/s")}`,
  ];
}

function largestByBruteForce(profile) {
  const costs = new Costs(profile);
  const { multiply } = profile.coding;
  const sizes = range(64 / costs.symbolBytes).map((symbols) => symbols * costs.symbolBytes);
  const allowed = {
    auto: (t, b) => t + b,
    table: (t, b) => t && !b,
    bitmatrix: (t, b) => !t && b,
    both: (t, b) => t && b,
  };
  const splits =
    multiply === "sender"
      ? sizes.slice(1).map((bytes) => [0, 0, bytes])
      : sizes.flatMap((t) => sizes.filter((b) => allowed[multiply](t, b)).map((b) => [t, b, 0]));
  const fits = ([tableBytes, bitmatrixBytes, xorBytes]) =>
    shortfallsOf(costs, { tableBytes, bitmatrixBytes, xorBytes }).length === 0;
  return Math.max(0, ...splits.filter(fits).map(sum));
}

test("random profiles: the split is the largest, stages stay within the budget, and every remedy works", () => {
  const random = seededRandom(7);
  const verdicts = new Set();
  for (const _ of range(200)) {
    const settings = randomSettings(random);
    const plan = size("tofino", "target=bmv2", ...settings);
    const { budget } = plan.profile;
    const label = settings.join(" ");
    verdicts.add(plan.fits);
    assert.equal(plan.fits ? plan.bytesPerPass : 0, largestByBruteForce(plan.profile), label);
    if (!plan.fits) {
      assert.ok(plan.remedies.length > 0, label);
      for (const remedy of plan.remedies)
        assert.ok(size("tofino", "target=bmv2", ...settings, ...remedy).fits, `${label} ${remedy}`);
      continue;
    }
    assert.ok(plan.stagesUsed <= budget.stages, label);
    assert.equal(sum(plan.stages.map((stage) => stage.sramBytes)), plan.sramBytes.total, label);
    for (const [index, stage] of plan.stages.entries()) {
      const upTo = (end, key) => sum(plan.stages.slice(0, end).map((stage) => stage[key]));
      assert.ok(stage.sramBytes <= budget.sramPerStage && stage.bitmatrixActions <= budget.actionsPerStage, label);
      assert.ok(upTo(index + 1, "expTables") <= upTo(index, "logTables"), label);
    }
  }
  assert.equal(verdicts.size, 2);
});
