import assert from "node:assert/strict";
import { scenario } from "../support/scenario.js";

// BMv2 loses and reorders recirculated packets only by chance. So these hooks make the test do the recirculation: the
// packet leaves with its preserved metadata in the source MAC address, and gets it back when it returns on port 100.
const LOOP_PORT = 100;
const hooks = [
  {
    template: "netec",
    from: "recirculate_preserving_field_list(BETWEEN_PASSES);",
    to: "hdr.ethernet.source = 6w0 ++ meta.unfinished ++ meta.origin_port ++ meta.pass;",
  },
  {
    template: "netec",
    from: "classifier.apply(hdr, meta);",
    to: `if (standard.ingress_port == ${LOOP_PORT}) {
           meta.unfinished = hdr.ethernet.source[41:41];
           meta.origin_port = hdr.ethernet.source[40:32];
           meta.pass = hdr.ethernet.source[31:0];
         }
         classifier.apply(hdr, meta);`,
  },
];

// On a Tofino, that metadata travels in a shim header in front of the frame. Port 100 of the rig is device port 161 or
// 169, in the receiver's pipe.
const tnaHooks = [
  { template: "next-step-selector", from: "= meta.recirculation_port;", to: "= hdr.shim.origin_port;" },
  {
    template: "parser",
    from: "default: parse_ethernet;",
    to: "161: parse_shim; 169: parse_shim; default: parse_ethernet;",
  },
];

/** Runs a packet's first pass, and returns it ready for its second. */
async function firstPass(rig, frame) {
  const emitted = await rig.send(frame);
  assert.equal(emitted.length, 1, "the packet must recirculate");
  return { port: LOOP_PORT, frame: emitted[0].frame };
}

const everyPassCounts = {
  "the record of an unfinished earlier pass": {
    template: "progress-tracker",
    from: "if (arrived != meta.all_senders) {",
    to: "meta.unfinished = 0;\n if (arrived != meta.all_senders) {",
  },
};

scenario("5. a packet that is dropped between passes is recovered by its retransmission", {
  hooks,
  guards: {
    "a cell for each pass": { template: "admission", from: " * PASSES + meta.pass", to: " * PASSES" },
    "recirculating a retransmission": {
      template: "next-step-selector",
      from: "if (meta.pass < PASSES - 1) {",
      to: "if (meta.pass < PASSES - 1 && meta.update != UPDATE_NONE) {",
    },
  },
  tna: {
    hooks: tnaHooks,
    guards: {
      "a cell for each pass": {
        template: "next-step-selector",
        from: "hdr.shim.offset + SLOTS",
        to: "hdr.shim.offset",
      },
      "recirculating a retransmission": {
        template: "next-step-selector",
        from: "(UPDATE_NONE, LAST_PASS, _, _):",
        to: "(UPDATE_NONE, _, _, _):",
      },
    },
  },
  async test(rig) {
    const task = await rig.openTask([3, 5]);
    await firstPass(rig, task.data(0, 0));
    assert.deepEqual(await rig.results(await firstPass(rig, task.data(1, 0))), []);
    assert.deepEqual(await rig.results(await firstPass(rig, task.data(0, 0))), [[0, task.sum(0)]]);
  },
});

scenario("5. a packet that is overtaken between passes does not emit a partial sum", {
  hooks,
  guards: everyPassCounts,
  tna: {
    hooks: tnaHooks,
    guards: {
      "the record of an unfinished earlier pass": {
        template: "next-step-selector",
        from: "go_round(1);",
        to: "go_round(0);",
      },
    },
  },
  async test(rig) {
    const task = await rig.openTask([3, 5]);
    const early = await firstPass(rig, task.data(0, 0));
    const late = await firstPass(rig, task.data(1, 0));
    assert.deepEqual(await rig.results(late, early), []);
    assert.deepEqual(await rig.results(await firstPass(rig, task.data(1, 0))), [[0, task.sum(0)]]);
  },
});

scenario("5. a packet that is between passes does not outlive its lap or its task", {
  hooks,
  guards: {
    "a stamp for each pass": {
      template: "progress-tracker",
      from: "is_older = meta.stamp < held;",
      to: "is_older = meta.stamp < held && meta.pass == 0;",
    },
  },
  tna: {
    hooks: tnaHooks,
    guards: {
      "a stamp for each pass": {
        template: "next-step-selector",
        from: "(UPDATE_STALE, _, _, _):",
        to: "(UPDATE_STALE, 0, _, _):",
      },
    },
  },
  async test(rig) {
    const task = await rig.openTask([3, 5], 4);
    const oldLap = await firstPass(rig, task.data(1, 0));
    const oldTask = await firstPass(rig, task.data(1, 1));
    assert.deepEqual(await rig.results(await firstPass(rig, task.data(0, 4))), []);
    await rig.assertDropped("stale", oldLap);
    assert.deepEqual(await rig.results(await firstPass(rig, task.data(1, 4))), [[4, task.sum(4)]]);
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
  tna: {
    hooks: [
      {
        template: "progress-tracker",
        from: "verdict.apply();",
        to: "verdict.apply();\n if (hdr.shim.pass == 1) { meta.missing = 0; }",
      },
    ],
    guards: {
      "reading the record": {
        template: "next-step-selector",
        from: "(_, LAST_PASS, 0, 0):",
        to: "(_, LAST_PASS, _, 0):",
      },
    },
  },
  async test(rig) {
    const task = await rig.openTask([3, 5]);
    assert.deepEqual(await rig.results(task.data(1, 0)), []);
    assert.deepEqual(await rig.results(task.data(0, 0)), [[0, task.sum(0)]]);
  },
});
