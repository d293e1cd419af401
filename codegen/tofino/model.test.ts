import assert from "node:assert/strict";
import { test } from "node:test";
import { seededRandom } from "../../util/random.js";
import { loadProfile } from "../profile/profile.js";
import { formatHtmlReport } from "../report/html.js";
import { sizeProfile } from "../sizing/plan.js";
import { budgetSettings, smallestBudget } from "../sizing/smallest-budget.js";
import { CHIPS } from "./chips.js";
import { layOut } from "./layout.js";

const size = (name, ...settings) => sizeProfile(loadProfile(name, settings));

test("every layout respects the chip's limits, the budget and the dependencies between tables", () => {
  const random = seededRandom(1);
  const pick = (...choices) => choices[Math.floor(random() * choices.length)];
  let fitting = 0;
  for (let round = 0; round < 50 && fitting < 12; round++) {
    const name = pick("tofino", "tofino2");
    const settings = [
      `coding.multiply=${pick("auto", "table", "bitmatrix", "both", "sender")}`,
      `coding.symbolBits=${pick(8, 8, 16)}`,
      `budget.stages=${CHIPS[name].stages - pick(0, 0, 2, 5, 7)}`,
      `budget.sramPerStage=${pick(300, 600, 900, 1280, 2000)}KiB`,
      `workload.tasks=${pick(1, 4, 16, 200)}`,
      `packet.recirculations=${pick(0, 1, 3)}`,
    ];
    const plan = size(name, ...settings);
    if (!plan.fits) {
      assert.ok(plan.remedies.length > 0, `${name} ${settings}`);
      assert.ok(size(name, ...settings, ...plan.remedies[0]).fits, `${name} ${settings} ${plan.remedies[0]}`);
      continue;
    }
    fitting++;
    const { stages, sramPerStage } = plan.profile.budget;
    assert.ok(plan.stagesUsed <= stages);
    for (const { sramBytes, chip } of plan.stages)
      assert.ok(
        sramBytes <= sramPerStage &&
          chip.sramBlocks <= 80 &&
          chip.mapRams <= 48 &&
          chip.logicalTables <= 16 &&
          chip.statefulAlus <= 4,
      );
    assert.equal(
      plan.stages.reduce((total, { sramBytes }) => total + sramBytes, 0),
      plan.sramBytes.total,
    );
    const { lookups, sums } = layOut(plan.profile, CHIPS[name], plan);
    assert.equal(
      new Set(lookups.map(({ word, position }) => `${word} ${position}`)).size,
      (8 * plan.tableBytes) / plan.profile.coding.symbolBits,
    );
    for (const key of ["word", "chain"])
      assert.equal(new Set(lookups.map((one) => `${one[key]} ${one.stage}`)).size, lookups.length);
    assert.ok(lookups.every(({ word, stage }) => stage < sums[word]));
  }
  assert.equal(fitting, 12);
});

test("what a Tofino cannot do is reported, with a remedy", () => {
  for (const [binding, remedy, ...settings] of [
    ["senders", "coding.maxSenders=32", "coding.maxSenders=33"],
    ["words", "coding.tableBytes=auto", "coding.multiply=table", "coding.tableBytes=6"],
    ["mapRams", /^workload.tasks=\d$/, "workload.rate=1GB/s", "coding.multiply=table", "coding.tableBytes=60"],
    ["chip", "budget.stages=12", "budget.stages=13", "coding.multiply=sender"],
  ]) {
    const plan = size("tofino", ...settings);
    assert.deepEqual([plan.fits, plan.binding], [false, binding]);
    assert.ok(
      plan.remedies.some(([only]) => only.match(remedy)),
      String(plan.remedies),
    );
  }
});

