// Uses the addresses and keys that the controller hands out directly, as a faulty client might.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { encodeMessage } from "../../../dist/protocol/rdma-messages.js";
import { withTeardown } from "../../../dist/util/teardown.js";
import { assertSame, CLIENT_IP, freshBytes, rootOf, sha256Of } from "./cluster.mjs";

/** It is not a whole number of pages, so that the rest of the last page would show. */
const BYTES = 10_000;
const REFUSED = { message: "remote access error" };

/** Writes `data` or, given a length, reads, on a link of its own. A refusal breaks the link. */
function access(cluster, agent, remote, dataOrLength) {
  return withTeardown(async (teardown) => {
    const device = cluster.verbs.deviceAt(CLIENT_IP);
    const length = dataOrLength.length ?? dataOrLength;
    const memory = teardown.keep(device.map(length));
    await memory.register("local");
    const link = teardown.keep(device.connect(CLIENT_IP, agent));
    await link.probe();
    if (Buffer.isBuffer(dataOrLength)) {
      dataOrLength.copy(memory.data);
      await link.write({ memory, offset: 0, length }, remote);
    } else await link.read({ memory, offset: 0, length }, remote);
    return Buffer.from(memory.data);
  });
}

/** Opens a write of one replica. `finish` announces the block, as if it had been written, and waits for the commit. */
async function openWrite(cluster, host, path, data) {
  const request = { client: "me", replicas: [{ host, path }], bytes: data.length, sha256: sha256Of(data), rdma: true };
  const messages = cluster.controller.write(request);
  const { value: chain } = await messages.next();
  const finish = async () => {
    const link = cluster.verbs.deviceAt(CLIENT_IP).connect(CLIENT_IP, chain);
    await link.send(encodeMessage({ kind: "open", tokens: chain.tickets }));
    await link.send(encodeMessage({ kind: "slice", slice: 0 }));
    await messages.next().finally(() => link.close());
  };
  return { ...chain, finish };
}

async function openRead(cluster, host, path, teardown) {
  const call = new AbortController();
  teardown.add(() => call.abort());
  const { value } = await cluster.controller.block({ host, path, bytes: BYTES, rdma: true }, call.signal).next();
  return value;
}

const moved = ({ address, key }, distance) => ({ address: address + distance, key });

export const keys = {
  async "a write key opens only its own block, and only until that is checked"(cluster) {
    const [one, other, junk] = [freshBytes(BYTES), freshBytes(BYTES), freshBytes(100)];
    const write = await openWrite(cluster, "a", "one", one);
    const neighbour = await openWrite(cluster, "a", "other", other);
    const elsewhere = await openWrite(cluster, "b", "one", one);
    await access(cluster, write, write.rdma, one);
    await access(cluster, neighbour, neighbour.rdma, other);
    await access(cluster, elsewhere, elsewhere.rdma, one);

    const foreignKeys = [neighbour.rdma.key, elsewhere.rdma.key, write.rdma.key ^ 1].filter(
      (key) => key !== write.rdma.key,
    );
    for (const key of foreignKeys) await assert.rejects(access(cluster, write, { ...write.rdma, key }, junk), REFUSED);
    await assert.rejects(access(cluster, write, moved(write.rdma, -1), junk), REFUSED);
    await assert.rejects(access(cluster, write, moved(write.rdma, BYTES - 99), junk), REFUSED);
    await assert.rejects(access(cluster, write, write.rdma, 100), REFUSED);
    // A replica commits only the announced bytes, so these succeed only if the refused writes have changed nothing.
    for (const { finish } of [write, neighbour, elsewhere]) await finish();

    await assert.rejects(access(cluster, write, write.rdma, junk), REFUSED);
    assertSame(readFileSync(`${rootOf("a")}/one`), one);
    await withTeardown(async (teardown) => {
      const source = await openRead(cluster, "a", "one", teardown);
      assert.equal(source.rdma.address, write.rdma.address);
      assertSame(await access(cluster, source, source.rdma, BYTES), one);
    });
  },

  async "a read key cannot write, opens nothing else, and is revoked when its block is replaced"(cluster) {
    const data = freshBytes(BYTES);
    await cluster.writeTo(["a"], "first", data, "rdma");
    await cluster.writeTo(["a"], "second", freshBytes(BYTES), "rdma");
    const stale = await withTeardown(async (teardown) => {
      const source = await openRead(cluster, "a", "first", teardown);
      const neighbour = await openRead(cluster, "a", "second", teardown);
      await assert.rejects(access(cluster, source, source.rdma, freshBytes(100)), REFUSED);
      await assert.rejects(access(cluster, source, moved(source.rdma, BYTES), 1), REFUSED);
      await assert.rejects(access(cluster, source, { ...neighbour.rdma, key: source.rdma.key }, 1), REFUSED);
      assertSame(await access(cluster, source, source.rdma, BYTES), data);
      return source;
    });
    const replacement = freshBytes(BYTES);
    const list = await cluster.writeTo(["a"], "first", replacement, "rdma", { overwrite: true });
    assertSame(await cluster.read(list, "rdma"), replacement);
    await assert.rejects(access(cluster, stale, stale.rdma, 1), REFUSED);
  },

  async "any range of an open block is read while its agent's process is stopped"(cluster) {
    const data = freshBytes(BYTES);
    await cluster.writeTo(["c"], "ranges", data, "tcp");
    await withTeardown(async (teardown) => {
      const source = await openRead(cluster, "c", "ranges", teardown);
      const device = cluster.verbs.deviceAt(CLIENT_IP);
      const memory = teardown.keep(device.map(BYTES));
      await memory.register("local");
      const link = teardown.keep(device.connect(CLIENT_IP, source));
      await link.probe();
      cluster.agents.c.child.kill("SIGSTOP");
      teardown.add(() => cluster.agents.c.child.kill("SIGCONT"));
      for (const [offset, length] of [
        [0, BYTES],
        [4095, 2],
        [BYTES - 1, 1],
      ]) {
        await link.read({ memory, offset: 0, length }, moved(source.rdma, offset));
        assertSame(memory.data.subarray(0, length), data.subarray(offset, offset + length));
      }
    });
  },
};
