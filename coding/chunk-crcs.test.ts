import assert from "node:assert/strict";
import { test } from "node:test";
import { crcsByDefinition } from "../bmv2-tests/support/hdfs-blocks.js";
import { randomBytes, seededRandom } from "../util/random.js";
import { ChunkChecker } from "./chunk-crcs.js";
import { scalarEngine, simdEngine } from "./simd/engines.js";

/** The published CRCs of the text "123456789". */
const CHECK_VALUES = { CRC32: "cbf43926", CRC32C: "e3069283" };
const ENGINES = { simd: (bytes) => simdEngine("simd", bytes), scalar: scalarEngine };

for (const [type, checkValue] of Object.entries(CHECK_VALUES)) {
  for (const [engine, startEngine] of Object.entries(ENGINES)) {
    test(`${type} in the ${engine} kernel has the published check value`, () => {
      const checker = new ChunkChecker(type, 512, startEngine);
      const crc = Buffer.from(checkValue, "hex");
      assert.deepEqual(crcsByDefinition(type, 512, Buffer.from("123456789")), crc);
      assert.equal(checker.findMismatch(Buffer.from("123456789"), crc), undefined);
      assert.equal(checker.findMismatch(Buffer.from("123456780"), crc), 0);
    });

    test(`${type} in the ${engine} kernel finds the chunk of any flipped bit`, () => {
      const random = seededRandom(1);
      for (const chunkBytes of [1, 7, 100, 512, 20_000]) {
        const checker = new ChunkChecker(type, chunkBytes, startEngine);
        for (const bytes of [1, chunkBytes, 3 * chunkBytes, 3 * chunkBytes + 1, 50_001]) {
          const data = randomBytes(random, bytes);
          const crcs = crcsByDefinition(type, chunkBytes, data);
          assert.equal(checker.findMismatch(data, crcs), undefined);
          for (const position of [0, Math.floor(random() * bytes), bytes - 1]) {
            const flipped = data.with(position, data[position] ^ (1 << (position % 8)));
            assert.equal(checker.findMismatch(flipped, crcs), position - (position % chunkBytes));
          }
        }
      }
    });
  }
}
