import assert from "node:assert/strict";
import { readdirSync, readFileSync, renameSync, symlinkSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { temporaryDirectory } from "../../../bmv2-tests/support/cli.js";
import { flipBit, GROUP_ID, POOL, STAMP, storeBlock } from "../../../bmv2-tests/support/hdfs-blocks.js";
import { blockPath, CHECKSUM_MISMATCH } from "../../../protocol/hdfs-blocks.js";
import { randomBytes, seededRandom } from "../../../util/random.js";
import { ShardSource } from "../shard-source.js";
import { parseVolumeList } from "./volume-list.js";
import { DataNodeVolumes } from "./volumes.js";

/** This is more than two of the pieces in which an agent reads, and ends in a short chunk. */
const DATA = randomBytes(seededRandom(1), 1_100_123);
const BLOCK = { pool: POOL, id: GROUP_ID + 2n, generationStamp: STAMP, bytes: DATA.length };

/** Stores the block on the last of three volumes, of which the first has failed. */
function volumesWithBlock(format) {
  const directories = [join(temporaryDirectory(), "failed"), temporaryDirectory(), temporaryDirectory()];
  return { volumes: new DataNodeVolumes(directories), ...storeBlock(directories[2], 2, DATA, format) };
}

/** Returns the bytes that the agent would send, and the error that stopped it, if any. */
async function send(volumes, { offset = 0, bytes = DATA.length, path = blockPath(BLOCK) } = {}) {
  const pieces = [];
  let source: ShardSource | undefined;
  let error = "";
  try {
    source = await ShardSource.open(volumes, { path, fileBytes: DATA.length, offset, bytes });
    for await (const piece of source.pieces()) pieces.push(Buffer.from(piece));
  } catch (thrown) {
    error = thrown.message;
  }
  await source?.close();
  return { sent: Buffer.concat(pieces), error };
}

test("any range of a block is read from whichever volume has it, with zeros past its end", async () => {
  const padded = Buffer.concat([DATA, Buffer.alloc(600_000)]);
  for (const format of [{}, { type: "CRC32", chunkBytes: 1000 }]) {
    const { volumes } = volumesWithBlock(format);
    for (const [offset, bytes] of [
      [0, DATA.length],
      [0, 700],
      [511, 2],
      [513, 600_000],
      [1_100_100, 600_000],
      [DATA.length, 10],
    ]) {
      const { sent, error } = await send(volumes, { offset, bytes });
      assert.equal(error, "");
      assert.ok(sent.equals(padded.subarray(offset, offset + bytes)), `${offset}+${bytes}`);
    }
  }
});

test("a flipped bit stops the stream before it, even in a chunk that the range only touches", async () => {
  for (const [position, range] of [
    [0, {}],
    [600_000, {}],
    [DATA.length - 1, {}],
    [1023, { bytes: 600 }],
    [512, { offset: 1000, bytes: 5000 }],
  ]) {
    const { volumes, dataFile } = volumesWithBlock();
    flipBit(dataFile, position);
    const { sent, error } = await send(volumes, range);
    assert.ok(error.endsWith(`${CHECKSUM_MISMATCH} in the chunk at byte ${position - (position % 512)}`), error);
    assert.ok(sent.length <= position && sent.equals(DATA.subarray(0, sent.length)));
  }
});

test("a block that cannot be checked, or is not the one that HDFS means, is refused but not called corrupt", async () => {
  const setMetaByte = (position, value) => (files) =>
    writeFileSync(files.metaFile, readFileSync(files.metaFile).with(position, value));
  const linkData = ({ dataFile }) => {
    renameSync(dataFile, `${dataFile}.moved`);
    symlinkSync(`${dataFile}.moved`, dataFile);
  };
  const restamp = ({ metaFile }) => renameSync(metaFile, metaFile.replace("_1001.", "_1000."));
  const openFiles = () => (process.platform === "linux" ? readdirSync("/proc/self/fd").length : 0);
  const filesBefore = openFiles();
  for (const [damage, message] of [
    [restamp, /no volume has this block with this generation stamp; \S+failed: .*no such file or directory$/],
    [({ dataFile }) => truncateSync(dataFile, 1_100_000), /it has 1100000 B, but HDFS expects 1100123 B/],
    [({ metaFile }) => truncateSync(metaFile, 100), /its .meta file has 100 B, not 8603/],
    [({ metaFile }) => truncateSync(metaFile, 0), /its .meta file has no header/],
    [setMetaByte(1, 2), /has version 2, not 1/],
    [setMetaByte(2, 0), /has checksums of type 0/],
    [setMetaByte(5, 0), /has 0 B per checksum/],
    [linkData, /symbolic link/],
  ]) {
    const { volumes, ...files } = volumesWithBlock();
    damage(files);
    const { sent, error } = await send(volumes);
    assert.match(error, message);
    assert.deepEqual([sent.length, error.includes(CHECKSUM_MISMATCH)], [0, false]);
  }
  assert.equal(openFiles(), filesBefore);
});

test("a path can name nothing on a volume but a block", async () => {
  const { volumes } = volumesWithBlock();
  for (const path of ["/hdfs/../blk_1_1/1", `/hdfs/${POOL}/VERSION`, `/hdfs/${POOL}/blk_.._1/1`])
    await assert.rejects(volumes.openFile(path), { name: "InputError" });
  assert.match((await send(new DataNodeVolumes([]))).error, /started without --hdfs-volumes/);
});

test("volumes are listed as in dfs.datanode.data.dir", () => {
  const volumes = parseVolumeList(" /a b, [SSD]file:///c/d,\n[DISK] /e,file:/f%20#,");
  assert.deepEqual(volumes, ["/a b", "/c/d", "/e", "/f%20#"]);
  assert.throws(() => parseVolumeList("/a,data"), /an absolute path or a file:\/\/\/ URI, not "data"/);
  assert.throws(() => parseVolumeList("file://host/a"), /an absolute path/);
  assert.throws(() => parseVolumeList(" , "), /names no volume/);
});
