/** Tests the TCP-MR paper's mirroring rules frame by frame, on the topology of its Figure 1. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { onEachSwitch } from "../support/each-switch.js";
import { withFabricRig } from "../support/fabric-rig.js";
import { buildProgram } from "../support/programs.js";
import { ACK, decodeSegment, encodeSegment, PSH } from "../support/segments.js";

const CHAIN = ["client", "d1", "d2", "d3"];
const request = (port = 50010) => ({
  mode: "MIRROR_MODE_TCP_MR",
  client: "client",
  hops: CHAIN.slice(1).map((host, hop) => ({ host, port, sourcePort: 4000 + hop })),
});

const check = (program) =>
  withFabricRig(program, "three-tier", async ({ controller, socket, send }) => {
    assert.equal(program.warnings, "");
    const segment = (hop, changes) => ({
      from: socket(CHAIN[hop], 4000 + hop),
      to: socket(CHAIN[hop + 1], 50010),
      seq: 0xfedcba98,
      ack: 77,
      window: 501,
      flags: ACK | PSH,
      reserved: 0,
      options: "0101080a0000000100000002",
      payload: "c0ffee".repeat(333),
      ...changes,
    });
    const trace = async (hop, changes, host = CHAIN[hop]) => {
      const { arrived, links } = await send(host, encodeSegment(segment(hop, changes)));
      return [arrived.map(([host, frame]) => [host, decodeSegment(frame)]), links];
    };
    const chain = [await trace(0), await trace(1), await trace(2)];
    assert.deepEqual(
      chain.map(([arrived]) => arrived),
      [0, 1, 2].map((hop) => [[CHAIN[hop + 1], segment(hop)]]),
    );
    // These are links 2 to 4, 6, and 8 to 12 of the figure. With the replicas' own uplinks, 5 and 7, there are 11.
    assert.deepEqual(
      chain.map(([, links]) => links),
      [3, 1, 5],
    );

    const { id, state } = await controller.addMirror(request());
    assert.equal(state, "MIRROR_STATE_ON");
    for (const changes of [{}, { flags: ACK, payload: "", options: "" }]) {
      const copies = [1, 2].map((hop) => [CHAIN[hop + 1], segment(hop, { ...changes, reserved: 1 })]);
      assert.deepEqual(await trace(0, changes), [[["d1", segment(0, changes)], ...copies], 7]);
    }

    // A corrupt segment's copies still have a wrong checksum.
    const damaged = encodeSegment(segment(0));
    damaged[200] ^= 1;
    const { arrived } = await send("client", damaged);
    assert.equal(arrived.length, 3);
    for (const [, frame] of arrived) assert.throws(() => decodeSegment(frame), /wrong TCP checksum/);

    // Retransmissions, other connections, fragments, and a host that poses as the client are not touched.
    assert.deepEqual(await trace(2), chain[2]);
    const other = { to: socket("d1", 50011) };
    assert.deepEqual(await trace(0, other), [[["d1", segment(0, other)]], 3]);
    const fragment = encodeSegment(segment(0));
    fragment[20] = 0x20;
    assert.deepEqual((await send("client", fragment)).arrived, [["d1", fragment]]);
    assert.deepEqual((await trace(0, {}, "d5"))[0], chain[0][0]);

    assert.match((await controller.addMirror(request())).notice, /plain chain: sc still has rules for these ports$/);
    assert.equal((await controller.addMirror(request(50020))).state, "MIRROR_STATE_ON");
    const full = await controller.addMirror(request(50030));
    assert.deepEqual([full.state, full.id], ["MIRROR_STATE_OFF", ""]);
    assert.match(full.notice, /plain chain: sc has no room/);

    assert.equal((await controller.removeMirror(id, false)).state, "MIRROR_STATE_OFF");
    assert.deepEqual(await trace(0), chain[0]);
    const { switches, mirrors } = await controller.status();
    assert.deepEqual([switches.map((device) => device.mirrorPipelinesUsed), mirrors.length], [[1, 1, 1, 1, 1], 1]);
  });

for (const tasks of [0, 2]) {
  const settings = ["features.mirrorPipelines=2", `workload.tasks=${tasks}`, "coding.multiply=sender"];
  const name = `tcp-mr crosses 7 links where the chain crosses 11, beside ${tasks} tasks`;
  onEachSwitch(name, async (on) => check(await buildProgram(on, settings)));
  for (const chip of ["tofino", "tofino2"])
    test(`[tna] ${chip}: ${name}`, async () => check(await buildProgram("embedded", settings, [], chip)));
}
