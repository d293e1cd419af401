import assert from "node:assert/strict";
import { SERVICE_PORT } from "../../protocol/wire.js";
import { decodeFrame, encodeFrame, setChecksums } from "../../testbed/network/frames.js";
import { BYSTANDER, host, SWITCH } from "../support/rig.js";
import { scenario } from "../support/scenario.js";

const reframed = ({ port, frame }, changes) => ({ port, frame: encodeFrame({ ...decodeFrame(frame), ...changes }) });

function changed({ port, frame }, change, finish = setChecksums) {
  const copy = Buffer.from(frame);
  change(copy);
  return { port, frame: finish(copy) };
}

scenario("7. only a task's own hosts, on their own ports, reach it", {
  guards: {
    "the port check": {
      template: "validator",
      from: "= standard.ingress_port;",
      to: "= (bit<9>) hdr.ipv4.source[7:0];",
    },
    "the rejection of unknown hosts": {
      template: "admission",
      from: "meta.step = STEP_DROP;\n        meta.event = EVENT_UNAUTHORISED;",
      to: "meta.step = STEP_TRACK;\n        meta.event = EVENT_UNAUTHORISED;",
    },
  },
  tna: {
    guards: {
      "the rejection of data from unknown hosts": { template: "parser", from: "meta.is_sender = 0;", to: "" },
      "the rejection of ACKs from unknown hosts": { template: "parser", from: "meta.is_receiver = 0;", to: "" },
      "one pipe for a task's state": {
        template: "dispatcher",
        from: "reparse(STEP_CHANGE_PIPE);",
        to: "take_data();",
      },
    },
  },
  async test(rig) {
    const task = await rig.openTask([3, 5]);
    const payload = Buffer.alloc(rig.program.manifest.payloadBytes, 0xee);
    const forged = (changes) => task.data(1, 0, { payload, ...changes });
    await rig.send(task.data(0, 0));
    for (const [label, frame] of Object.entries({
      "another port": { ...forged(), port: BYSTANDER.port },
      "another address": reframed(forged(), { from: BYSTANDER }),
      "another sender's index": task.data(0, 0, { payload, sender: 1 }),
      "an index past the last sender": forged({ sender: 0xffff }),
      "a task past the last": forged({ task: 0xffff }),
      "the next epoch": forged({ epoch: task.epoch + 1 }),
      "an ACK from another port": { ...task.ack(1, 2), port: BYSTANDER.port },
      "an ACK from a sender": { ...reframed(task.ack(1, 2), { from: host(1) }), port: 1 },
    })) {
      await rig.assertDropped("unauthorised", frame, label);
    }
    assert.deepEqual(await rig.results(task.data(1, 0)), [[0, task.sum(0)]]);
  },
});

scenario("7. indexes from packets are bounds-checked", {
  guards: {
    "the slot check": {
      template: "admission",
      from: "hdr.data.slot >= meta.slot_count",
      to: "hdr.data.slot > meta.slot_count",
    },
    "the block check": { template: "table-multiplier", from: "block >= BLOCKS", to: "block > BLOCKS" },
  },
  tna: {
    guards: {
      "the slot check": {
        template: "admission",
        from: "slot_count |-| hdr.data.slot",
        to: "slot_count - hdr.data.slot",
      },
    },
  },
  async test(rig) {
    const neighbour = await rig.openTask([3, 5], 4);
    const task = await rig.openTask([7], 4);
    await rig.send(neighbour.data(0, 0));
    // The last of these wraps round to the neighbour's first slot.
    for (const slot of [4, 2 ** 31, 2 ** 32 - 4]) await rig.assertDropped("out_of_bounds", task.data(0, 0, { slot }));
    assert.deepEqual(await rig.results(neighbour.data(1, 0)), [[0, neighbour.sum(0)]]);

    if (rig.program.manifest.tofino) return;
    const answered = new Promise((resolve) => rig.client.once("packet", resolve));
    for (const block of [256 / 32, 0]) rig.client.sendPacket(Buffer.alloc(64), { is_write: 0, block });
    assert.equal((await answered).metadata.block, 0n);
    assert.equal((await rig.device.readEvents()).out_of_bounds, 4n);
  },
});

