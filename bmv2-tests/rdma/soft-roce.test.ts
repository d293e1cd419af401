/** `npm run test:rdma`: runs the scenarios in guest/ on the real libibverbs and Soft-RoCE, in one boot of a QEMU guest. */
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { runGuest, withoutGuest } from "./qemu.js";

const TIMEOUT_MS = 20 * 60_000;
const [CLIENT, A, B, C] = [1, 2, 3, 4].map((number) => `10.0.0.${number}`);
/** The opcodes of reliable connections in the InfiniBand specification, each with the length of its headers. */
const WRITES = { 6: 28, 7: 12, 8: 12, 10: 28 };
const READ_RESPONSES = { 13: 16, 14: 12, 15: 16, 16: 16 };
const SENDS = { 4: 12 };
const ICRC_BYTES = 4;

/** Has tshark decode the capture. A packet that was sent again is listed once. */
function readPackets(capture) {
  const fields = ["ip.src", "ip.dst", "infiniband.bth.opcode", "infiniband.bth.destqp", "infiniband.bth.psn"];
  const args = ["-r", capture, "-Y", "infiniband", "-T", "fields"];
  for (const field of [...fields, "infiniband.bth.padcnt", "udp.payload"]) args.push("-e", field);
  const lines = execFileSync("tshark", args, { encoding: "utf8", maxBuffer: 2 ** 28, stdio: "pipe" }).trim();
  const packets = lines.split("\n").map((line) => {
    const values = line.split("\t");
    const [from, to, opcode, , , padding, hex] = values;
    const bytes = Buffer.from(hex, "hex");
    const packet = { from, to, opcode, bytes: bytes.subarray(0, bytes.length - ICRC_BYTES - Number(padding)) };
    return [values.slice(0, fields.length).join(), packet];
  });
  return [...new Map(packets).values()];
}

function payloads(packets, from, to, headerBytes) {
  return packets
    .filter((packet) => packet.from === from && packet.to === to && packet.opcode in headerBytes)
    .map(({ opcode, bytes }) => bytes.subarray(headerBytes[opcode]));
}

test("blocks move over Soft-RoCE", { skip: withoutGuest }, async (t) => {
  const guest = await runGuest(AbortSignal.timeout(TIMEOUT_MS));
  const result = (name) => join(guest.results, name);
  const lines = existsSync(result("results.jsonl"))
    ? readFileSync(result("results.jsonl"), "utf8").trim().split("\n")
    : [];
  const scenarios = lines.map((line) => JSON.parse(line));
  for (const { name, error, remark, seconds } of scenarios) {
    await t.test(name, (t) => {
      t.diagnostic(remark ? `${seconds} s: ${remark}` : `${seconds} s`);
      assert.ok(!error, error);
    });
  }
  if (scenarios.some(({ error }) => error)) t.diagnostic(guest.console);
  assert.match(guest.console, /every scenario has run/);
  const skipUnlessLeft = (name) =>
    process.env.NETEC_SCENARIOS && !existsSync(result(name)) && "SKIPPED: NETEC_SCENARIOS";

  await t.test("the capture shows RDMA WRITE and READ carrying the data", { skip: skipUnlessLeft("captured") }, () => {
    const data = readFileSync(result("captured"));
    const packets = readPackets(result("capture.pcapng"));
    for (const [from, to] of [
      [CLIENT, A],
      [A, B],
      [B, C],
    ]) {
      assert.ok(Buffer.concat(payloads(packets, from, to, WRITES)).equals(data), `the writes from ${from} to ${to}`);
      assert.ok(Buffer.concat(payloads(packets, from, to, SENDS)).length < 200);
    }
    assert.ok(Buffer.concat(payloads(packets, A, CLIENT, READ_RESPONSES)).equals(data), "the responses to the reads");
    // The last replica itself tells the client that it is ready, and then that it has each of the two slices.
    const fromLast = payloads(packets, C, CLIENT, SENDS).map((message) => message.toString("hex"));
    assert.deepEqual(fromLast, ["0106", "010500000000", "010500000001"]);
  });

  await t.test("the last block has survived the power cut on ext4", { skip: skipUnlessLeft("last") }, () => {
    execFileSync("debugfs", ["-w", "-R", "journal_run", guest.disk], { stdio: "pipe" });
    for (const host of ["a", "b", "c"]) {
      const stored = execFileSync("debugfs", ["-R", `cat /${host}/new/last`, guest.disk], {
        stdio: "pipe",
        maxBuffer: 2 ** 22,
      });
      assert.ok(stored.equals(readFileSync(result("last"))), host);
    }
  });
});
