/**
 * Tests `stock` mode frame by frame, on the hop from d2 to d3, whose ends are four switches apart. The sequence numbers
 * of both streams wrap.
 */
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { onEachSwitch } from "../support/each-switch.js";
import { withFabricRig } from "../support/fabric-rig.js";
import { buildProgram } from "../support/programs.js";
import { ACK, decodeSegment, ECE, encodeSegment, FIN, PSH, RST, SYN } from "../support/segments.js";

const SETTINGS = ["features.mirrorPipelines=1", "workload.tasks=0"];
const CLIENT_ISN = 2 ** 32 - 250;
const HOP_ISN = 2 ** 32 - 120;
const REPLY = 9001;
const CLIENT_HEADER = 54;
const HOP_HEADER = 22;
const LINUX_SYN_OPTIONS = "020405b40402080a112233440000000001030307";
const wrap = (number) => number >>> 0;

/**
 * Mirrors a pipeline, and returns functions that build and send its segments. Offsets count from the first byte after
 * each set-up header, and a data segment has 100 B.
 */
async function pipeline({ controller, socket, send }, hopIsn = HOP_ISN) {
  const { id } = await controller.addMirror({
    client: "client",
    hops: [
      { host: "d2", port: 2, sourcePort: 1, headerBytes: CLIENT_HEADER },
      { host: "d3", port: 4, sourcePort: 3, headerBytes: HOP_HEADER },
    ],
  });
  const base = { flags: ACK | PSH, reserved: 0, options: "", payload: "ab".repeat(100) };
  const hopSeqAt = (offset) => wrap(hopIsn + 1 + HOP_HEADER + offset);
  const client = (offset, changes) => ({
    ...base,
    from: socket("client", 1),
    to: socket("d2", 2),
    ack: 5,
    window: 111,
    seq: wrap(CLIENT_ISN + 1 + CLIENT_HEADER + offset),
    ...changes,
  });
  const data = (offset, changes) => ({
    ...base,
    from: socket("d2", 3),
    to: socket("d3", 4),
    seq: hopSeqAt(offset),
    ack: REPLY,
    window: 222,
    ...changes,
  });
  const ack = (offset, changes) => ({
    ...base,
    from: socket("d3", 4),
    to: socket("d2", 3),
    seq: REPLY,
    ack: hopSeqAt(offset),
    window: 333,
    flags: ACK,
    payload: "",
    ...changes,
  });
  const from = (host) => async (segment) =>
    (await send(host, encodeSegment(segment))).arrived.map(([, frame]) => decodeSegment(frame));
  const [byClient, byPredecessor, bySuccessor] = ["client", "d2", "d3"].map(from);
  const syn = { flags: SYN, payload: "", ack: 0, options: LINUX_SYN_OPTIONS };
  const rig = {
    id,
    client,
    data,
    ack,
    byPredecessor,
    bySuccessor,
    clientSyn: client(-CLIENT_HEADER - 1, syn),
    hopSyn: data(-HOP_HEADER - 1, syn),
    /** Sends a client's segment and returns the copies. The first replica must get the segment unchanged. */
    async copies(segment) {
      const [first, ...others] = await byClient(segment);
      assert.deepEqual(first, segment);
      return others;
    },
    async open() {
      await rig.copies(rig.clientSyn);
      await byPredecessor(rig.hopSyn);
      await byPredecessor(data(-HOP_HEADER, { payload: "00".repeat(HOP_HEADER) }));
      await bySuccessor(ack(0));
      return rig;
    },
    assertForwarded: async (segment) => assert.deepEqual(await byPredecessor(segment), [segment]),
    /**
     * Has the successor acknowledge `offset` while the predecessor has only sent up to `sent`. The ACK must be clamped
     * to `sent`, or dropped if it would tell the predecessor nothing new.
     */
    async ackAhead(offset, sent) {
      for (const received of await bySuccessor(ack(offset))) assert.deepEqual(received, ack(sent));
    },
  };
  return rig;
}

const opened = async (rig) => (await pipeline(rig)).open();
const edit = (template) => (from, to) => ({ template, from, to });
const guard = edit("predecessor-guard");
const rewriter = edit("copy-rewriter");

