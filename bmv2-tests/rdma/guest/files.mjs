import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdirSync, readdirSync, rmSync } from "node:fs";
import { assertSame, assertStored, BLOCK_BYTES, freshBytes, MIB, ON_EXT4, POOL_BYTES, rootOf } from "./cluster.mjs";

const TRANSPORTS = ["rdma", "tcp"];
/** A link pins 96 KiB for its messages, and an agent of this cluster has fewer than 20 links. */
const LINK_BYTES = 2 * MIB;

export const files = {
  async "0 B, 1 B, one block and many blocks cross both transports exactly, and survive a restart"(cluster) {
    const stored = [];
    for (const bytes of [0, 1, BLOCK_BYTES, 2 * BLOCK_BYTES + MIB + 7]) {
      for (const writtenBy of TRANSPORTS) {
        const data = freshBytes(bytes);
        const { list, notices } = await cluster.write(data, writtenBy);
        assert.deepEqual(notices, []);
        assertStored(list, data);
        assertSame(await cluster.read(list, "rdma"), data);
        if (writtenBy === "rdma") assertSame(await cluster.read(list, "tcp"), data);
        if (writtenBy === "rdma") stored.push({ list, data });
      }
    }
    const exitCodes = await Promise.all(Object.values(cluster.agents).map((agent) => agent.stop("SIGTERM")));
    assert.deepEqual(exitCodes, [0, 0, 0, 0]);
    // Mounting the disk again empties its page cache, so the blocks must come from the disk itself.
    execFileSync("sh", ["-c", "umount /run/disk && mount -t ext4 /dev/vda /run/disk"]);
    await cluster.startAgents();
    for (const { list, data } of stored) {
      for (const transport of TRANSPORTS) assertSame(await cluster.read(list, transport), data);
    }
  },

  async "a file of three times the pool's size is written and read, within the pool"(cluster) {
    const data = freshBytes(3 * POOL_BYTES);
    let peak = 0;
    const onProgress = () => {
      peak = Math.max(peak, ...ON_EXT4.map((host) => cluster.agents[host].pinnedBytes));
    };
    const { list, notices } = await cluster.write(data, "rdma", { hosts: ON_EXT4, onProgress });
    assert.deepEqual(notices, []);
    assertStored(list, data);
    const onlyOnA = list.blocks.map((block) => ({
      ...block,
      replicas: block.replicas.filter(({ host }) => host === "a"),
    }));
    assertSame(await cluster.read({ ...list, blocks: onlyOnA }, "rdma", { onProgress }), data);
    assert.ok(peak > POOL_BYTES / 2 && peak < POOL_BYTES + LINK_BYTES, `an agent pinned ${peak} B`);
    return `at most ${(peak / MIB).toFixed(1)} MiB was pinned, with --memory ${POOL_BYTES / MIB}MiB`;
  },

  async "a block that is replaced or deleted on disk is not served from memory"(cluster) {
    const [before, after] = [freshBytes(70_000), freshBytes(70_000)];
    const oldList = await cluster.writeTo(["a"], "replaced", before, "rdma");
    const newList = await cluster.writeTo(["a"], "replaced", after, "tcp", { overwrite: true });
    await assert.rejects(cluster.read(oldList, "rdma", { offset: 5, length: 10 }), /does not have its SHA-256/);
    assertSame(await cluster.read(newList, "rdma"), after);
    rmSync(`${rootOf("a")}/replaced`);
    await assert.rejects(cluster.read(newList, "rdma"), /a: cannot read replaced: no such file/);
  },

  async "a full disk fails the write, and the agent lives on"(cluster) {
    const small = `${rootOf("b")}/small`;
    mkdirSync(small);
    execFileSync("mount", ["-t", "tmpfs", "-o", "size=1m", "tmpfs", small]);
    try {
      const writing = cluster.writeTo(ON_EXT4, "small/large", freshBytes(2 * MIB), "rdma");
      await assert.rejects(writing, { message: "b: cannot write small/large: no space left on device" });
      await cluster.writeTo(ON_EXT4, "small/tiny", freshBytes(100), "rdma");
      assert.deepEqual(readdirSync(small), ["tiny"]);
    } finally {
      execFileSync("umount", ["--lazy", small]);
    }
  },
};
