import assert from "node:assert/strict";
import { scenario } from "../support/scenario.js";

scenario("4. a retransmission into a finished slot sends the result again", {
  guards: {
    "resending the result for a retransmission": {
      template: "next-step-selector",
      from: "} else if (meta.unfinished == 0) {",
      to: "} else if (meta.unfinished == 0 && meta.update != UPDATE_NONE) {",
    },
    "reading the stored sum": { template: "aggregator", from: "sums.read(lane, cell);", to: "" },
    "storing the sum": {
      template: "aggregator",
      from: "lane = lane ^ partial;\n            sums.write(cell, lane);",
      to: "lane = lane ^ partial;",
    },
  },
  tna: {
    guards: {
      "resending the result for a retransmission": {
        template: "next-step-selector",
        from: "(UPDATE_STALE, _, _, _):",
        to: "(UPDATE_NONE, _, _, _):",
      },
      "reading the stored sum": {
        template: "aggregator",
        from: "sum = held;",
        to: "sum = held;\n if (meta.update == UPDATE_NONE) { sum = chunk.{{name}}; }",
      },
    },
  },
  async test(rig) {
    const task = await rig.openTask([3, 5]);
    const result = [2, task.sum(2)];
    assert.deepEqual(await rig.results(task.data(0, 2), task.data(1, 2)), [result]);
    assert.deepEqual(await rig.results(task.data(0, 3), task.data(0, 2), task.data(1, 2)), [result, result]);
  },
});
