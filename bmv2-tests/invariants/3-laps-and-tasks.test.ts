import assert from "node:assert/strict";
import { scenario } from "../support/scenario.js";

const template = "progress-tracker";

scenario("3. a slot tracks which lap of the ring it holds", {
  guards: {
    "the rejection of an older lap": {
      template,
      from: "is_older = meta.stamp < held;",
      to: "is_older = meta.stamp == 0;",
    },
    "the overwriting of the sum": { template, from: "UPDATE_OVERWRITE", to: "UPDATE_ADD" },
    "the reset of the bitmap": {
      template,
      from: "arrived = meta.sender_bit;",
      to: "arrived = arrived | meta.sender_bit;",
    },
  },
  tna: {
    guards: {
      "the rejection of an older lap": {
        template: "progress-tracker",
        from: "behind = held |-| hdr.netec.seq;",
        to: "behind = 0;",
      },
      "the overwriting of the sum": {
        template: "progress-tracker",
        from: "decide(UPDATE_OVERWRITE)",
        to: "decide(UPDATE_ADD)",
      },
      "the reset of the bitmap": {
        template: "progress-tracker",
        from: "                held.senders = meta.sender_bit;\n            }",
        to: "                held.senders = held.senders | meta.sender_bit;\n            }",
      },
      "advancing the lap": {
        template: "progress-tracker",
        from: "if (held < hdr.netec.seq) {",
        to: "if (held > hdr.netec.seq) {",
      },
    },
  },
  async test(rig) {
    const task = await rig.openTask([3, 5], 4);
    assert.deepEqual(await rig.results(task.data(0, 1), task.data(1, 1)), [[1, task.sum(1)]]);
    assert.deepEqual(await rig.results(task.data(0, 5)), []);
    await rig.assertDropped("stale", task.data(1, 1));
    assert.deepEqual(await rig.results(task.data(1, 5)), [[5, task.sum(5)]]);
    // An unfinished sum is overwritten too, here by the sender that had not yet contributed to it.
    assert.deepEqual(await rig.results(task.data(0, 9), task.data(1, 13), task.data(0, 13)), [[13, task.sum(13)]]);
  },
});

const epochInTheStamp = {
  "the epoch in the stamp": {
    template: "admission",
    from: "hdr.netec.epoch ++ hdr.netec.seq",
    to: "48w1 ++ hdr.netec.seq",
  },
};

const epochInTheCell = {
  guards: { "the epoch in the cell": { template: "progress-tracker", from: "differs = 1;", to: "differs = 0;" } },
};

/** Leaves an unfinished and a finished sum behind, then gives the same ID and slots to a new task. */
async function checkTaskIdReuse(rig, endEarlier) {
  const earlier = await rig.openTask([3, 5]);
  await rig.send(earlier.data(0, 0), earlier.data(0, 1), earlier.data(1, 1), earlier.data(0, 6));
  await endEarlier(earlier);
  const later = await rig.openTask([7, 9]);
  assert.equal(later.task, earlier.task);
  assert.deepEqual(await rig.results(later.data(1, 0), later.data(1, 1), later.data(1, 2)), []);
  await rig.assertDropped("unauthorised", earlier.data(0, 0));
  for (const seq of [0, 1, 2]) assert.deepEqual(await rig.results(later.data(0, seq)), [[seq, later.sum(seq)]]);
}

scenario("3. nothing of an earlier task reaches a later one with the same ID", {
  guards: epochInTheStamp,
  tna: epochInTheCell,
  test: (rig) => checkTaskIdReuse(rig, (earlier) => earlier.release()),
});

scenario("3. nothing of an earlier task survives a controller restart, even if the clock has not advanced", {
  guards: epochInTheStamp,
  tna: epochInTheCell,
  async test(rig) {
    await checkTaskIdReuse(rig, () => rig.startController());
    assert.equal((await rig.device.readEvents()).result, 4n, "the restart must not have reloaded the program");
  },
});

scenario("3. a task runs only on an epoch that the switch has recorded", {
  guards: { "the epoch limit": { template: "admission", from: "< epoch_limit", to: "<= epoch_limit" } },
  tna: {
    guards: {
      "the low part of the limit": {
        template: "dispatcher",
        from: "(_, _, 0, 0, _, _, _, _, _, _, _, _): discard(EVENT_UNAUTHORISED);",
        to: "",
      },
      "the high part of the limit": {
        template: "dispatcher",
        from: "(_, _, _, _, 0, _, _, _, _, _, _, _): discard(EVENT_UNAUTHORISED);",
        to: "",
      },
    },
  },
  async test(rig) {
    const task = await rig.openTask([3]);
    const setLimit = (limit) =>
      rig.client.modify([{ table: "epochs", match: { version: 1 }, action: "reserve_epochs", params: { limit } }]);
    for (const limit of [task.epoch, task.epoch - 1, task.epoch + 1 - 2 ** 32]) {
      await setLimit(limit);
      await rig.assertDropped("unauthorised", task.data(0, 0));
    }
    for (const [seq, limit] of [task.epoch + 1, task.epoch - 1 + 2 ** 32].entries()) {
      await setLimit(limit);
      assert.deepEqual(await rig.results(task.data(0, seq)), [[seq, task.sum(seq)]]);
    }
  },
});

scenario("3. epochs that differ only in their upper bits are different tasks", {
  guards: {
    "the upper bits": { template: "admission", from: "hdr.netec.epoch ++", to: "16w0 ++ hdr.netec.epoch[31:0] ++" },
  },
  tna: { guards: { "the upper bits": { template, from: " || held.high != meta.epoch_high", to: "" } } },
  test: (rig) =>
    checkTaskIdReuse(rig, async (earlier) => {
      const params = { limit: earlier.epoch + 2 ** 32 };
      await rig.client.modify([{ table: "epochs", match: { version: 1 }, action: "reserve_epochs", params }]);
      await rig.startController();
    }),
});
