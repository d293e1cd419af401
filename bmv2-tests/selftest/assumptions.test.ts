/** The self-test passes a sound switch, and names the one assumption that an edit of the P4 has broken. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { withoutEmbeddedNamespaces, withoutNamespaces } from "../support/availability.js";
import { onEachSwitch } from "../support/each-switch.js";
import { checksThat, describeFailures, withIdleFabric } from "../support/idle-fabric.js";
import { buildProgram } from "../support/programs.js";

/** Both multiply methods and three passes, in a program that is quick to load. */
const SMALL = [
  "coding.multiply=both",
  "coding.tableBytes=4",
  "coding.bitmatrixBytes=4",
  "packet.recirculations=2",
  "coding.maxSenders=3",
  "workload.tasks=2",
];
const PAIRS = ["coding.multiply=sender", "budget.stages=6", "packet.recirculations=3", "workload.tasks=2"];

/** Many faults lose a packet. The embedded switch runs in this process, so there is no need to wait long for one. */
const SHORT_TIMEOUT_MS = 300;

const MULTIPLICATION = ["log-exp-tables", "logarithm-wrap", "bitmatrix", "zero-symbols", "zero-coefficients"];
const READ_OUT = ["checksum-residual", "resubmit", "read-out", "carried-checksum"];
const TOFINO_ONLY = [...READ_OUT, "paired-words", "second-pipe"];

async function assertSound(program, notRun, options = {}) {
  const report = await withIdleFabric(program, options, (idle) => idle.selftest());
  assert.deepEqual(checksThat("failed", report), [], describeFailures(report));
  assert.deepEqual(checksThat("not-run", report).sort(), [...notRun].sort());
  assert.equal(report.passed, true);
}

onEachSwitch("a sound v1model switch passes", async (on) => assertSound(await buildProgram(on, SMALL), TOFINO_ONLY));

onEachSwitch("a sound v1model switch passes in GF(2^16), with one pass", async (on) => {
  const settings = ["coding.symbolBits=16", "coding.multiply=bitmatrix", "coding.bitmatrixBytes=8"];
  const notRun = [...TOFINO_ONLY, "recirculation", "log-exp-tables", "logarithm-wrap"];
  await assertSound(await buildProgram(on, settings), notRun);
});

const inNamespaces = { inNamespaces: true };

test("[bmv2] a sound switch passes between real network stacks", { skip: await withoutNamespaces() }, async () =>
  assertSound(await buildProgram("bmv2", SMALL), TOFINO_ONLY, inNamespaces),
);

test("[tna] a sound switch passes between real network stacks", { skip: await withoutEmbeddedNamespaces() }, async () =>
  assertSound(
    await buildProgram("embedded", PAIRS, [], "tofino"),
    ["result-checksum", ...MULTIPLICATION],
    inNamespaces,
  ),
);

for (const [profile, settings, notRun] of [
  ["tofino", SMALL, ["result-checksum", "paired-words"]],
  ["tofino", PAIRS, ["result-checksum", ...MULTIPLICATION]],
  [
    "tofino2",
    ["coding.multiply=sender", "packet.recirculations=0", "workload.tasks=1", "workload.rtt=1us"],
    [...READ_OUT, ...MULTIPLICATION, "recirculation", "paired-words", "separate-tasks"],
  ],
]) {
  test(`[tna] a sound switch passes: ${profile} ${settings.join(" ")}`, async () =>
    assertSound(await buildProgram("embedded", settings, [], profile), notRun));
}

test("[tna] a program for one sender is not said to pass the checks that need two", async () => {
  const program = await buildProgram("embedded", [...PAIRS, "coding.maxSenders=1"], [], "tofino");
  const report = await withIdleFabric(program, {}, (idle) => idle.selftest());
  assert.equal(report.passed, true);
  assert.ok(checksThat("passed", report).includes("carried-checksum"));
  assert.ok(checksThat("not-run", report).includes("duplicates"));
});

async function assertBlames(program, names, timeoutMs) {
  const report = await withIdleFabric(program, {}, (idle) => idle.selftest({ timeoutMs }));
  assert.deepEqual(checksThat("failed", report), names.split(" "), describeFailures(report));
  assert.equal(report.passed, false);
  assert.ok(checksThat("passed", report).includes("clean-up"));
}

// Each row has the checks that must fail, and then the template, the text and its replacement.
const V1MODEL_FAULTS = [
  ["zero-symbols", "table-multiplier", "(symbol_mask & coefficient_mask)", "coefficient_mask"],
  ["zero-coefficients", "table-multiplier", "(symbol_mask & coefficient_mask)", "symbol_mask"],
  ["logarithm-wrap", "table-multiplier", "(power + (power >> {{symbolBits}}))", "power"],
  ["duplicates", "progress-tracker", "(false, false, true): read_only();", "(false, false, true): count_sender();"],
  ["first-packet", "admission", " * PASSES + meta.pass", " * PASSES"],
  ["result-checksum", "next-step-selector", "standard.egress_spec = meta.result_port;", ""],
];

