import assert from "node:assert/strict";
import { scenario } from "../support/scenario.js";

scenario("2. each sender counts once in a slot", {
  guards: {
    "the bitmap check": {
      template: "progress-tracker",
      from: "(false, false, true): read_only();",
      to: "(false, false, true): count_sender();",
    },
  },
  tna: {
    guards: {
      "the bitmap check": {
        template: "progress-tracker",
        from: "{{/if}}): decide(UPDATE_NONE);",
        to: "{{/if}}): decide(UPDATE_ADD);",
      },
    },
  },
  async test(rig) {
    const task = await rig.openTask([3, 5, 7]);
    const [a, b, c] = [0, 1, 2].map((sender) => task.data(sender, 0));
    assert.deepEqual(await rig.results(a, a, b, a, b, a), []);
    assert.deepEqual(await rig.results(c), [[0, task.sum(0)]]);
    assert.equal((await rig.device.readEvents()).duplicate, 4n);
  },
});