test("the smallest budget gives the payload, and one stage or one step of SRAM less does not", () => {
  for (const [name, payload, step, ...settings] of [
    ["tofino", 64, 16_384, "workload.tasks=8"],
    ["tofino2", 200, 16_384, "coding.multiply=sender"],
    ["paper", 400, 1000, "coding.multiply=auto"],
  ]) {
    const budget = smallestBudget(loadProfile(name, settings), payload);
    const gives = (budget) => {
      const plan = size(name, ...settings, ...budgetSettings(budget));
      return plan.fits && plan.payloadBytes >= payload;
    };
    const { sramPerStage } = loadProfile(name).budget;
    assert.deepEqual(
      [
        budget,
        { stages: budget.stages - 1, sramPerStage },
        { ...budget, sramPerStage: budget.sramPerStage - step },
      ].map(gives),
      [true, false, false],
    );
  }
  assert.throws(
    () => smallestBudget(loadProfile("tofino"), 1000),
    /no budget gives 16 tasks 1000 B per packet: with 12 full stages the max is 1\d\d B/,
  );
});

test("four passes carry the payloads that the compiler has been seen to assemble", () => {
  for (const [name, multiply, payloadBytes, readPasses] of [
    ["tofino", "sender", 896, 7],
    ["tofino", "auto", 256, 3],
    ["tofino2", "sender", 864, 3],
    ["tofino2", "auto", 496, 3],
  ]) {
    const plan = size(name, `coding.multiply=${multiply}`, "packet.recirculations=3");
    assert.deepEqual([plan.fits, plan.payloadBytes, plan.readPasses], [true, payloadBytes, readPasses]);
  }
});

test("the load counts every trip through the recirculation port, and only an overload is warned of", () => {
  const warns = ({ notes }) => notes.some((note) => note.includes("exceeds"));
  // The load is in IP bytes, and the IPv4, UDP and NetEC headers take 20 + 8 + 20 B.
  const rateOf = (payloadBytes, trips) => (125e6 / payloadBytes) * trips.reduce((all, bytes) => all + bytes + 48, 0);

  const builtIn = size("tofino");
  assert.equal(builtIn.load.recirculated, 16 * rateOf(128, [64]));
  assert.deepEqual([warns(builtIn), warns(size("tofino2"))], [false, false]);

  const largest = size("tofino", "coding.multiply=sender", "packet.recirculations=3");
  const perTask = 10 * rateOf(896, [560, 336]) + rateOf(896, [112, 224, 336, 448, 560, 672, 784]);
  assert.equal(largest.load.recirculated, Math.round(16 * perTask));
  assert.equal(largest.load.perSenderInOtherPipe, Math.round(rateOf(896, [896, 784])));
  assert.ok(warns(largest));
});

test("Tofino 2 profiles with no SRAM to spare keep the payloads that earlier releases gave them", () => {
  for (const [bytesPerPass, multiply, stages, sram, tasks, recirculations] of [
    [60, "table", 13, 640, 30, 3],
    [64, "sender", 8, 640, 30, 3],
    [156, "sender", 17, 600, 100, 1],
  ]) {
    const plan = size(
      "tofino2",
      `coding.multiply=${multiply}`,
      `budget.stages=${stages}`,
      `budget.sramPerStage=${sram}KiB`,
      `workload.tasks=${tasks}`,
      `packet.recirculations=${recirculations}`,
    );
    assert.ok(plan.fits && plan.bytesPerPass >= bytesPerPass, `${multiply} in ${stages}: ${plan.bytesPerPass} B`);
  }
});

test("the HTML report is self-contained, whether or not the profile fits", () => {
  for (const [plan, expected] of [
    [size("tofino", "coding.multiply=sender"), [/limited by the 511 B/, /83\.9% of a link/]],
    [size("paper", "workload.tasks=7"), [/Does not fit/, /--set workload.tasks=6/]],
  ]) {
    const page = formatHtmlReport(plan);
    for (const pattern of expected) assert.match(page, pattern);
    assert.equal(page.match(/<svg /g).length, 2);
    assert.doesNotMatch(page, /NaN|undefined|Infinity|<script|<link|src=|href=|url\(/);
  }
});
