/**
 * Chain writes in which every agent answers but a connection between two fails. They run on loopback, with no switch.
 */
import assert from "node:assert/strict";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { Duplex } from "node:stream";
import { test } from "node:test";
import { systemTcp } from "../../agent/transport/tcp/stack.js";
import { attemptChain } from "../../client/chain.js";
import { writeFile } from "../../client/write-file.js";
import { range } from "../../util/arrays.js";
import { deferred } from "../../util/deferred.js";
import { withLoopback } from "../support/loopback.js";
import { randomBlock } from "../support/writes.js";

const rack = (letter, hosts) => range(hosts).map((index) => `${letter}${index + 1}`);
const RACKS = [rack("a", 3), rack("b", 3)];
const ME = { name: "me", ip: "127.0.0.1", tcp: systemTcp };
const unreachable = () => Promise.reject(Object.assign(new Error(), { code: "EHOSTUNREACH" }));

/** A TCP stack whose outgoing connections send the set-up header and then block until `open` resolves. */
const blockedTcp = (open) => ({
  ...systemTcp,
  async connect(...ends) {
    const socket = await systemTcp.connect(...ends);
    let writes = 0;
    const gate = new Duplex({
      read() {},
      write: (bytes, _, done) => (writes++ === 0 ? Promise.resolve() : open).then(() => socket.write(bytes, done)),
      destroy: (error, done) => done(socket.destroy() && error),
    });
    socket.on("data", (bytes) => gate.push(bytes)).on("error", () => {});
    socket.on("close", () => gate.push(null));
    return gate;
  },
});

test("the first replica buffers a whole block while the second receives nothing, and the write waits for all", () => {
  const open = deferred();
  return withLoopback({ racks: RACKS, tcp: { a1: blockedTcp(open.promise) } }, async (controller, { disks }) => {
    const block = randomBlock(5_000_000);
    const replicas = ["a1", "b1", "b2"].map((host) => ({ host, path: "block" }));
    const stored = () => replicas.map(({ host }) => existsSync(join(disks, host, "block")));
    let atFirst = [];
    const onHeld = () => {
      atFirst = stored();
      open.resolve();
    };
    await attemptChain(controller, block, ME, { replicas, window: Infinity, onHeld });
    assert.deepEqual(
      [atFirst, stored()],
      [
        [false, false, false],
        [true, true, true],
      ],
    );
    assert.ok(readFileSync(join(disks, "b2", "block")).equals(block.data));
  });
});

test("a hop that goes silent is blamed on its receiving end, whichever host times out first", async () => {
  const replicas = ["a1", "a2", "b1", "b2"].map((host) => ({ host, path: "block" }));
  const silent = blockedTcp(deferred().promise);
  const culprits = await Promise.all(
    ["me", "a1", "a2", "b1"].map((host) =>
      withLoopback({ racks: RACKS, stallMs: 2000, tcp: { [host]: silent } }, (controller) =>
        attemptChain(controller, randomBlock(300_000), ME, {
          replicas,
          window: Infinity,
          tcp: host === "me" ? silent : undefined,
        }).catch(({ culprit }) => culprit),
      ),
    ),
  );
  assert.deepEqual(culprits, ["a1", "a2", "b1", "b2"]);
});

test("the first of five replicas has time to report the second before the write times out", async () => {
  const replicas = RACKS.flat()
    .slice(0, 5)
    .map((host) => ({ host, path: "block" }));
  const tcp = { a1: { ...systemTcp, connect: () => deferred().promise } };
  const culprits = await Promise.all(
    range(6).map(() =>
      withLoopback({ racks: RACKS, stallMs: 2000, tcp }, (controller) =>
        attemptChain(controller, randomBlock(1000), ME, { replicas, window: Infinity }).catch(({ culprit }) => culprit),
      ),
    ),
  );
  assert.deepEqual(culprits, Array(6).fill("a2"));
});

/** Writes a file, checks every replica, and returns the combinations of racks that its blocks are in. */
async function racksUsed(racks, tcp, pipelines) {
  const source = { ...randomBlock(12 * 65_536), path: "file", checkUnchanged: async () => {} };
  const stacks = Object.fromEntries(racks.flat().map((host) => [host, tcp(host)]));
  return withLoopback({ racks, tcp: stacks }, async (controller, { disks }) => {
    const options = { client: "me", blockBytes: 65_536, tcp: tcp("me"), pipelines };
    const { blocks } = (await writeFile(controller, source, options)).list;
    for (const [index, { replicas }] of blocks.entries()) {
      assert.equal(new Set(replicas.map(({ host }) => host)).size, 3);
      for (const { host, path } of replicas)
        assert.ok(
          readFileSync(join(disks, host, path)).equals(source.data.subarray(index * 65_536, (index + 1) * 65_536)),
        );
    }
    return new Set(blocks.map(({ replicas }) => [...new Set(replicas.map(({ host }) => host[0]))].sort().join("")));
  });
}

test("an unreachable rack is avoided, even if it has more hosts than a block has attempts", async () => {
  // The client has address 1, and rack a the next four.
  const isCut = ({ ip }) => range(12).some((index) => ip === `127.0.0.${6 + index}`);
  const tcp = () => ({
    ...systemTcp,
    connect: (from, to, signal) => (isCut(from) === isCut(to) ? systemTcp.connect(from, to, signal) : unreachable()),
  });
  const a = rack("a", 4);
  const b = rack("b", 12);
  const c = rack("c", 4);
  for (const pipelines of [1, undefined]) {
    assert.deepEqual(await racksUsed([a, b, c], tcp, pipelines), new Set(["ac"]));
    assert.deepEqual(await racksUsed([a, b], tcp, pipelines), new Set(["a"]));
  }
});

test("a host that accepts connections but cannot open any does not get all the others blamed", async () => {
  const tcp = (host) => (host === "a1" ? { ...systemTcp, connect: unreachable } : systemTcp);
  for (const pipelines of [1, undefined])
    assert.deepEqual(await racksUsed([rack("a", 1), rack("b", 8)], tcp, pipelines), new Set(["ab"]));
});
