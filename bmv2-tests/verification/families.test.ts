import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { loadCode } from "../../coding/code-names.js";
import { dotProduct } from "../../coding/galois.js";
import { referenceStripes } from "../support/availability.js";

for (const { name, directory, code } of referenceStripes()) {
  test(`${name}: the parity is what the real library computes`, () => {
    const { field, k, rows } = loadCode(code);
    const files = rows.map((_, shard) => readFileSync(join(directory, `shard-${shard}`)));
    // A short data shard counts as padded with zeros to the length of a parity.
    const shards = files.map((file) => Buffer.concat([file], files.at(-1).length));
    for (const [shard, row] of rows.entries())
      assert.ok(shards[shard].equals(dotProduct(field, row, shards.slice(0, k))));
  });
}
