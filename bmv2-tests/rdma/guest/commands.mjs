import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { readBlockList } from "../../../dist/client/block-list.js";
import { assertSame, assertStored, CONTROLLER, freshBytes, MIB, netec } from "./cluster.mjs";

const FLAGS = ["--controller", `unix:${CONTROLLER}`, "--client", "me", "--transport", "rdma", "--json"];

async function report(args, options) {
  const { status, stdout, stderr } = await netec(args, options);
  assert.equal(status, 0, stderr);
  return JSON.parse(stdout);
}

export const commands = {
  async "netec write --ack memory says so and reaches the disk, and netec read fetches a range"(cluster) {
    const data = freshBytes(3 * MIB);
    const list = "/run/tmp/file.blocks.json";
    writeFileSync("/run/tmp/file", data);
    const written = await report(["write", "/run/tmp/file", "--block-size", "1MiB", "--ack", "memory", ...FLAGS]);
    assert.deepEqual([written.transport, written.onDisk, written.mirrored, written.blocks], ["rdma", false, false, 3]);
    const read = await report(["read", list, "--out", "/run/tmp/part", "--offset", 77, "--length", "2MiB", ...FLAGS]);
    assert.deepEqual([read.bytes, read.blocks, read.partialBlocks], [2 * MIB, 3, 2]);
    assertSame(readFileSync("/run/tmp/part"), data.subarray(77, 77 + 2 * MIB));
    while ((await cluster.controller.status()).writes > 0);
    assertStored(readBlockList(list), data);
  },

  async "doctor lists the devices, and an agent that may not lock its pool says so"() {
    const prefix = ["/usr/bin/prlimit", "--memlock=1000000", "/usr/bin/setpriv", "--bounding-set=-ipc_lock"];
    const [{ rdma }, agent] = await Promise.all([
      report(["doctor", "--json"], { prefix, env: { PATH: "" } }),
      netec(["agent", "--root", "/run/tmp", "--listen", "unix:/run/tmp/e.sock", "--memory", "8MiB"], { prefix }),
    ]);
    assert.deepEqual([rdma.devices.length, rdma.reason, rdma.lockLimitBytes], [5, undefined, 1_000_000]);
    assert.equal(agent.status, 1);
    assert.match(agent.stderr, /--memory: this process may lock only 1 MB; raise that with ulimit -l/);
  },
};
