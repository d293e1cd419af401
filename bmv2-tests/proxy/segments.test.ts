/** The TCP proxy frame by frame, with two senders, a ring of 8 slots, and every stream's numbers wrapping. */
import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { SERVICE } from "../../testbed/network/layout.js";
import { randomBytes, seededRandom } from "../../util/random.js";
import { onEachSwitch } from "../support/each-switch.js";
import { withFabricRig } from "../support/fabric-rig.js";
import { buildProgram } from "../support/programs.js";
import { recordsOf, withProxy, wrapAfter } from "../support/proxy.js";
import { referenceSum } from "../support/reference.js";
import { ACK, decodeSegment, ECE, encodeSegment, FIN, PSH, RST, SYN } from "../support/segments.js";

const PAYLOAD = 92;
const RECORD = 100;
const settingsFor = (passes) => [
  "features.tcpProxy=true",
  "workload.tasks=2",
  "workload.rtt=10us",
  "coding.multiply=bitmatrix",
  `packet.recirculations=${passes - 1}`,
  `coding.bitmatrixBytes=${PAYLOAD / passes}`,
];
const COEFFICIENTS = [0x53, 0xca];
const SHARDS = [1, 2].map((seed) => randomBytes(seededRandom(seed), 20 * PAYLOAD));
const STREAMS = SHARDS.map((shard) => recordsOf(shard, PAYLOAD));
const SUMS = recordsOf(
  referenceSum(
    8,
    SHARDS.map((shard, sender) => [COEFFICIENTS[sender], shard]),
  ),
  PAYLOAD,
);
const REQUEST = {
  matrix: { symbolBits: 8, rows: [[1, 0], [0, 1], COEFFICIENTS].map((coefficients) => ({ coefficients })) },
  lost: 2,
  receiver: "client",
  senders: [0, 1].map((shard) => ({ shard, host: `d${shard + 1}`, port: 7000 + shard })),
};
// Initial sequence numbers. The proxy's is the one that the switch shows the receiver.
const RECEIVER_ISN = 2 ** 32 - 3;
const PROXY_ISN = 2 ** 32 - 150;
const SENDER_ISNS = [2 ** 32 - 250, 77];
const wrap = (number) => number >>> 0;

/**
 * Returns functions that send the hosts' segments and build the ones expected back. `at` and `acked` are offsets in the
 * stream of records, and `asked` is an offset in the receiver's request.
 */
function hostsOf({ socket, send }, { port }) {
  const proxy = { ...SERVICE, tcpPort: port };
  const receiver = socket("client", 40000);
  const senders = [socket("d1", 7000), socket("d2", 7001)];
  const base = { flags: ACK, reserved: 0, options: "", payload: "" };
  const carry = async (host, segment) =>
    (await send(host, encodeSegment({ ...base, ...segment }))).arrived.map(([, frame]) => decodeSegment(frame));
  const hosts = {
    fromReceiver: ({ asked = 0, acked = 0, ...rest }, host = "client") =>
      carry(host, {
        from: receiver,
        to: proxy,
        seq: RECEIVER_ISN + 1 + asked,
        ack: PROXY_ISN + 1 + acked,
        window: 1000,
        ...rest,
      }),
    fromSender: (sender, { at = 0, asked = 0, ...rest }, host = `d${sender + 1}`) =>
      carry(host, {
        from: senders[sender],
        to: proxy,
        seq: SENDER_ISNS[sender] + 1 + at,
        ack: RECEIVER_ISN + 1 + asked,
        window: 9,
        ...rest,
      }),
    toReceiver: ({ at = 0, asked = 0, ...rest }) => [
      {
        ...base,
        from: proxy,
        to: receiver,
        seq: wrap(PROXY_ISN + 1 + at),
        ack: wrap(RECEIVER_ISN + 1 + asked),
        window: 1024,
        ...rest,
      },
    ],
    toSenders: ({ asked = 0, acked = 0, ...rest }) =>
      senders.map((to, sender) => ({
        ...base,
        from: proxy,
        to,
        seq: wrap(RECEIVER_ISN + 1 + asked),
        ack: wrap(SENDER_ISNS[sender] + 1 + acked),
        window: 4 * RECORD,
        ...rest,
      })),
    syn: (options = "020405b40402080a112233440000000001030303") =>
      hosts.fromReceiver({ asked: -1, ack: 0, flags: SYN | ECE, options }),
    answer: (sender) => hosts.fromSender(sender, { at: -1, flags: SYN | ACK, options: "020405b401030307" }),
    record: (sender, n, changes) =>
      hosts.fromSender(sender, { at: n * RECORD, payload: STREAMS[sender][n].toString("hex"), ...changes }),
    result: (n, changes) => hosts.toReceiver({ at: n * RECORD, payload: SUMS[n].toString("hex"), ...changes }),
    async open() {
      await hosts.syn();
      for (const sender of [0, 1]) await hosts.answer(sender);
      return hosts;
    },
    assertReset: (replies) =>
      assert.deepEqual(
        replies.map(({ from, flags }) => [from, flags & RST]),
        [[proxy, RST]],
      ),
    frame: (sender, n) =>
      encodeSegment({
        ...base,
        from: senders[sender],
        to: proxy,
        seq: SENDER_ISNS[sender] + 1 + n * RECORD,
        ack: RECEIVER_ISN + 1,
        window: 9,
        payload: STREAMS[sender][n].toString("hex"),
      }),
  };
  return hosts;
}

