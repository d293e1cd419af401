import assert from "node:assert/strict";
import { Kind } from "../../protocol/wire.js";
import { scenario } from "../support/scenario.js";

const template = "buffer-notifier";

scenario("6. ACKs are multicast with the window lowered to the free buffer", {
  guards: {
    "the multicast": { template, from: "standard.mcast_grp = meta.ack_group;", to: "standard.egress_spec = 1;" },
    "lowering the window": { template, from: "hdr.ack.window = free;", to: "" },
    "keeping a smaller window": { template, from: "free < hdr.ack.window", to: "free != hdr.ack.window" },
    "the headroom": { template, from: "meta.slot_count >> 1", to: "meta.slot_count" },
    "the floor at zero": { template, from: "used < offered", to: "used != offered" },
    "a frontier that only advances": { template, from: "meta.stamp >= frontier", to: "meta.stamp != 0" },
    "ignoring an earlier task's frontier": { template, from: "frontier > meta.stamp", to: "frontier != 0" },
  },
  tna: {
    guards: {
      "the multicast": {
        template: "dispatcher",
        from: "manager.mcast_grp_a = meta.ack_group;",
        to: "manager.ucast_egress_port = hdr.shim.origin_port;",
      },
      "lowering the window": { template: "buffer-notifier", from: "min(hdr.ack.window, free)", to: "hdr.ack.window" },
      "keeping a smaller window": { template: "buffer-notifier", from: "min(hdr.ack.window, free)", to: "free" },
      "the headroom": { template: "buffer-notifier", from: "meta.slot_count >> 1", to: "meta.slot_count" },
      "the floor at zero": { template: "buffer-notifier", from: "free |-| hdr.ack.used", to: "free - hdr.ack.used" },
      "a frontier that only advances": {
        template: "buffer-notifier",
        from: "held.seq <= hdr.netec.seq",
        to: "held.seq != 0",
      },
      "ignoring an earlier task's frontier": {
        template: "buffer-notifier",
        from: "if (held.epoch == hdr.netec.epoch[31:0]) {",
        to: "if (held.epoch != 0) {",
      },
    },
  },
  async test(rig) {
    let task = await rig.openTask([3, 5, 7], 8);
    const expectAck = async (seq, asked, window, used) => {
      const ack = {
        kind: Kind.ack,
        task: task.task,
        epoch: task.epoch,
        sender: 0,
        seq,
        window,
        used,
        latest: 7,
        recent: 9,
      };
      assert.deepEqual(
        await rig.acks(task.ack(seq, asked)),
        [1, 2, 3].map((port) => ({ ...ack, port })),
      );
    };
    await expectAck(0, 100, 4, 0);
    await expectAck(0, 3, 3, 0);
    await rig.send(task.data(0, 2), task.data(1, 0));
    await expectAck(0, 100, 1, 3);
    await rig.send(task.data(0, 5));
    await expectAck(0, 100, 0, 6);
    await task.release();
    task = await rig.openTask([3, 5, 7], 8);
    await expectAck(0, 100, 4, 0);
  },
});

scenario("6. a closed window reopens although the ACK that opened it is lost", {
  guards: {
    "computing the window from the ACK itself": { template, from: "(frontier - meta.stamp)", to: "frontier" },
  },
  tna: {
    guards: {
      "computing the window from the ACK itself": {
        template: "buffer-notifier",
        from: "meta.frontier |-| hdr.netec.seq",
        to: "meta.frontier",
      },
    },
  },
  async test(rig) {
    const task = await rig.openTask([3], 4);
    const windows = async (seq) => (await rig.acks(task.ack(seq, 100))).map((ack) => ack.window);
    await rig.send(task.data(0, 0), task.data(0, 1));
    assert.deepEqual(await windows(0), [0]);
    await rig.send(task.ack(1, 100)); // Its copies are lost, and the receiver repeats it.
    assert.deepEqual(await windows(1), [1]);
  },
});