const template = "validator";

scenario("7. malformed and damaged packets are counted and dropped", {
  guards: {
    "the version check": { template: "parser", from: "(WIRE_VERSION, KIND_DATA)", to: "(_, KIND_DATA)" },
    "the kind check": { template, from: "(hdr.data.isValid() || hdr.ack.isValid())", to: "hdr.netec.isValid()" },
    "the fragment check": { template, from: "&& (hdr.ipv4.fragment & IPV4_FRAGMENT_MASK) == 0", to: "" },
    "the UDP length check": { template, from: "&& hdr.udp.length == udp_length", to: "" },
    "the IPv4 length check": { template, from: "&& hdr.ipv4.length == IPV4_BYTES + udp_length", to: "" },
    "the frame length check": { template, from: "standard.packet_length ==", to: "standard.packet_length >=" },
    "the IPv4 checksum": { template, from: "ipv4_sum == 0 && ", to: "" },
    "the UDP checksum": { template, from: " && udp_sum == 0", to: "" },
  },
  tna: {
    guards: {
      "the version check": { template: "parser", from: "DATA_BYTES, WIRE_VERSION,", to: "DATA_BYTES, _," },
      "the UDP length check": { template: "parser", from: "(UDP_BYTES + DATA_BYTES, WIRE", to: "(_, WIRE" },
      "the fragment check": {
        template: "validator",
        from: "0 &&& IPV4_FRAGMENT_MASK, DATA_LENGTH, false",
        to: "_, DATA_LENGTH, false",
      },
      "the IPv4 length check": { template: "validator", from: "DATA_LENGTH, false", to: "_, false" },
      "the IPv4 checksum": { template: "validator", from: "false, DATA_RESIDUAL", to: "_, DATA_RESIDUAL" },
      "the UDP checksum": { template: "validator", from: "false, DATA_RESIDUAL", to: "false, _" },
      "an ACK's checksum": { template: "validator", from: "false, ACK_RESIDUAL", to: "false, _" },
      "the rejection of a truncated frame": {
        template: "dispatcher",
        from: "(_, FORM_BROKEN, _, _, _, _, _, _, _, _, _, _): discard(EVENT_MALFORMED);",
        to: "",
      },
    },
  },
  async test(rig) {
    const task = await rig.openTask([3]);
    const good = task.data(0, 0);
    const { payloadBytes, tofino } = rig.program.manifest;
    for (const [label, frame] of Object.entries({
      "another version": changed(good, (bytes) => bytes.writeUInt8(2, 42)),
      "a result": changed(good, (bytes) => bytes.writeUInt8(2, 43)),
      "a first fragment": changed(good, (bytes) => bytes.writeUInt16BE(0x2000, 20)),
      "a later fragment": changed(good, (bytes) => bytes.writeUInt16BE(1, 20)),
      "IPv4 options": changed(good, (bytes) => bytes.writeUInt8(0x46, 14)),
      TCP: changed(good, (bytes) => bytes.writeUInt8(6, 23)),
      "a wrong IPv4 length": changed(good, (bytes) => bytes[17]++),
      "a wrong UDP length": changed(good, (bytes) => bytes[39]++),
      "another UDP port": reframed(good, { to: { ...SWITCH, udpPort: 9 } }),
      "a short payload": task.data(0, 0, { payload: Buffer.alloc(payloadBytes - 1) }),
      "a long payload": task.data(0, 0, { payload: Buffer.alloc(payloadBytes + 1) }),
      // A Tofino's ingress does not know the frame's length, and passes a trailer on as Ethernet padding.
      ...(!tofino && { "a trailer": { ...good, frame: Buffer.concat([good.frame, Buffer.alloc(2)]) } }),
      "a truncated frame": { ...good, frame: good.frame.subarray(0, -1) },
      "a truncated ACK": { ...task.ack(0, 1), frame: task.ack(0, 1).frame.subarray(0, -1) },
      "a runt": { ...good, frame: good.frame.subarray(0, 10) },
    })) {
      await rig.assertDropped("malformed", frame, label);
    }
    const flipped = (frame, offset) =>
      changed(frame, (bytes) => bytes.writeUInt8(bytes[offset] ^ 4, offset), Buffer.from);
    // The TTL, the packet number, and the payload of each pass.
    for (const offset of [22, 57, 62, good.frame.length - 1])
      await rig.assertDropped("bad_checksum", flipped(good, offset));
    await rig.assertDropped("bad_checksum", flipped(task.ack(0, 1), 57));
    assert.deepEqual(await rig.results(good), [[0, task.sum(0)]]);
  },
});