/**
 * Registers a test for each switch. A guard is a pair of edits, for the v1model template and the TNA one, and the test
 * must fail with either.
 */
function scenario(name, guards, test) {
  describe(name, () => {
    const run = async (on, profile, edits = []) =>
      withFabricRig(await buildProgram(on, SETTINGS, edits, profile), "three-tier", (rig) =>
        edits.length > 0 ? assert.rejects(test(rig), assert.AssertionError) : test(rig),
      );
    onEachSwitch("holds", (on) => run(on, "bmv2"));
    for (const chip of ["tofino", "tofino2"]) it(`[tna] ${chip}: holds`, () => run("embedded", chip));
    for (const [what, [v1model, tna]] of Object.entries(guards)) {
      it(`[embedded] fails without ${what}`, () => run("embedded", "bmv2", [v1model]));
      it(`[tna] fails without ${what}`, () => run("embedded", "tofino", [tna]));
    }
  });
}

scenario("a hop's SYN loses its timestamps, and keeps its harmless options", {}, async (rig) => {
  const { hopSyn, byPredecessor } = await pipeline(rig);
  const kinds = async (options) => {
    const [{ options: after, ...rest }] = await byPredecessor({ ...hopSyn, options });
    assert.deepEqual({ ...rest, options }, { ...hopSyn, options });
    const bytes = Buffer.from(after, "hex");
    const found = [];
    for (let at = 0; bytes[at]; at += bytes[at] === 1 ? 1 : bytes[at + 1])
      if (bytes[at] !== 1) found.push(bytes.toString("hex", at, at + bytes[at + 1]));
    return found;
  };
  assert.deepEqual(await kinds(LINUX_SYN_OPTIONS), ["020405b4", "0402", "030307"]);
  assert.deepEqual(await kinds("020405b40101080a010303020101040201030307"), ["020405b4", "030307"]);
  assert.deepEqual(await kinds("020405b40101040201030307"), ["020405b4", "0402", "030307"]);
  // As macOS and FreeBSD order them, and Linux with MPTCP.
  for (const options of [
    "020405b4010303060101080a112233440000000004020000",
    "020405b4010303060402080a1122334400000000",
    `${LINUX_SYN_OPTIONS}1e040101`,
  ]) {
    const [size, ...others] = await kinds(options);
    assert.deepEqual([size, others.filter((option) => !/^0[34]/.test(option))], ["020405b4", []]);
  }
});

scenario(
  "a copy is shifted into the predecessor's stream, with its ACK number and window",
  {
    "the header check": [rewriter("offset < BEFORE && ", ""), rewriter("(_, _, _, _, _, 0): discard();", "")],
    "the flags check": [
      rewriter("(FLAG_FIN | FLAG_RST | FLAG_ACK | FLAG_URG)", "FLAG_ACK"),
      rewriter("(FLAG_ACK | FLAG_FIN | FLAG_RST | FLAG_URG)", "FLAG_ACK"),
    ],
    "waiting for the hop's ACK": [
      rewriter(" && phase == PHASE_OPEN)", ")"),
      rewriter("(_, _, _, _, 0, _): discard();", ""),
    ],
  },
  async (rig) => {
    const { client, data, clientSyn, hopSyn, copies, byPredecessor, assertForwarded } = await pipeline(rig);
    assert.deepEqual(await copies(clientSyn), []);
    assert.deepEqual(await copies(client(0)), []);
    await byPredecessor(hopSyn);
    assert.deepEqual(await copies(client(0)), []);
    await assertForwarded(data(-HOP_HEADER, { flags: ACK, payload: "" }));
    for (const offset of [0, 150, 200, 2 ** 30]) assert.deepEqual(await copies(client(offset)), [data(offset)]);
    const options = "0101080a0000000100000002";
    assert.deepEqual(await copies(client(7, { flags: ACK | ECE, options, payload: "01" })), [
      data(7, { flags: ACK, options, payload: "01" }),
    ]);
    for (const offset of [-CLIENT_HEADER, -1]) assert.deepEqual(await copies(client(offset)), []);
    for (const changes of [{ flags: ACK | FIN }, { flags: ACK | RST }, { payload: "" }])
      assert.deepEqual(await copies(client(300, changes)), []);
    await assertForwarded(data(0, { flags: ACK, payload: "", ack: REPLY + 5, window: 7 }));
    assert.deepEqual(await copies(client(0)), [data(0, { ack: REPLY + 5, window: 7 })]);
  },
);

