/** How a file of repairs, as `netec repair --file` takes it, is checked and turned into requests. */
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { buildRepairRequest, readRepairFile } from "../../client/repair-input.js";
import { temporaryDirectory } from "../support/cli.js";
import { codeBlock } from "../support/documents.js";

const FILE = codeBlock("docs/repairs.md", "A file of repairs", "yaml");

function read(text, defaults = {}) {
  const directory = temporaryDirectory();
  writeFileSync(join(directory, "repairs.yaml"), text);
  writeFileSync(join(directory, "lrc.yaml"), "symbolBits: 8\nparity: [[1, 1, 0], [1, 2, 4]]");
  return readRepairFile(join(directory, "repairs.yaml"), defaults);
}

test("the manual's file of repairs becomes requests, with the flags as defaults", () => {
  const [first, { shard, overwrite }] = read(`${FILE}    overwrite: false\n`, { overwrite: true, via: "host" });
  assert.deepEqual(
    [first.overwrite, first.shard.codeName, first.shard.survivors.length],
    [true, "hdfs-rs-3-2-1024k", 4],
  );
  assert.deepEqual(
    [overwrite, shard.via, shard.length, shard.lost, shard.survivors.map(({ shard }) => shard)],
    [false, "VIA_HOST", 70_000, { shard: 1, host: "node1", path: "b/blk_1" }, [0, 2, 3]],
  );
  assert.deepEqual(read(FILE.replace("RS-3-2-1024k", "lrc.yaml"))[0].shard.matrix.rows[4], { coefficients: [1, 2, 4] });
});

test("a mistake anywhere in the file is reported before any repair starts", () => {
  for (const [from, to, message] of [
    [", none]", "]", /repairs.1: hdfs-rs-3-2 has 5 shards, but 4 are given/],
    ["lost: 1", "lost: 4", /repairs.1: shard 4 is the lost one/],
    ["node1:b/blk_1", "node1:a/./blk_0", /repairs.1: repairs.0 also writes node1:a\/blk_0/],
    ["node3:b/blk_2", "blk_2", /repairs.1: shard 2: expected HOST:PATH/],
    ["node3:b/blk_2", "node3:../blk_2", /repairs.1: the path .* has \.\./],
    ["length: 70000", "sha256: abc", /repairs.1.sha256: a SHA-256 is 64 hex digits/],
    ["length: 70000", "sha256:", /repairs.1.sha256: expected text, not null/],
    ["length:", "lenght:", /did you mean "length"/],
  ]) {
    assert.throws(() => read(FILE.replace(from, to)), { name: "InputError", message });
  }
});

test("files with their store's names may be given in any order, and absent ones left out", () => {
  const numbered = (shards) => {
    const { lost, survivors } = buildRepairRequest({ code: "RS(3,2)", lost: 1, shards }).shard;
    return [lost, ...survivors].map(({ shard, host }) => `${shard}${host}`).join();
  };
  assert.equal(numbered(["a:v/9.ec04", "b:9.ec01", "c:9.ec00", "d:9.ec02"]), "1b,4a,0c,2d");
  // If the names do not tell the shards apart, their positions in the list number them.
  assert.equal(numbered(["a:9.ec00", "b:9.ec00", "c:9.ec00", "none", "d:9.ec00"]), "1b,0a,2c,4d");
  assert.throws(() => numbered(["a:9.ec04", "b:8.ec01", "c:9.ec00"]), /has 5 shards, but 3 are given/);
});