const edit = (template) => (from, to) => ({ template, from, to });
const [sender, receiver, admission] = ["proxy-sender", "proxy-receiver", "proxy-admission"].map(edit);

/**
 * Registers a test, which gets a function that runs one task. The test must also fail when any one guard is removed.
 */
function scenario(name, guards, test) {
  const run = async (t, on, passes, edits = []) => {
    wrapAfter(t, 2 ** 32 - PROXY_ISN);
    const program = await buildProgram(on, settingsFor(passes), edits);
    assert.equal(program.warnings, "");
    await withFabricRig(program, "one-switch", (rig) => {
      const tested = test((work) => withProxy(rig.controller, REQUEST, (proxy) => work(hostsOf(rig, proxy), rig)));
      return edits.length > 0 ? assert.rejects(tested, assert.AssertionError) : tested;
    });
  };
  describe(name, () => {
    for (const passes of [1, 2]) onEachSwitch(`holds with ${passes} passes`, (on, { t }) => run(t, on, passes));
    for (const [what, removal] of Object.entries(guards))
      it(`[embedded] fails without ${what}`, (t) => run(t, "embedded", 1, [removal]));
  });
}

scenario(
  "the handshake is fanned out and merged, and survives retransmissions",
  { "waiting for all senders": sender("if (connection.opened == meta.all_senders) {", "if (true) {") },
  async (task) => {
    await task(async ({ syn, answer, toSenders, toReceiver, fromReceiver }) => {
      const offer = { asked: -1, ack: 0, flags: SYN, options: "020400640103030001010402" };
      assert.deepEqual(await syn(), toSenders(offer));
      assert.deepEqual(await answer(1), []);
      assert.deepEqual(await answer(1), []);
      assert.deepEqual(await syn(), toSenders(offer));
      const merged = toReceiver({ at: -1, flags: SYN | ACK, options: offer.options });
      assert.deepEqual(await answer(0), merged);
      assert.deepEqual(await answer(1), merged);
      assert.deepEqual(await fromReceiver({}), toSenders({}));
    });
    // A receiver that offers no options is offered none, and its window is taken as it is.
    await task(async ({ syn, answer, toSenders, toReceiver, fromReceiver }) => {
      await syn("");
      await answer(0);
      assert.deepEqual(await answer(1), toReceiver({ at: -1, flags: SYN | ACK, options: "020400640101010101010101" }));
      assert.deepEqual(await fromReceiver({ window: 299 }), toSenders({ window: 200 }));
    });
  },
);