for (const [names, template, from, to] of V1MODEL_FAULTS) {
  onEachSwitch(`a fault in the v1model ${template} is blamed on ${names}`, async (on) =>
    assertBlames(await buildProgram(on, SMALL, [{ template, from, to }]), names),
  );
}

/** These faults are in a program that multiplies. */
const TNA_PRODUCT_FAULTS = [
  ["log-exp-tables", "table-multiplier", "chunk.{{field}} = product;", "chunk.{{field}} = product | 1;"],
  ["bitmatrix", "dispatcher", "bitmatrix_multiplier.apply(hdr.netec, hdr.chunk);", ""],
  ["zero-symbols zero-coefficients", "table-multiplier", "logarithm |+| meta", "logarithm + meta"],
];

/** These faults are in a program that only adds, with two words per ALU. */
const TNA_FAULTS = [
  ["task-entries", "admission", "size = SENDERS_SIZE;", "size = 3;"],
  ["arrival", "dispatcher", "classifier.apply(meta);", "meta.event = EVENT_FORWARDED;"],
  ["counters", "dispatcher", "events.count(meta.event);", ""],
  ["incoming-checksums", "parser", "= ipv4_checksum.verify();", "= !ipv4_checksum.verify();"],
  ["admission", "parser", "origin_port = intrinsic.ingress_port;", "origin_port = intrinsic.ingress_port + 1;"],
  [
    "data-packets",
    "validator",
    "UDP_BYTES + DATA_BYTES;\n    const bit<16> ACK_LENGTH",
    "1;\n const bit<16> ACK_LENGTH",
  ],
  ["checksum-residual", "parser", "packet.advance(8 * CHUNK_BYTES * (PASSES - 1));", ""],
  ["resubmit", "parser", "resubmit.emit(hdr.shim);", ""],
  ["recirculation", "next-step-selector", "manager.ucast_egress_port = meta.recirculation_port;", ""],
  ["read-out", "next-step-selector", "(_, STEP_READ_FRONT, 0, _):", "(_, STEP_READ_FRONT, 1, _):"],
  ["egress", "addresser", "= ~hdr.udp.checksum;", "= hdr.udp.checksum;"],
  ["ack-multicast", "dispatcher", "manager.mcast_grp_a = meta.ack_group;", ""],
  ["carried-checksum", "next-step-selector", "meta.is_part_of_result = true;", ""],
  ["every-pass", "next-step-selector", "hdr.shim.offset - SLOTS", "hdr.shim.offset"],
  ["addition", "paired-aggregator", "held.back ^ chunk", "chunk"],
  ["all-senders", "progress-tracker", "held.senders | meta.sender_bit;", "(held.senders & 3) | meta.sender_bit;"],
  [
    "resending",
    "next-step-selector",
    "(_, _, LAST_PASS, 0):",
    "(UPDATE_NONE, _, LAST_PASS, _): discard(EVENT_DUPLICATE);\n(_, _, LAST_PASS, 0):",
  ],
  ["ring-wrap", "progress-tracker", "decide(UPDATE_OVERWRITE)", "decide(UPDATE_ADD)"],
  ["stale-packets", "progress-tracker", "behind = held |-| hdr.netec.seq;", "behind = 0;"],
  ["new-task", "progress-tracker", "differs = 1;", "differs = 0;"],
  ["separate-tasks", "admission", "first_slot + hdr.shim.offset", "hdr.shim.offset"],
  ["ring-bounds", "admission", "slot_count |-| hdr.data.slot", "slot_count - hdr.data.slot"],
  ["paired-words", "paired-aggregator", "held.front = front.", "held.front = held.front ^ front."],
  ["second-pipe", "dispatcher", "reparse(STEP_CHANGE_PIPE);", "change_pipe();"],
  ["ack-window", "buffer-notifier", "free |-| hdr.ack.used", "free - hdr.ack.used"],
  [
    "unsigned-numbers",
    "progress-tracker",
    "(held.seq < hdr.netec.seq)",
    "((held.seq ^ 0x80000000) < (hdr.netec.seq ^ 0x80000000))",
  ],
];

for (const [settings, faults] of [
  [SMALL, TNA_PRODUCT_FAULTS],
  [[...PAIRS, "coding.maxSenders=4"], TNA_FAULTS],
]) {
  for (const [names, template, from, to] of faults) {
    test(`[tna] a fault in the ${template} is blamed on ${names}`, async () =>
      assertBlames(
        await buildProgram("embedded", settings, [{ template, from, to }], "tofino"),
        names,
        SHORT_TIMEOUT_MS,
      ));
  }
}
