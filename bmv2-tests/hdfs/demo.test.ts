import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { test } from "node:test";
import { netec, temporaryDirectory } from "../support/cli.js";
import { withoutHdfs } from "../support/hdfs.js";

test("demo hdfs recovers with the plugin and without, and leaves nothing", { skip: await withoutHdfs() }, async () => {
  const scratch = temporaryDirectory();
  const args = ["demo", "hdfs", "--policy", "XOR-2-1-1024k", "--link-rate", "40Mbit/s", "--json"];
  const { status, stdout, stderr } = await netec(args, { TMPDIR: scratch });
  assert.equal(status, 0, stderr);
  const { blocks, via, seconds, nativeSeconds } = JSON.parse(stdout);
  assert.deepEqual([blocks, via, seconds > 0, nativeSeconds > 0], [2, "switch", true, true]);
  assert.deepEqual(readdirSync(scratch), []);
});

test("without Java, demo hdfs and doctor both say what is missing", async () => {
  const env = { PATH: temporaryDirectory() };
  const demo = await netec(["demo", "hdfs"], env);
  assert.equal(demo.status, 1);
  assert.match(demo.stderr, /^netec: demo hdfs cannot run: PATH lacks java, mvn/);
  assert.match((await netec(["doctor"], env)).stdout, /demo hdfs cannot run: PATH lacks java, mvn/);
});

test("demo hdfs refuses a policy or a version that it does not know", async () => {
  for (const flag of ["--policy=RS-LEGACY-6-3-1024k", "--hadoop=3.3.6 -X"]) {
    const { status, stderr } = await netec(["demo", "hdfs", flag]);
    assert.deepEqual([status, stderr.startsWith(`netec: ${flag.split("=")[0]}: expected`)], [2, true]);
  }
});
