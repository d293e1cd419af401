import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { netec, temporaryDirectory } from "../bmv2-tests/support/cli.js";

const NO_TOOLS = { PATH: temporaryDirectory() };

test("size prints JSON, and exits 1 for a profile that does not fit", async () => {
  const fit = await netec(["size", "--profile", "paper", "--format", "json"]);
  const { fits, bytesPerPass, payloadBytes, slotArrayBytes, tasks, stagesUsed } = JSON.parse(fit.stdout);
  assert.deepEqual(
    [fit.status, fits, bytesPerPass, payloadBytes, slotArrayBytes, tasks, stagesUsed],
    [0, true, 300, 600, 500_000, 6, 12],
  );
  const tooLarge = await netec(["size", "--profile", "paper", "--set", "workload.tasks=7"]);
  assert.equal(tooLarge.status, 1);
  assert.match(tooLarge.stdout, /^Does not fit.*short by.*--set workload.tasks=6/s);
});

test("a failure is one line, with 2 for bad input and 1 otherwise", async () => {
  const stripe = temporaryDirectory();
  for (const shard of [1, 2, 3]) writeFileSync(join(stripe, `shard-${shard}`), "data");
  writeFileSync(join(stripe, "notes"), "mine");
  const demo = ["demo", "--stripe", stripe, "--code", "rs-3-2", "--out", temporaryDirectory()];
  for (const [status, cause, ...args] of [
    [2, /name a command/],
    [2, /Did you mean size/, "sise"],
    [2, /Unknown argument: profil/, "size", "--profil", "paper"],
    [2, /--profile is given more than once/, "size", "--profile", "a", "--profile", "b"],
    [2, /--format: expected text or json/, "size", "--format", "xml"],
    [2, /did you mean "stages"/, "size", "--set", "budget.stage=1"],
    [2, /required argument: out/, "generate"],
    [1, /p4c-bm2-ss .* is not on PATH; get it from https/, "generate", "--compile", "--out", temporaryDirectory()],
    [2, /--loss: expected a probability/, "demo", "--loss", "5"],
    [2, /--stripe also needs --lost/, ...demo],
    [2, /there is no shard 5/, ...demo, "--lost", "5"],
    [2, /names shard 0 twice/, ...demo, "--lost", "0,0"],
    [2, /can have at most the stripe's 4 B/, ...demo, "--lost", "0", "--length", "5"],
    [2, /has 8-bit symbols/, ...demo, "--lost", "0", "--set", "coding.symbolBits=16"],
    [2, /reads 3 survivors/, ...demo, "--lost", "0", "--set", "coding.maxSenders=2"],
    [1, /too few survivors .* needs 3, and there are 2/, ...demo, "--lost", "0,1"],
    [1, /p4c-bm2-ss .* is not on PATH.*, or use --switch embedded/, ...demo, "--lost", "0", "--switch", "bmv2"],
    [2, /--links grpc is for BMv2/, "demo", "--switch", "embedded", "--links", "grpc"],
    [2, /that is a shard's name/, "demo", "--code", "rs-1-1", "--pcap", join(stripe, "shard-1")],
    [2, /is not a capture/, "demo", "--code", "rs-1-1", "--pcap", join(stripe, "notes")],
    [2, /--links grpc has no TCP/, "demo", "--transport", "tcp", "--links", "grpc"],
    [2, /--pcap .*no such file or directory/, "demo", "--code", "rs-1-1", "--pcap", join(stripe, "none", "x")],
  ]) {
    const outcome = await netec(args, NO_TOOLS);
    assert.equal(outcome.status, status, outcome.stderr);
    assert.match(outcome.stderr, /^netec: .*\n$/);
    assert.match(outcome.stderr, cause);
  }
});

test("doctor says what is missing and where it is published", async () => {
  const { status, stdout } = await netec(["doctor"], NO_TOOLS);
  assert.equal(status, 0);
  assert.match(
    stdout,
    /missing +p4c-bm2-ss .*github.com\/p4lang\/p4c\nmissing +simple_switch_grpc .*p4lang\/behavioral-model/,
  );
});

test("doctor says which data path is in use, and why not the fast one", async () => {
  const pathsWith = async (env) => JSON.parse((await netec(["doctor", "--json"], { ...NO_TOOLS, ...env })).stdout);
  const usual = await pathsWith({});
  assert.deepEqual([usual.udp.path, usual.coding.path], [process.platform === "linux" ? "batched" : "dgram", "simd"]);
  const slow = await pathsWith({ NETEC_UDP: "dgram", NODE_OPTIONS: "--jitless" });
  assert.deepEqual([slow.udp.reason, slow.coding.path], ["NETEC_UDP=dgram is set", "scalar"]);
  assert.match((await netec(["doctor"], { ...NO_TOOLS, NETEC_UDP: "dgram" })).stdout, /UDP goes through node:dgram/);
});

test("size gives the packets per second that a host must sustain", async () => {
  // 1 Gbit/s is 125,000,000 B/s, and in payloads of 128 B that is 976,562.5 packets.
  const flags = ["--profile", "tofino", "--set", "coding.multiply=sender", "--set", "packet.recirculations=0"];
  const { payloadBytes, load } = JSON.parse((await netec(["size", ...flags, "--json"])).stdout);
  assert.deepEqual([payloadBytes, load.hostPacketsPerSecond], [128, 976_563]);
  for (const format of ["text", "html"])
    assert.match((await netec(["size", ...flags, "--format", format])).stdout, /976,563 packets per second/);
});
