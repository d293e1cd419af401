import assert from "node:assert/strict";
import { EventEmitter } from "node:events";
import { test } from "node:test";
import { installLogExpTables } from "./log-exp-registers.js";

const manifest = { symbolBits: 8, tableBlockEntries: 32 };

/** A switch's registers, behind packet I/O. `meddle` may change a packet-out, or drop it by returning nothing. */
function registers(meddle) {
  const io = Object.assign(new EventEmitter(), { blocks: [] });
  io.sendPacket = (payload, metadata) => {
    const { is_write, block } = metadata;
    const kept = meddle(metadata, Buffer.from(payload));
    if (!kept) return;
    if (is_write) io.blocks[block] = kept;
    io.emit("packet", { payload: io.blocks[block], metadata });
  };
  return io;
}

test("a lost packet-out is sent again", async () => {
  let sent = 0;
  const io = registers((_, payload) => (++sent % 5 === 0 ? undefined : payload));
  await installLogExpTables(io, manifest);
  // Pairs of log n and 2^n: log 3 is 25 under 0x11d, and the last exp entry wraps to 1.
  assert.deepEqual([...io.blocks[0].subarray(0, 10)], [0, 1, 0, 2, 1, 4, 25, 8, 2, 16]);
  assert.deepEqual([...io.blocks[7].subarray(-2)], [175, 1]);
});

test("one wrong entry is found on reading back", async () => {
  const io = registers(({ block }, payload) => (block === 6 ? payload.with(63, 0) : payload));
  await assert.rejects(installLogExpTables(io, manifest), /block 6 of the log\/exp tables reads back wrong/);
});
