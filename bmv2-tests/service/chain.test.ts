/** Chain writes over loopback, with no switch: the stream's format, and what agents reject. */
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { mock, test } from "node:test";
import { systemTcp } from "../../agent/transport/tcp/stack.js";
import { writeBlock } from "../../client/write.js";
import { withLoopback } from "../support/loopback.js";
import { randomBlock } from "../support/writes.js";

const REPLIES_TO_FOUR_PACKETS = "01000000000200000000020000000102000000020200000003";
const NAMES = ["a", "b", "c"];
const replicas = NAMES.map((host) => ({ host, path: "block" }));

const withChain = (work, stallMs) => withLoopback({ racks: [NAMES], stallMs }, work);

/** Writes a block with an independent client for version 1 of the stream, written from docs/writes.md. */
async function writeByHand(controller, { data, sha256 }, change = (stream) => stream, beforeLastByte = undefined) {
  const updates = controller.write({
    client: "me",
    clientPort: 1,
    replicas,
    bytes: data.length,
    sha256,
    plainChain: true,
  });
  const { ip, port, tickets } = (await updates.next()).value;
  const parts = [Buffer.from("NECW"), Uint8Array.of(1, tickets.length), ...tickets];
  for (let packet = 0; 65_536 * packet < data.length; packet++) {
    const piece = data.subarray(65_536 * packet, 65_536 * (packet + 1));
    const header = Buffer.alloc(8);
    header.writeUInt32BE(piece.length, header.writeUInt32BE(packet));
    parts.push(
      header,
      createHash("sha256")
        .update(data.subarray(0, 65_536 * (packet + 1)))
        .digest()
        .subarray(0, 8),
      piece,
    );
  }
  const stream = await change(Buffer.concat(parts), { ip, port });
  const socket = connect(port, ip);
  socket.write(stream.subarray(0, -1));
  await beforeLastByte;
  socket.write(stream.subarray(-1));
  return {
    replies: await buffer(socket),
    end: await updates.next().then(
      () => "done",
      ({ message }) => message,
    ),
  };
}

test("with its switch down, a write is a plain chain and a notice", () =>
  withChain(async (controller, { disks }) => {
    const block = randomBlock(3_000_000);
    const { mirrored, notices } = await writeBlock(controller, block, { replicas });
    assert.equal(mirrored, false);
    assert.match(notices.join(), /^not mirrored, so a plain chain: s0 is down/);
    for (const name of NAMES) assert.ok(readFileSync(join(disks, name, "block")).equals(block.data));
  }));

test("the stream that the manual describes is accepted, and callers with no token are disconnected", () =>
  withChain(async (controller, { files }) => {
    const { replies, end } = await writeByHand(controller, randomBlock(70_000), async (stream, { ip, port }) => {
      for (const greeting of ["GET / HTTP/1.0\r\n\r\n", Buffer.concat([stream.subarray(0, 6), Buffer.alloc(48)])]) {
        const stranger = connect(port, ip).on("error", () => {});
        stranger.resume().write(greeting);
        await once(stranger, "close");
      }
      return stream;
    });
    assert.deepEqual(
      [replies.toString("hex"), end, files()],
      ["010000000002000000000200000001", "done", ["block", "block", "block"]],
    );
  }));

test("a damaged packet, or a block other than the one announced, is stored nowhere", () =>
  withChain(async (controller, { files }) => {
    const block = randomBlock(200_000);
    const flip = (stream) => stream.fill(stream[100_000] ^ 1, 100_000, 100_001);
    for (const [given, change, cause] of [
      [block, flip, "a: packet 1 arrived damaged"],
      [{ ...block, sha256: "0".repeat(64) }, undefined, "a: the block does not have the SHA-256 that was announced"],
    ]) {
      const { replies } = await writeByHand(controller, given, change);
      assert.ok(String(replies).endsWith(`\x03\0\0\0${String.fromCharCode(cause.length)}${cause}`), String(replies));
      assert.deepEqual(files(), ["", "", ""]);
    }
  }));

test("a replica whose successor has finished before it still stores the block", () =>
  withChain(async (controller, { files }) => {
    // As the switches' copies would, this gives b the whole block while a still lacks its last byte.
    const { data, sha256 } = randomBlock(200_000);
    const link = createServer((fromA) =>
      fromA
        .resume()
        .on("error", () => {})
        .end(Buffer.from(REPLIES_TO_FOUR_PACKETS, "hex")),
    );
    await once(link.listen(0, "127.0.0.1"), "listening");
    const closed = once(link, "connection").then(([fromA]) => once(fromA, "close"));
    const { connect: dial } = systemTcp;
    const diverted = mock.method(systemTcp, "connect", (from, _, signal) =>
      dial(from, { ip: "127.0.0.1", port: link.address().port }, signal),
    );
    const { replies } = await writeByHand(controller, { data, sha256 }, undefined, closed).finally(() => {
      diverted.mock.restore();
      link.close();
    });
    assert.deepEqual([replies.toString("hex"), files()[0]], [REPLIES_TO_FOUR_PACKETS, "block"]);
  }, 2000));

test("a write times out if its client never connects", () =>
  withChain(async (controller, { files }) => {
    const updates = controller.write({ client: "me", clientPort: 1, replicas, bytes: 1, sha256: "0".repeat(64) });
    await updates.next();
    await assert.rejects(updates.next(), /nothing has come from/);
    assert.deepEqual(files(), ["", "", ""]);
  }, 1500));

test("a write can be repeated over identical replicas, and invalid requests name their cause", () =>
  withChain(async (controller, { disks, files }) => {
    const block = randomBlock(10);
    writeFileSync(join(disks, "b", "block"), block.data);
    await writeBlock(controller, block, { replicas });
    assert.deepEqual(files(), ["block", "block", "block"]);
    const at = (...hosts) => hosts.map((host) => ({ host, path: "new" }));
    for (const [options, cause, given = block] of [
      [{ replicas }, /: cannot write block: it exists already/, randomBlock(10, 2)],
      [{ replicas: at("a", "a") }, /"a" is given two replicas/],
      [{ replicas: at("a", "bb") }, /no host "bb" \(did you mean "b"/],
      [{ replicas: at("a", "me") }, /me has no agent/],
      [{ replicas: [] }, /1 to 5 replicas, not 0/],
      [{ replicas: [{ host: "a", path: "../x" }] }, /\.\./],
      [{ replicas: at("a"), client: "you" }, /no host "you"/],
      [{ replicas: at("a") }, /at most 1073741824 B/, { ...block, bytes: 2 ** 30 + 1 }],
    ])
      await assert.rejects(writeBlock(controller, given, options), cause);
    assert.deepEqual(files(), ["block", "block", "block"]);
    const hops = NAMES.map((host) => ({ host, port: 1, sourcePort: 1 }));
    await assert.rejects(controller.addMirror({ client: "me", hops: hops.slice(2) }), /2 to 5 replicas/);
    await assert.rejects(
      controller.addMirror({ client: "me", hops: [hops[0], { host: "b", port: 1 }] }),
      /hops.1.source_port/,
    );
    assert.match((await controller.addMirror({ client: "a", hops })).notice, /a is both the client and a replica/);
  }));