scenario(
  "ACKs reach each sender in its own sequence numbers, with a window of whole records",
  {
    "the ring's limit": receiver("window = meta.window_limit;", ""),
    "the rounding": receiver("window = window - excess;", ""),
  },
  (task) =>
    task(async ({ open, fromReceiver, fromSender, toSenders, toReceiver }) => {
      await open();
      // The receiver's scale is 3.
      for (const [window, lowered] of [
        [65535, 400],
        [50, 400],
        [49, 300],
        [13, 100],
        [12, 0],
      ])
        assert.deepEqual(await fromReceiver({ acked: 300, window }), toSenders({ acked: 300, window: lowered }));
      const blocks = (isn) =>
        `01010512${[400, 500, 600, 700]
          .map((edge) =>
            wrap(isn + 1 + edge)
              .toString(16)
              .padStart(8, "0"),
          )
          .join("")}`;
      const received = await fromReceiver({ acked: 300, options: blocks(PROXY_ISN) });
      assert.deepEqual(
        received.map(({ options }) => options),
        SENDER_ISNS.map(blocks),
      );
      // A probe of a closed window must draw an ACK from the receiver.
      assert.deepEqual(await fromSender(0, { at: 299 }), toReceiver({ at: 299 }));
    }),
);

scenario(
  "the request and the receiver's FIN are acknowledged only when all senders have them",
  { "waiting for all senders": sender("if (connection.confirmed == meta.all_senders) {", "if (true) {") },
  (task) =>
    task(async ({ open, fromReceiver, fromSender, toSenders, toReceiver }) => {
      await open();
      const request = { flags: ACK | PSH, payload: "0102030405" };
      assert.deepEqual(await fromReceiver(request), toSenders(request));
      assert.deepEqual(await fromSender(0, { asked: 5 }), toReceiver({}));
      assert.deepEqual(await fromSender(1, { asked: 5 }), toReceiver({ asked: 5 }));
      assert.deepEqual(await fromReceiver({ asked: 5, flags: ACK | FIN }), toSenders({ asked: 5, flags: ACK | FIN }));
      assert.deepEqual(await fromSender(1, { asked: 6 }), toReceiver({ asked: 5 }));
      // A retransmitted FIN goes only to the sender that lacks it. The other gets a bare ACK.
      const whole = toSenders({ asked: 5, flags: ACK | FIN });
      const bare = toSenders({ asked: 5 });
      assert.deepEqual(await fromReceiver({ asked: 5, flags: ACK | FIN }), [whole[0], bare[1]]);
      assert.deepEqual(await fromSender(0, { asked: 6 }), toReceiver({ asked: 6 }));
      assert.deepEqual(await fromReceiver({ asked: 5, flags: ACK | FIN }), bare);
    }),
);

scenario("a request of two segments that one sender has missed is acknowledged as it is retransmitted", {}, (task) =>
  task(async ({ open, fromReceiver, fromSender, toReceiver }) => {
    await open();
    for (const asked of [0, 2, 0]) await fromReceiver({ asked, payload: "0102" });
    assert.deepEqual(await fromSender(0, { asked: 4 }), toReceiver({}));
    assert.deepEqual(await fromSender(1, { asked: 2 }), toReceiver({ asked: 2 }));
  }),
);

scenario(
  "records are summed once each, lap after lap, and the stream ends when all have ended",
  {
    "the bound on the ring": sender("meta.slot_count * (bit<32>) RECORD_BYTES", "0x10000"),
    "the wait for every FIN": sender("connection.finished == meta.all_senders &&", "connection.finished != 0 &&"),
  },
  (task) =>
    task(async ({ open, record, result, fromReceiver, fromSender, toReceiver }) => {
      await open();
      for (let n = 0; n < 19; n++) {
        for (const _ of [1, 2]) assert.deepEqual(await record(n % 2, n), []);
        if (n === 3) assert.deepEqual(await record(0, n + 8), []);
        assert.deepEqual(await record(1 - (n % 2), n), result(n));
        if (n % 6 === 0) assert.deepEqual(await record(n % 2, n), result(n));
        await fromReceiver({ acked: (n + 1) * RECORD });
      }
      assert.deepEqual(await record(0, 19, { flags: ACK | FIN }), []);
      assert.deepEqual(await record(1, 19), result(19));
      const fin = { at: 20 * RECORD, flags: ACK | FIN };
      assert.deepEqual(await fromSender(1, fin), toReceiver(fin));
      assert.deepEqual(await record(0, 19), result(19, { flags: ACK | FIN }));
    }),
);

