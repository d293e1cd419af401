import assert from "node:assert/strict";
import { runToEnd, runToRecirculation, TNA_LOOP, V1MODEL_LOOP } from "../support/passes.js";
import { scenario } from "../support/scenario.js";

// The packets that these tests hold between passes come from senders 1 and 2. On a Tofino those are outside the
// receiver's pipe, so their second pass is a recirculation.
const everyPassCounts = {
  "the record of an unfinished earlier pass": {
    template: "progress-tracker",
    from: "if (arrived != meta.all_senders) {",
    to: "meta.unfinished = 0;\n if (arrived != meta.all_senders) {",
  },
};

scenario("5. a packet that is dropped between passes is recovered by its retransmission", {
  hooks: V1MODEL_LOOP,
  guards: {
    "a cell for each pass": { template: "admission", from: " * PASSES + meta.pass", to: " * PASSES" },
    "recirculating a retransmission": {
      template: "next-step-selector",
      from: "if (meta.pass < PASSES - 1) {",
      to: "if (meta.pass < PASSES - 1 && meta.update != UPDATE_NONE) {",
    },
  },
  tna: {
    hooks: TNA_LOOP,
    guards: {
      "a cell for each pass": {
        template: "next-step-selector",
        from: "hdr.shim.offset + SLOTS",
        to: "hdr.shim.offset",
      },
      "recirculating a retransmission": {
        template: "next-step-selector",
        from: "(UPDATE_NONE, _, LAST_PASS, _):",
        to: "(UPDATE_NONE, _, _, _):",
      },
    },
  },
  async test(rig) {
    const task = await rig.openTask([3, 5]);
    await runToRecirculation(rig, task.data(1, 0));
    assert.deepEqual(await runToEnd(rig, task.data(0, 0)), []);
    assert.deepEqual(await runToEnd(rig, task.data(1, 0)), [[0, task.sum(0)]]);
  },
});

scenario("5. a packet that is overtaken between passes does not emit a partial sum", {
  hooks: V1MODEL_LOOP,
  guards: everyPassCounts,
  tna: {
    hooks: TNA_LOOP,
    guards: {
      "waiting for the last cell to finish": {
        template: "next-step-selector",
        from: "(_, _, LAST_PASS, 0):",
        to: "(_, _, LAST_PASS, _):",
      },
    },
  },
  async test(rig) {
    const task = await rig.openTask([0, 3, 5]);
    assert.deepEqual(await runToEnd(rig, task.data(0, 0)), []);
    const early = await runToRecirculation(rig, task.data(2, 0));
    const late = await runToRecirculation(rig, task.data(1, 0));
    assert.deepEqual(await runToEnd(rig, late), []);
    // In v1model the early packet carries a partial sum of the first cell. A Tofino reads that cell again.
    assert.deepEqual(await runToEnd(rig, early), rig.program.manifest.tofino ? [[0, task.sum(0)]] : []);
    assert.deepEqual(await runToEnd(rig, task.data(1, 0)), [[0, task.sum(0)]]);
  },
});

scenario("5. a packet that is between passes does not outlive its lap or its task", {
  hooks: V1MODEL_LOOP,
  guards: {
    "a stamp for each pass": {
      template: "progress-tracker",
      from: "is_older = meta.stamp < held;",
      to: "is_older = meta.stamp < held && meta.pass == 0;",
    },
  },
  tna: {
    hooks: TNA_LOOP,
    guards: {
      "a stamp for each pass": {
        template: "next-step-selector",
        from: "(UPDATE_STALE, _, _, _):",
        to: "(UPDATE_STALE, _, 0, _):",
      },
    },
  },
  async test(rig) {
    const task = await rig.openTask([3, 5], 4);
    const oldLap = await runToRecirculation(rig, task.data(1, 0));
    const oldTask = await runToRecirculation(rig, task.data(1, 1));
    assert.deepEqual(await runToEnd(rig, task.data(0, 4)), []);
    await rig.assertDropped("stale", oldLap);
    assert.deepEqual(await runToEnd(rig, task.data(1, 4)), [[4, task.sum(4)]]);
    await task.release();
    await rig.openTask([7, 9], 4);
    await rig.assertDropped("unauthorised", oldTask);
  },
});

scenario("5. the record of an unfinished pass survives real recirculation", {
  // The second pass always looks finished here, so only the record of the first can hold a result back.
  hooks: [
    {
      template: "progress-tracker",
      from: "verdict.apply();",
      to: "verdict.apply();\n if (meta.pass == 1) { arrived = meta.all_senders; }",
    },
  ],
  guards: {
    "preserving the record": {
      template: "metadata",
      from: "{{#if recirculates}}@field_list(BETWEEN_PASSES) {{/if}}bit<1> unfinished;",
      to: "bit<1> unfinished;",
    },
  },
  async test(rig) {
    const task = await rig.openTask([3, 5]);
    assert.deepEqual(await rig.results(task.data(1, 0)), []);
    assert.deepEqual(await rig.results(task.data(0, 0)), [[0, task.sum(0)]]);
  },
});
