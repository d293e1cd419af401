import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, test } from "node:test";
import { Fingerprint } from "../../coding/fingerprint.js";
import { randomBytes, seededRandom } from "../../util/random.js";
import { NewShard } from "./new-shard.js";
import { ShardRoot } from "./shard-root.js";
import { ShardSource } from "./shard-source.js";
import { storeStream } from "./store-stream.js";

const top = fs.mkdtempSync(join(tmpdir(), "netec-test-"));
after(() => fs.rmSync(top, { recursive: true }));

/** Creates an agent's root, and beside it a directory with a file that the agent must never reach. */
async function machine() {
  const home = fs.mkdtempSync(join(top, "machine-"));
  const inside = join(home, "root");
  const outside = join(home, "outside");
  for (const directory of [inside, outside]) fs.mkdirSync(directory);
  fs.writeFileSync(join(outside, "secret"), "secret");
  return { inside, outside, root: await ShardRoot.open(inside) };
}

const contents = (directory) =>
  fs.readdirSync(directory).map((name) => `${name}=${fs.readFileSync(join(directory, name))}`);

async function store(root, path, overwrite, beforeCommit = () => {}) {
  const shard = await NewShard.create(root, path, overwrite);
  try {
    await shard.append(Buffer.from("new"));
    beforeCommit();
    await shard.commit();
  } finally {
    await shard.close();
  }
}

test("a shard appears only when it is committed, and replaces another file only on request", async () => {
  const { root, inside } = await machine();
  const directory = join(inside, "a", "b");
  await store(root, "a//./b/shard", false, () => assert.ok(!fs.existsSync(join(directory, "shard"))));
  fs.writeFileSync(join(directory, "shard"), "old");
  await assert.rejects(store(root, "a/b/shard", false), /exists already/);
  await assert.rejects(
    store(root, "a/b/late", false, () => fs.writeFileSync(join(directory, "late"), "old")),
    /exists already/,
  );
  await assert.rejects(
    store(root, "a/b/shard", true, () => assert.fail("unverified")),
    /unverified/,
  );
  assert.deepEqual(contents(directory), ["late=old", "shard=old"]);
  await store(root, "a/b/shard", true);
  assert.deepEqual(contents(directory), ["late=old", "shard=new"]);
});

test("a commit works, and replaces no file, on a file system without hard links", async (t) => {
  const link = t.mock.method(fs.promises, "link", () => Promise.reject(Object.assign(new Error(), { code: "EPERM" })));
  syncBuiltinESMExports();
  t.after(() => syncBuiltinESMExports(link.mock.restore()));
  const { root, inside } = await machine();
  await store(root, "a", false);
  await assert.rejects(
    store(root, "b", false, () => fs.writeFileSync(join(inside, "b"), "old")),
    /exists already/,
  );
  assert.deepEqual([contents(inside), link.mock.callCount()], [["a=new", "b=old"], 2]);
});

test("nothing outside the root is read, measured or written", async () => {
  const { root, inside, outside } = await machine();
  fs.symlinkSync(outside, join(inside, "linked-directory"));
  fs.symlinkSync(join(outside, "secret"), join(inside, "alias"));
  fs.symlinkSync(join(outside, "nothing"), join(inside, "dangling"));
  execFileSync("mkfifo", [join(inside, "fifo")]);
  for (const [path, cause] of [
    ["../outside/secret", /has \.\./],
    ["a/../../outside/secret", /has \.\./],
    [join(outside, "secret"), /is absolute/],
    ["linked-directory/secret", /symbolic link/],
    ["linked-directory/new/deeper", /symbolic link/],
    ["alias", /symbolic link|not a file/],
    ["dangling", /symbolic link|not a file/],
    ["dangling/below", /symbolic link/],
    ["fifo", /not a file/],
    [".", /names no file/],
    ["a\0b", /control character/],
    ["a/".repeat(40).concat("b"), /levels deep/],
  ]) {
    for (const use of [() => root.lengthOf(path), () => root.openShard(path), () => store(root, path, true)])
      await assert.rejects(use, cause, path);
  }
  assert.deepEqual(contents(outside), ["secret=secret"]);
});

