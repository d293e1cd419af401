/**
 * Compiles and runs a repair for every multiply method, both fields, 0 to 3 recirculations, and small and large
 * budgets.
 */
import assert from "node:assert/strict";
import { matrixOf } from "../../client/stripe-input.js";
import { loadProfile } from "../../codegen/profile/profile.js";
import { describeTables } from "../../codegen/sizing/tables.js";
import { codeFromMatrix } from "../../coding/codes.js";
import { P4Info } from "../../controlplane/p4runtime/index.js";
import { randomBytes, seededRandom } from "../../util/random.js";
import { onEachSwitch } from "../support/each-switch.js";
import { buildProgram } from "../support/programs.js";
import { referenceSum } from "../support/reference.js";
import { withService } from "../support/service.js";
import { PlacedStripe, repair } from "../support/stripes.js";

const BUDGETS = {
  small: [
    "budget.stages=4",
    "budget.sramPerStage=300KB",
    "budget.actionsPerStage=16",
    "budget.parsableBytes=40",
    "workload.tasks=1",
    "workload.rtt=60us",
  ],
  large: [],
};

/** Asserts that the tables which the sizer describes are the ones in the compiled P4Info. */
function checkTables(info, profile, manifest) {
  const widths = (fields) => Object.fromEntries(fields.map(({ name, bits }) => [name, bits]));
  const short = (name) => name.split(".").at(-1);
  const compiled = info.tables.all.map((table) => ({
    name: short(table.name),
    size: table.size,
    keys: widths(table.keys.filter((key) => key.kind === "exact")),
    actions: Object.fromEntries(
      table.actions.all
        .filter(({ name }) => name !== "NoAction")
        .map(({ name, params }) => [short(name), widths(params)]),
    ),
  }));
  const byName = (a, b) => a.name.localeCompare(b.name);
  assert.deepEqual(
    describeTables(profile, manifest)
      .map(({ doc: _, ...table }) => table)
      .sort(byName),
    compiled.sort(byName),
  );
}

async function compilesAndRepairs(setup, settings, seed) {
  const program = await buildProgram(setup.switch, settings);
  assert.equal(program.warnings, "");
  const { symbolBits, payloadBytes } = program.manifest;
  const random = seededRandom(seed);
  // Several laps of the ring, and a last packet that is not full.
  const bytes = 2 * (12 * payloadBytes + 1);
  const terms = [1, 2, 2 + Math.floor(random() * (2 ** symbolBits - 2)), 2 ** symbolBits - 1].map((coefficient) => [
    coefficient,
    randomBytes(random, bytes).fill(0, 100, 140),
  ]);
  checkTables(new P4Info(program.p4info), loadProfile("bmv2", settings), program.manifest);
  const link = { loss: 0.03, duplicate: 0.05, reorder: 0.1 };
  const manifest = { ...program.manifest, slotsPerTask: Math.min(6, program.manifest.slotsPerTask) };
  await withService(
    setup,
    { program: { ...program, manifest }, hosts: 5, link, seed, stallMs: 30_000 },
    async ({ controller }, roots) => {
      const shards = [...terms.map(([, shard]) => shard), referenceSum(symbolBits, terms)];
      const stripe = new PlacedStripe(roots, { code: "xor-4-1", shards, lost: 4 });
      const matrix = matrixOf(codeFromMatrix({ symbolBits, parity: [terms.map(([coefficient]) => coefficient)] }));
      const { codeName: _, ...shard } = stripe.request({ via: "switch" }).shard;
      const { error, setbacks } = await repair(controller, { shard: { ...shard, matrix } });
      assert.deepEqual([error, setbacks, stripe.outcome()], ["", [], "exact"]);
    },
  );
}

for (const [method, multiply] of ["table", "bitmatrix", "both", "sender"].entries()) {
  let turn = method;
  for (const symbolBits of [8, 16]) {
    for (const [size, budget] of Object.entries(BUDGETS)) {
      const recirculations = turn++ % 4;
      const settings = [
        ...budget,
        `coding.multiply=${multiply}`,
        `coding.symbolBits=${symbolBits}`,
        `packet.recirculations=${recirculations}`,
      ];
      const seed = turn;
      onEachSwitch(
        `${multiply}, ${symbolBits} bits, ${recirculations} recirculations, ${size} budget`,
        (_, { setup }) => compilesAndRepairs(setup, settings, seed),
      );
    }
  }
}

for (const settings of [
  ["packet.mtu=9000", "budget.parsableBytes=9000", "budget.actionsPerStage=1024"],
  ["coding.maxSenders=64", "coding.multiply=bitmatrix", "coding.bitmatrixBytes=7", "workload.rtt=10us"],
  ["features.tcpProxy=true", "features.mirrorPipelines=3", "packet.recirculations=1", "coding.maxSenders=5"],
]) {
  onEachSwitch(settings.join(", "), (_, { setup }) => compilesAndRepairs(setup, settings, 1));
}
