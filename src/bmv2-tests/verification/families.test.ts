import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { loadCode } from "../../core/code-names.js";
import { dotProduct } from "../../core/galois.js";
import { FIXTURES } from "../support/documents.js";

for (const name of readdirSync(join(FIXTURES, "stripes"))) {
  test(`${name}: the parity is what the real library computes`, () => {
    const { field, k, rows } = loadCode(name);
    const shards = rows.map((_, shard) => readFileSync(join(FIXTURES, "stripes", name, `shard-${shard}`)));
    for (const [shard, row] of rows.entries())
      assert.ok(shards[shard].equals(dotProduct(field, row, shards.slice(0, k))));
  });
}