scenario(
  "a reset, a misaligned segment or an early end resets the task, and nothing is summed",
  {
    "the sequence number check": sender("(bit<32>) hdr.record.offset != offset", "false"),
    "the record boundary check": sender("(bit<64>) number * (bit<64>) RECORD_BYTES != hdr.record.offset", "false"),
    "the check for data after a FIN": sender("connection.finished != 0 && (", "false && ("),
  },
  async (task) => {
    const hex = (n) => STREAMS[1][n].toString("hex");
    for (const badSegments of [
      [{ flags: RST }],
      [{ payload: hex(0).slice(0, -2) }],
      [{ payload: `${hex(0)}00` }],
      [{ payload: hex(1) }],
      [{ at: 4, payload: `0000000000000004${hex(0).slice(16)}` }],
      [{ payload: hex(0), options: "0101050a0000000000000000" }],
      [{ at: -1, seq: 5, flags: SYN | ACK }],
      [{ flags: ACK | FIN }, { payload: hex(0) }],
    ]) {
      await task(async ({ open, record, fromSender, fromReceiver, toReceiver, assertReset }) => {
        await open();
        await record(0, 0);
        for (const earlier of badSegments.slice(0, -1)) await fromSender(1, earlier);
        assert.deepEqual(await fromSender(1, badSegments.at(-1)), toReceiver({ flags: RST | ACK }));
        assertReset(await record(1, 0));
        assertReset(await fromReceiver({}));
      });
    }
    await task(async ({ open, record, fromReceiver, toSenders, assertReset }) => {
      await open();
      assert.deepEqual(await fromReceiver({ flags: RST | ACK, window: 0 }), toSenders({ flags: RST | ACK, window: 0 }));
      assertReset(await record(0, 0));
    });
  },
);

scenario(
  "only undamaged segments from the task's own hosts and connection reach it",
  {
    "the checksum": admission("ipv4_sum == 0 && (tcp_sum == 0 ||", "ipv4_sum == 0 && (true ||"),
    "the receiver's port": receiver(" || hdr.tcp.source != connection.receiver_port", ""),
  },
  async (task) => {
    let late = null;
    await task(async ({ open, record, result, fromReceiver, fromSender, assertReset, frame }, { send, socket }) => {
      assertReset(await record(0, 0));
      await open();
      await record(0, 0);
      const forged = { payload: `${"00".repeat(8)}${"ee".repeat(PAYLOAD)}` };
      assertReset(await fromSender(1, forged, "d3"));
      assertReset(await fromReceiver({}, "d3"));
      assertReset(await fromReceiver({ from: socket("client", 40001) }));
      assertReset(await fromReceiver({ seq: 5, flags: SYN }));
      assert.deepEqual(await fromSender(1, { flags: RST }, "d3"), []);
      const valid = frame(1, 0);
      for (const corrupt of [valid.with(90, valid[90] ^ 1), valid.with(22, 7), valid.subarray(0, -1)])
        assert.deepEqual((await send("d2", Buffer.from(corrupt))).arrived, []);
      assert.deepEqual(await record(1, 0), result(0));
      // Ordinary traffic is not touched, even if it looks like a record.
      const passing = encodeSegment({ ...decodeSegment(valid), to: socket("d3", decodeSegment(valid).to.tcpPort) });
      assert.deepEqual((await send("d2", passing)).arrived, [["d3", passing]]);
      late = async () => assertReset(await record(1, 0));
    });
    // The next task has the same ID and slots, and must not see the earlier task's sums.
    await task(async ({ open, record, result }) => {
      await open();
      await late();
      assert.deepEqual(await record(1, 0), []);
      assert.deepEqual(await record(0, 0), result(0));
    });
  },
);