test("a directory that is swapped for a link during a repair does not redirect the write", {
  skip: process.platform !== "linux" && "SKIPPED: not Linux",
}, async () => {
  const { root, inside, outside } = await machine();
  await store(root, "d/secret", true, () => {
    fs.renameSync(join(inside, "d"), join(inside, "moved"));
    fs.symlinkSync(outside, join(inside, "d"));
  });
  assert.deepEqual([contents(outside), contents(join(inside, "moved"))], [["secret=secret"], ["secret=new"]]);
});

test("a sweep removes old unfinished shards under the root, and nothing else", async () => {
  const { root, inside, outside } = await machine();
  const partial = (digit) => `.netec-${digit.repeat(36)}.partial`;
  fs.mkdirSync(join(inside, "d"));
  fs.symlinkSync(outside, join(inside, "linked-directory"));
  const stale = join(inside, "d", partial("1"));
  const kept = [join(outside, partial("2")), join(inside, "mine.partial")];
  for (const path of [stale, ...kept]) {
    fs.writeFileSync(path, "");
    fs.utimesSync(path, 1, 1);
  }
  fs.writeFileSync(join(inside, partial("3")), "");
  assert.equal(await root.sweep(5000, new AbortController().signal), 1);
  assert.deepEqual([stale, ...kept].map(fs.existsSync), [false, true, true]);
});

test("a source gives any extent, with zeros past the file's end, and notices a change of length", async () => {
  const { root, inside } = await machine();
  const bytes = randomBytes(seededRandom(1), 300_000);
  fs.writeFileSync(join(inside, "s"), bytes);
  const read = async (extent, meanwhile = () => {}) => {
    const source = await ShardSource.open(root, { path: "s", fileBytes: bytes.length, ...extent });
    meanwhile();
    const pieces = [];
    try {
      for await (const piece of source.pieces()) pieces.push(Buffer.from(piece));
    } finally {
      await source.close();
    }
    return Buffer.concat(pieces);
  };
  const padded = Buffer.concat([bytes], 700_000);
  for (const [offset, length] of [
    [0, 700_000],
    [5, 0],
    [131_071, 131_074],
    [400_000, 9],
  ])
    assert.ok((await read({ offset, bytes: length })).equals(padded.subarray(offset, offset + length)));
  await assert.rejects(read({ offset: 0, bytes: 1, fileBytes: 1 }), /changed its length/);
  for (const length of [299_999, 300_001]) {
    await assert.rejects(
      read({ offset: 0, bytes: 300_000 }, () => fs.truncateSync(join(inside, "s"), length)),
      /changed its length/,
    );
    fs.truncateSync(join(inside, "s"), bytes.length);
  }
});

test("storing a stream keeps the shard's own bytes, and reports data beyond them", async () => {
  const digest = async (text, streamBytes, outputBytes) => {
    let stored = "";
    const pieces = [text.slice(0, 2), text.slice(2)].map((part) => Buffer.from(part));
    const found = await storeStream(pieces, { streamBytes, outputBytes }, async (bytes) => (stored += bytes));
    return { ...found, stored };
  };
  assert.deepEqual(await digest("abc\0\0\0", 6, 3), {
    stored: "abc",
    dataEnd: 3,
    overhang: 0,
    sha256: "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad",
    fingerprint: new Fingerprint().update(Buffer.from("abc\0\0\0")).digest(),
  });
  assert.equal((await digest("abc\0", 4, 2)).overhang, 3);
  await assert.rejects(digest("abc", 4, 4), /has 3 B, not 4/);
});

test("a write that the disk loses in the background fails the commit", async (t) => {
  const { root, inside, outside } = await machine();
  const file = await fs.promises.open(join(outside, "secret"));
  t.mock.method(Object.getPrototypeOf(file), "datasync", () => Promise.reject(new Error("EIO: i/o error")), {
    times: 1,
  });
  await file.close();
  const shard = await NewShard.create(root, "shard", false);
  for (const _ of [1, 2, 3]) await shard.append(Buffer.alloc(9e6));
  await assert.rejects(shard.commit(), /cannot write shard: i\/o error/);
  await shard.close();
  assert.deepEqual(fs.readdirSync(inside), []);
});
