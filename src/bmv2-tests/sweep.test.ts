/** Every method, both fields, 0 to 3 recirculations, and small and large budgets. */
import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { loadProfile } from "../codegen/profile.js";
import { describeTables } from "../codegen/tables.js";
import { repairShard } from "../controlplane/repair.js";
import { GaloisField } from "../core/galois.js";
import { randomBytes, seededRandom } from "../core/random.js";
import { withTeardown } from "../core/teardown.js";
import { startTestbed } from "../testbed/testbed.js";
import { temporaryDirectory } from "./support/cli.js";
import { onEachSwitch } from "./support/each-switch.js";
import { buildProgram } from "./support/programs.js";
import { referenceSum } from "./support/reference.js";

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
  const directory = temporaryDirectory();
  // Several laps of the ring, and a last packet that is not full.
  const bytes = 2 * (12 * payloadBytes + 1);
  const terms = [0, 1, 2 + Math.floor(random() * (2 ** symbolBits - 2)), 2 ** symbolBits - 1].map((coefficient) => [
    coefficient,
    randomBytes(random, bytes).fill(0, 100, 140),
  ]);
  await withTeardown(async (teardown) => {
    const link = { loss: 0.03, duplicate: 0.05, reorder: 0.1 };
    const { client, device, hosts } = teardown.keep(await startTestbed({ program, hosts: 5, ...setup, link, seed }));
    checkTables(client.info, loadProfile("bmv2", settings), program.manifest);
    const survivors = terms.map(([coefficient, shard], index) => {
      writeFileSync(join(directory, `${index}`), shard);
      return { host: hosts[index], coefficient, file: { path: join(directory, `${index}`), bytes } };
    });
    const output = { path: join(directory, "out"), bytes };
    const field = GaloisField.of(symbolBits);
    await repairShard(device, {
      field,
      survivors,
      receiver: hosts[4],
      stripeBytes: bytes,
      output,
      via: "switch",
      slots: 6,
      stallMs: 30_000,
    });
    assert.deepEqual(readFileSync(output.path), referenceSum(symbolBits, terms));
  });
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
]) {
  onEachSwitch(settings.join(", "), (_, { setup }) => compilesAndRepairs(setup, settings, 1));
}