scenario(
  "nothing is copied from another connection with the same ports, or by an earlier pipeline's state",
  {
    "the check for a second SYN": [
      rewriter("} else if (start != hdr.tcp.seq + 1 + header_length) {", "} else if (false) {"),
      rewriter("(KIND_CLIENT_SYN, _): note_ending();", ""),
    ],
    "the guard's tag": [
      guard("tag != own_tag || (hdr", "(hdr"),
      guard("if (held == meta.tag) { is_same = 1; }", "is_same = 1;"),
    ],
  },
  async (rig) => {
    const first = await opened(rig);
    await first.copies(first.clientSyn);
    assert.deepEqual(await first.copies(first.client(0)), [first.data(0)]);
    await first.copies({ ...first.clientSyn, seq: wrap(CLIENT_ISN + 1) });
    assert.deepEqual(await first.copies(first.client(0)), []);
    await rig.controller.removeMirror(first.id, true);

    // This pipeline reuses the mirror slot, for connections whose handshakes the switch never saw.
    const late = await pipeline(rig);
    assert.deepEqual(await late.copies(late.client(0)), []);
    assert.deepEqual(await late.bySuccessor(late.ack(500)), [late.ack(500)]);
    await rig.controller.removeMirror(late.id, true);

    const next = await (await pipeline(rig, 12345)).open();
    assert.deepEqual(await next.copies(next.client(0)), [next.data(0)]);
    await next.assertForwarded(next.data(0, { flags: ACK | FIN, payload: "" }));
    assert.deepEqual(await next.copies(next.client(0)), []);
  },
);

scenario(
  "while copies are ahead, the switch acknowledges and drops the predecessor's data, and clamps ACKs to it",
  {
    "the clamp": [
      guard("hdr.tcp.ack = sent;", ""),
      guard("(KIND_ACK, _, _, _, _, _): clamp();", "(KIND_ACK, _, _, _, _, _): pass_on();"),
    ],
    "forwarding a new ACK number": [guard(" && told == hdr.tcp.ack", ""), guard("(_, _, _, 1, _, _): pass_on();", "")],
  },
  async (rig) => {
    const { data, ack, byPredecessor, bySuccessor, assertForwarded, ackAhead } = await opened(rig);
    await ackAhead(350, 0);
    const reply = { flags: ACK | PSH, payload: "0200000000" };
    assert.deepEqual(await bySuccessor(ack(350, reply)), [ack(0, reply)]);
    assert.deepEqual(await byPredecessor(data(0)), [ack(100)]);
    assert.deepEqual(await byPredecessor(data(0)), [ack(100)]);
    await assertForwarded(data(100, { ack: REPLY + 5 }));
    assert.deepEqual(await byPredecessor(data(200, { ack: REPLY + 5 })), [ack(300, { seq: REPLY + 5 })]);
    assert.deepEqual(await byPredecessor(data(300, { ack: REPLY + 5 })), []);
    assert.deepEqual(await bySuccessor(ack(380)), [ack(380)]);
    assert.deepEqual(await bySuccessor(ack(900)), [ack(400)]);
    // A FIN is always forwarded, and so its ACK is not clamped.
    await assertForwarded(data(400, { ack: REPLY + 5, flags: ACK | FIN, payload: "cd".repeat(500) }));
    assert.deepEqual(await bySuccessor(ack(901)), [ack(901)]);
  },
);

