import assert from "node:assert/strict";
import { assertSame, assertStored, freshBytes, MIB } from "./cluster.mjs";

const BLOCK_BYTES = 3 * MIB;

/** Kills the agent at one position of the first block's chain, when every replica has two of its three slices. */
async function killInMidBlock(cluster, position) {
  const data = freshBytes(BLOCK_BYTES + 1000);
  const { controller } = cluster;
  let victim;
  let killing;
  controller.write = (request, signal) => {
    delete controller.write;
    victim = request.replicas[position].host;
    return controller.write(request, signal);
  };
  const twoAcknowledged = new AbortController();
  const kill = async () => {
    if (!twoAcknowledged.signal.aborted)
      await new Promise((go) => twoAcknowledged.signal.addEventListener("abort", go));
    await cluster.agents[victim].stop("SIGKILL");
  };
  const { list, notices } = await cluster.write(data, "rdma", {
    blockBytes: BLOCK_BYTES,
    onProgress: (bytes) => bytes >= 2 * MIB && twoAcknowledged.abort(),
    async onRead(offset) {
      // The file is also read for its SHA-256, before there is a chain.
      if (!victim || offset !== 2 * MIB) return;
      killing ??= kill();
      await killing;
    },
  });
  assert.equal(cluster.agents[victim].child.signalCode, "SIGKILL");
  assert.equal(notices.length, 1, notices.join("\n"));
  assert.match(notices[0], new RegExp(`^block 0 is sent again: .*the RDMA connection with ${victim} has failed`));
  assertStored(list, data);
  assert.ok(list.blocks.every(({ replicas }) => replicas.every(({ host }) => host !== victim)));
  assertSame(await cluster.read(list, "rdma"), data);
  return notices[0];
}

export const faults = {
  "killing the first replica in mid-block ends with whole replicas": (cluster) => killInMidBlock(cluster, 0),
  "killing the middle replica in mid-block ends with whole replicas": (cluster) => killInMidBlock(cluster, 1),
  "killing the last replica in mid-block ends with whole replicas": (cluster) => killInMidBlock(cluster, 2),
};
