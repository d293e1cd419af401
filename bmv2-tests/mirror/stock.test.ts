/** `stock` mode frame by frame, on the hop from d2 to d3, whose ends are four switches apart. Both streams wrap. */
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { onEachSwitch } from "../support/each-switch.js";
import { withFabricRig } from "../support/fabric-rig.js";
import { buildProgram } from "../support/programs.js";
import { ACK, decodeSegment, ECE, encodeSegment, FIN, PSH, RST, SYN } from "../support/segments.js";

const SETTINGS = ["features.mirrorPipelines=1", "workload.tasks=0"];
const [CLIENT_ISN, HOP_ISN, REPLY] = [2 ** 32 - 250, 2 ** 32 - 120, 9001];
const [CLIENT_HEADER, HOP_HEADER] = [54, 22];
const LINUX = "020405b40402080a112233440000000001030307";
const wrap = (number) => number >>> 0;

/** Offsets count from the first byte after each set-up header, and a data segment has 100 B. */
async function pipeline({ controller, socket, send }, hopIsn = HOP_ISN) {
  const { id } = await controller.addMirror({
    client: "client",
    hops: [
      { host: "d2", port: 2, sourcePort: 1, headerBytes: CLIENT_HEADER },
      { host: "d3", port: 4, sourcePort: 3, headerBytes: HOP_HEADER },
    ],
  });
  const base = { flags: ACK | PSH, reserved: 0, options: "", payload: "ab".repeat(100) };
  const place = (offset) => wrap(hopIsn + 1 + HOP_HEADER + offset);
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
    seq: place(offset),
    ack: REPLY,
    window: 222,
    ...changes,
  });
  const ack = (offset, changes) => ({
    ...base,
    from: socket("d3", 4),
    to: socket("d2", 3),
    seq: REPLY,
    ack: place(offset),
    window: 333,
    flags: ACK,
    payload: "",
    ...changes,
  });
  const from = (host) => async (segment) =>
    (await send(host, encodeSegment(segment))).arrived.map(([, frame]) => decodeSegment(frame));
  const [byClient, byPredecessor, bySuccessor] = ["client", "d2", "d3"].map(from);
  const syn = { flags: SYN, payload: "", ack: 0, options: LINUX };
  const rig = {
    id,
    client,
    data,
    ack,
    byPredecessor,
    bySuccessor,
    clientSyn: client(-CLIENT_HEADER - 1, syn),
    hopSyn: data(-HOP_HEADER - 1, syn),
    /** The first replica always gets the client's segment as it was. */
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
    passes: async (segment) => assert.deepEqual(await byPredecessor(segment), [segment]),
    /** An ACK that would tell the predecessor nothing new may be dropped instead. */
    async leads(offset, sent) {
      for (const heard of await bySuccessor(ack(offset))) assert.deepEqual(heard, ack(sent));
    },
  };
  return rig;
}

const opened = async (rig) => (await pipeline(rig)).open();
const edit = (template) => (from, to) => ({ template, from, to });
const [guard, rewriter] = [edit("predecessor-guard"), edit("copy-rewriter")];

/** Each guard is taken out of the v1model template and of the TNA one, and the test must notice. */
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

scenario("a hop's SYN loses its timestamps, and keeps what does no harm", {}, async (rig) => {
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
  assert.deepEqual(await kinds(LINUX), ["020405b4", "0402", "030307"]);
  assert.deepEqual(await kinds("020405b40101080a010303020101040201030307"), ["020405b4", "030307"]);
  assert.deepEqual(await kinds("020405b40101040201030307"), ["020405b4", "0402", "030307"]);
  // As macOS and FreeBSD order them, and Linux with MPTCP.
  for (const options of [
    "020405b4010303060101080a112233440000000004020000",
    "020405b4010303060402080a1122334400000000",
    `${LINUX}1e040101`,
  ]) {
    const [size, ...others] = await kinds(options);
    assert.deepEqual([size, others.filter((option) => !/^0[34]/.test(option))], ["020405b4", []]);
  }
});

scenario(
  "a copy is shifted into the predecessor's stream, with its ACK number and window",
  {
    "the test of the header": [rewriter("offset < BEFORE && ", ""), rewriter("(_, _, _, _, _, 0): discard();", "")],
    "the test of the flags": [
      rewriter("(FLAG_FIN | FLAG_RST | FLAG_ACK | FLAG_URG)", "FLAG_ACK"),
      rewriter("(FLAG_ACK | FLAG_FIN | FLAG_RST | FLAG_URG)", "FLAG_ACK"),
    ],
    "waiting for the hop's ACK": [
      rewriter(" && phase == PHASE_OPEN)", ")"),
      rewriter("(_, _, _, _, 0, _): discard();", ""),
    ],
  },
  async (rig) => {
    const { client, data, clientSyn, hopSyn, copies, byPredecessor, passes } = await pipeline(rig);
    assert.deepEqual(await copies(clientSyn), []);
    assert.deepEqual(await copies(client(0)), []);
    await byPredecessor(hopSyn);
    assert.deepEqual(await copies(client(0)), []);
    await passes(data(-HOP_HEADER, { flags: ACK, payload: "" }));
    for (const offset of [0, 150, 200, 2 ** 30]) assert.deepEqual(await copies(client(offset)), [data(offset)]);
    const options = "0101080a0000000100000002";
    assert.deepEqual(await copies(client(7, { flags: ACK | ECE, options, payload: "01" })), [
      data(7, { flags: ACK, options, payload: "01" }),
    ]);
    for (const offset of [-CLIENT_HEADER, -1]) assert.deepEqual(await copies(client(offset)), []);
    for (const changes of [{ flags: ACK | FIN }, { flags: ACK | RST }, { payload: "" }])
      assert.deepEqual(await copies(client(300, changes)), []);
    await passes(data(0, { flags: ACK, payload: "", ack: REPLY + 5, window: 7 }));
    assert.deepEqual(await copies(client(0)), [data(0, { ack: REPLY + 5, window: 7 })]);
  },
);