scenario(
  "the hop is a plain connection until copies are ahead, and again after a retransmission or a hole",
  {
    "waiting for evidence that copies arrive": [
      guard("is_spare && trust != 0", "is_spare"),
      guard("(_, CASE_FIRST, _, _, 0, _): pass_on();", ""),
    ],
    "counting duplicates": [guard("trust |-| 1", "trust"), guard("held = held - 1;", "")],
  },
  async (rig) => {
    const { data, ack, byPredecessor, bySuccessor, assertForwarded, ackAhead } = await opened(rig);
    await assertForwarded(data(0));
    await ackAhead(150, 100);
    assert.deepEqual(await byPredecessor(data(100)), []);
    await assertForwarded(data(100));
    await assertForwarded(data(200));

    await ackAhead(350, 300);
    for (let duplicates = 0; duplicates < 2; duplicates++) assert.deepEqual(await bySuccessor(ack(350)), [ack(300)]);
    assert.deepEqual(await byPredecessor(data(300)), []);
    assert.deepEqual(await bySuccessor(ack(350)), [ack(350)]);
    await assertForwarded(data(400));
  },
);

scenario(
  "once the copying has stopped, the predecessor's new data passes without a retransmission",
  {
    "the draining action": [
      guard("is_repeat || is_draining", "is_repeat"),
      guard("(KIND_DATA, _, 0, _, 0): consult", "(KIND_DATA, _, 0, _, _): consult"),
    ],
  },
  async (rig) => {
    const { id, data, byPredecessor, assertForwarded, ackAhead } = await opened(rig);
    await ackAhead(50, 0);
    assert.deepEqual(await byPredecessor(data(0)), []);
    await rig.controller.removeMirror(id, false);
    await assertForwarded(data(100));
  },
);

onEachSwitch("within a burst, the guard answers once in 8,192 B, and at the end, and any retransmission", async (on) =>
  withFabricRig(await buildProgram(on, SETTINGS), "three-tier", async (rig) => {
    const { data, ack, byPredecessor, ackAhead } = await opened(rig);
    await ackAhead(20_000, 0);
    const answers = [];
    for (let offset = 0; offset < 18_000; offset += 1000)
      answers.push(...(await byPredecessor(data(offset, { flags: ACK, payload: "ab".repeat(1000) }))));
    // The hop's sequence numbers reach 0 at offset 97, and so multiples of 8,192 at offsets 8,289 and 16,481.
    assert.deepEqual(answers, [ack(1000), ack(9000), ack(17_000)]);
    assert.deepEqual(await byPredecessor(data(17_900, { flags: ACK })), [ack(18_000)]);
    assert.deepEqual(await byPredecessor(data(18_000)), [ack(18_100)]);
    // A segment that needs no answer, but has a new ACK number, goes on without its data.
    const newAck = { flags: ACK, ack: REPLY + 5 };
    assert.deepEqual(await byPredecessor(data(18_100, newAck)), [data(18_100, { ...newAck, payload: "" })]);
  }),
);

onEachSwitch("a predecessor that ends its stream behind the copies resets the successor", async (on) =>
  withFabricRig(await buildProgram(on, SETTINGS), "three-tier", async (rig) => {
    const { data, byPredecessor, assertForwarded, ackAhead } = await opened(rig);
    await ackAhead(500, 0);
    for (const changes of [{ flags: ACK | FIN }, { flags: RST, payload: "" }])
      assert.deepEqual(await byPredecessor(data(100, changes)), [data(500, { ...changes, flags: RST })]);
    await assertForwarded(data(400, { flags: ACK | FIN }));
  }),
);

scenario("removing a mirror stops the copies, but clamps ACKs until the connections close", {}, async (rig) => {
  const { id, client, data, ack, copies, byPredecessor, bySuccessor, ackAhead } = await opened(rig);
  await ackAhead(500, 0);
  assert.equal((await rig.controller.removeMirror(id, false)).state, "MIRROR_STATE_DRAINING");
  assert.deepEqual(await copies(client(500)), []);
  assert.deepEqual(await bySuccessor(ack(500)), [ack(0)]);
  assert.deepEqual(await byPredecessor(data(0)), [ack(100)]);
  const used = async () => (await rig.controller.status()).switches.map((device) => device.mirrorPipelinesUsed);
  assert.deepEqual(await used(), [1, 0, 0, 0, 0]);
  assert.equal((await rig.controller.removeMirror(id, true)).state, "MIRROR_STATE_OFF");
  assert.deepEqual(await bySuccessor(ack(500)), [ack(500)]);
  assert.deepEqual(await used(), [0, 0, 0, 0, 0]);
  await assert.rejects(rig.controller.removeMirror(id, true), /there is no mirror/);
});