const hex = (text) => Buffer.from(text.replace(/\s/g, ""), "hex");
const arp = (target) =>
  hex(`ffffffffffff 020000000001 0806 0001 0800 06 04 0001 020000000001 c6120001 000000000000 ${target}`);

scenario("7. ordinary traffic is forwarded untouched", {
  guards: {
    "the address check": { template: "classifier", from: ".miss) {", to: ".miss && !hdr.netec.isValid()) {" },
    "the pruning of a flood": {
      template: "netec",
      from: "standard.mcast_grp != 0 &&",
      to: "standard.mcast_grp == 999 &&",
    },
  },
  tna: {
    guards: {
      "the address check": {
        template: "dispatcher",
        from: "(0, _, _, _, _, _, _, _, _, _, _, _): pass_on();",
        to: "(0, FORM_OTHER, _, _, _, _, _, _, _, _, _, _): pass_on();",
      },
      "restoring the payload that the parser skipped": {
        template: "dispatcher",
        from: "reparse(STEP_PASS_ON);",
        to: "pass_on();",
      },
      "the pruning of a flood": { template: "addresser", from: "pruning.apply();", to: "" },
      "leaving checksums unchanged": { template: "parser", from: "meta.is_result = false;", to: "" },
    },
  },
  async test(rig) {
    const task = await rig.openTask([3]);
    const lookalike = reframed(task.data(0, 0), { to: { ...host(2), udpPort: SERVICE_PORT } });
    const cut = [14, 20, 38, 50, 60, 64, lookalike.frame.length - 1].map((length) =>
      lookalike.frame.subarray(0, length),
    );
    const ethernet = "020000000002 020000000001";
    for (const frame of [
      lookalike.frame,
      reframed(lookalike, { to: host(2) }).frame,
      changed(lookalike, (bytes) => bytes.fill(0x55, 24, 26).fill(0x55, 40, 42), Buffer.from).frame,
      changed(lookalike, (bytes) => bytes.writeUInt16BE(0x2000, 20)).frame,
      // A Tofino cannot deparse a frame that ends inside a header.
      ...(rig.program.manifest.tofino ? [] : cut),
      hex(
        `${ethernet} 0800 4500 0028 0001 4000 4006 aea7 c6120001 c6120002 3039 0050 00000001 00000000 5002 ffff f32f 0000`,
      ),
      hex(`${ethernet} 0800 4600 0020 0001 4000 4011 0000 c6120001 c6120002 01010100 3039 4e45 0008 0000`),
      hex(`${ethernet} 86dd ${"ab".repeat(1500)}`),
    ]) {
      assert.deepEqual(await rig.send({ port: 1, frame }), [{ port: 2, frame }]);
    }
    for (const frame of [arp("c6120002"), hex(`3333ff000002 020000000001 86dd ${"ab".repeat(72)}`)]) {
      assert.deepEqual(
        await rig.send({ port: 1, frame }),
        [2, 3, 4, 5].map((port) => ({ port, frame })),
      );
    }
    await rig.assertDropped("unroutable", reframed(lookalike, { to: host(77) }));

    const reply = hex(
      "020000000001 0200000000fe 0806 0001 0800 06 04 0002 0200000000fe c61200fe 020000000001 c6120001",
    );
    assert.deepEqual(await rig.send({ port: 1, frame: arp("c61200fe") }), [{ port: 1, frame: reply }]);
  },
});