scenario(
  "nothing is copied from another connection with the same ports, or by an earlier pipeline's state",
  {
    "the test of the second SYN": [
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

    // The same place, for connections whose handshakes it never saw.
    const late = await pipeline(rig);
    assert.deepEqual(await late.copies(late.client(0)), []);
    assert.deepEqual(await late.bySuccessor(late.ack(500)), [late.ack(500)]);
    await rig.controller.removeMirror(late.id, true);

    const next = await (await pipeline(rig, 12345)).open();
    assert.deepEqual(await next.copies(next.client(0)), [next.data(0)]);
    await next.passes(next.data(0, { flags: ACK | FIN, payload: "" }));
    assert.deepEqual(await next.copies(next.client(0)), []);
  },
);

scenario(
  "the predecessor is answered, withheld and clamped while copies lead",
  {
    "the clamp": [
      guard("hdr.tcp.ack = sent;", ""),
      guard("(KIND_ACK, _, _, _, _, _): clamp();", "(KIND_ACK, _, _, _, _, _): pass_on();"),
    ],
    "the way for a new ACK number": [guard(" && told == hdr.tcp.ack", ""), guard("(_, _, _, 1, _, _): pass_on();", "")],
  },
  async (rig) => {
    const { data, ack, byPredecessor, bySuccessor, passes, leads } = await opened(rig);
    await leads(350, 0);
    const reply = { flags: ACK | PSH, payload: "0200000000" };
    assert.deepEqual(await bySuccessor(ack(350, reply)), [ack(0, reply)]);
    assert.deepEqual(await byPredecessor(data(0)), [ack(100)]);
    assert.deepEqual(await byPredecessor(data(0)), [ack(100)]);
    await passes(data(100, { ack: REPLY + 5 }));
    assert.deepEqual(await byPredecessor(data(200, { ack: REPLY + 5 })), [ack(300, { seq: REPLY + 5 })]);
    assert.deepEqual(await byPredecessor(data(300, { ack: REPLY + 5 })), []);
    assert.deepEqual(await bySuccessor(ack(380)), [ack(380)]);
    assert.deepEqual(await bySuccessor(ack(900)), [ack(400)]);
    // A FIN is never kept back, and its ACK is not early.
    await passes(data(400, { ack: REPLY + 5, flags: ACK | FIN, payload: "cd".repeat(500) }));
    assert.deepEqual(await bySuccessor(ack(901)), [ack(901)]);
  },
);

scenario(
  "the hop is a plain connection until copies lead, and again after a retransmission or a hole",
  {
    "the need for evidence": [
      guard("is_spare && trust != 0", "is_spare"),
      guard("(_, CASE_FIRST, _, _, 0, _): pass_on();", ""),
    ],
    "counting duplicates": [guard("trust |-| 1", "trust"), guard("held = held - 1;", "")],
  },
  async (rig) => {
    const { data, ack, byPredecessor, bySuccessor, passes, leads } = await opened(rig);
    await passes(data(0));
    await leads(150, 100);
    assert.deepEqual(await byPredecessor(data(100)), []);
    await passes(data(100));
    await passes(data(200));

    await leads(350, 300);
    for (let duplicates = 0; duplicates < 2; duplicates++) assert.deepEqual(await bySuccessor(ack(350)), [ack(300)]);
    assert.deepEqual(await byPredecessor(data(300)), []);
    assert.deepEqual(await bySuccessor(ack(350)), [ack(350)]);
    await passes(data(400));
  },
);

onEachSwitch("a predecessor that ends its stream behind the copies resets the successor", async (on) =>
  withFabricRig(await buildProgram(on, SETTINGS), "three-tier", async (rig) => {
    const { data, byPredecessor, passes, leads } = await opened(rig);
    await leads(500, 0);
    for (const changes of [{ flags: ACK | FIN }, { flags: RST, payload: "" }])
      assert.deepEqual(await byPredecessor(data(100, changes)), [data(500, { ...changes, flags: RST })]);
    await passes(data(400, { flags: ACK | FIN }));
  }),
);

scenario("withdrawal stops the copies, and goes on clamping until the connections are closed", {}, async (rig) => {
  const { id, client, data, ack, copies, byPredecessor, bySuccessor, leads } = await opened(rig);
  await leads(500, 0);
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
