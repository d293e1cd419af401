/** Writes and reads files in blocks, over loopback with no switch. */
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import {
  appendFileSync,
  existsSync,
  readdirSync,
  readFileSync,
  rmSync,
  truncateSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { systemTcp } from "../../agent/transport/tcp/stack.js";
import { asOneBlock, openSource } from "../../client/local-files.js";
import { writeBlock } from "../../client/write.js";
import { writeFile } from "../../client/write-file.js";
import { deferred } from "../../util/deferred.js";
import { withTeardown } from "../../util/teardown.js";
import { netec, temporaryDirectory } from "../support/cli.js";
import { until } from "../support/daemon.js";
import { withLoopback } from "../support/loopback.js";
import { partialFiles } from "../support/stripes.js";
import { randomBlock } from "../support/writes.js";

const RACKS = [
  ["a1", "a2", "a3"],
  ["b1", "b2", "b3"],
];
const BLOCK = 65_536 * 2;
const sha256 = (data) => createHash("sha256").update(data).digest("hex");

const withFile = (bytes, work, options = {}) =>
  withLoopback({ racks: RACKS, ...options }, (controller, loopback) => {
    const home = temporaryDirectory();
    const { data } = randomBlock(bytes);
    const [file, list, out] = ["file", "file.blocks.json", "out"].map((name) => join(home, name));
    writeFileSync(file, data);
    const run = (...args) => netec([...args, "--controller", loopback.address]);
    const write = async (...flags) => {
      const { status, stdout, stderr } = await run("write", file, "--json", "--block-size", BLOCK, ...flags);
      assert.equal(status, 0, stderr);
      return { report: JSON.parse(stdout), ...JSON.parse(readFileSync(list, "utf8")) };
    };
    const read = async () => {
      rmSync(out, { force: true });
      const outcome = await run("read", list, "--out", out);
      assert.deepEqual(
        [existsSync(out) && readFileSync(out).equals(data), partialFiles([home])],
        [outcome.status === 0, []],
        outcome.stderr,
      );
      return outcome;
    };
    const pathOf = (replica) => join(loopback.disks, replica.replace(":", "/"));
    return work({ ...loopback, controller, data, file, list, out, run, write, read, pathOf });
  });

test("every replica of every block is on disk, in two racks, and the file reads back", async () => {
  for (const bytes of [0, 1, BLOCK, 7 * BLOCK + 1]) {
    await withFile(bytes, async ({ data, write, read, pathOf }) => {
      const { report, version, blocks, ...whole } = await write();
      assert.deepEqual(
        [version, whole, report.blocks],
        [1, { bytes, sha256: sha256(data) }, Math.ceil(bytes / BLOCK) || 1],
      );
      for (const [index, block] of blocks.entries()) {
        const part = data.subarray(index * BLOCK, (index + 1) * BLOCK);
        assert.deepEqual([block.bytes, block.sha256], [part.length, sha256(part)]);
        assert.deepEqual(
          [2, 1].map((letters) => new Set(block.replicas.map((name) => name.slice(0, letters))).size),
          [3, 2],
        );
        for (const replica of block.replicas) assert.ok(readFileSync(pathOf(replica)).equals(part));
      }
      assert.equal((await read()).status, 0);
    });
  }
});

test("hosts that are down or cannot store are replaced, until too few are left", () =>
  withFile(10 * BLOCK, async ({ agents, disks, file, list, run, write, read }) => {
    await agents.a1.close();
    writeFileSync(join(disks, "b1", "here"), "a file, where a directory is wanted");
    const { blocks } = await write("--dir", "here");
    assert.deepEqual(
      blocks
        .flatMap(({ replicas }) => replicas)
        .filter((name) => /^[ab]1:|:(?!here\/block-\d+-[0-9a-f]{32}$)/.test(name)),
      [],
    );
    assert.equal((await read()).status, 0);

    await Promise.all([agents.b2.close(), agents.b3.close()]);
    const narrow = await write("--overwrite", "--replicas", 2, "--hosts", "a2,a3,b2");
    assert.match(narrow.report.notices.join(), /all their replicas on s0/);
    const before = readFileSync(list);
    const { status, stderr } = await run("write", file, "--overwrite", "--replicas", 4);
    assert.deepEqual([status, readFileSync(list)], [1, before]);
    assert.match(
      stderr,
      /^netec: too few hosts are left for 4 replicas: no agent answers on a1, b2, b3 \(see --replicas, --hosts\)$/m,
    );
  }));

test("a read skips replicas that are damaged, short, absent or down, and writes no file if none is left", () =>
  withFile(4 * BLOCK, async ({ agents, write, read, pathOf }) => {
    const { blocks } = await write();
    const damage = (path) => writeFileSync(path, readFileSync(path).fill(0, 100_000, 100_004));
    for (const [index, corrupt] of [damage, (path) => truncateSync(path, 5), rmSync].entries())
      for (const replica of blocks[index].replicas.slice(0, 2)) corrupt(pathOf(replica));
    const { status, stderr } = await read();
    assert.equal(status, 0);
    for (const cause of [/does not have its SHA-256/, /it has 5 B, not 131072/, /no such file/])
      assert.match(stderr, cause);

    await agents[blocks[0].replicas[2].slice(0, 2)].close();
    const lost = await read();
    assert.equal(lost.status, 1);
    assert.match(lost.stderr, /^netec: no replica of block \d can be read: .*its agent does not answer/m);
  }));

test("an altered block list gives an error that names the cause, and never wrong bytes", () =>
  withFile(3 * BLOCK, async ({ list, write, read }) => {
    const { report: _, ...valid } = await write();
    const [a, b, c] = valid.blocks;
    for (const [status, cause, text] of [
      [0, /100%/, `\ufeff${JSON.stringify(valid, null, 2).replaceAll("\n", "\r\n")}`],
      [1, /together they do not have the file's SHA-256/, { ...valid, blocks: [b, a, c] }],
      [1, /no replica of block 0/, { ...valid, blocks: [{ ...a, replicas: b.replicas }, b, c] }],
      [2, /the blocks have 262144 B, but bytes is 393216/, { ...valid, blocks: [a, b] }],
      [2, /blocks.0.replicas.0: .*\.\./, { ...valid, blocks: [{ ...a, replicas: ["a1:../x"] }, b, c] }],
      [2, /reads version 1/, { ...valid, version: 2, more: 1 }],
      [2, /more than 16384/, { ...valid, blocks: Array(20_000).fill(0) }],
      [2, /this is not JSON/, JSON.stringify(valid).slice(0, -9)],
      [2, /nested more than 16/, "[".repeat(1e6)],
    ]) {
      writeFileSync(list, typeof text === "string" ? text : JSON.stringify(text));
      const outcome = await read();
      assert.equal(outcome.status, status, outcome.stderr);
      assert.match(outcome.stderr, cause);
    }
  }));

test("a write to one explicit chain gives a block list too", () =>
  withFile(100, async ({ file, list, run, read, agents }) => {
    assert.equal((await run("write", file, "a1:x", "b1:y", "--list", list)).status, 0);
    await agents.a1.close();
    assert.equal((await read()).status, 0);
  }));

test("bad requests are refused before anything is stored or replaced", () =>
  withFile(100, async ({ data, file, list, out, run, files }) => {
    const block = { bytes: 1, sha256: sha256("x") };
    writeFileSync(out, JSON.stringify({ version: 1, ...block, blocks: [{ ...block, replicas: ["a1:x"] }] }));
    const huge = join(temporaryDirectory(), "huge");
    writeFileSync(huge, "");
    truncateSync(huge, 2 ** 31);
    for (const [cause, ...args] of [
      [/--list: .* exists already, and --overwrite is not given/, "write", file, "--list", out],
      [/--list: .* is the file that is read/, "write", file, "--list", file, "--overwrite"],
      [/--list: .*no such file/, "write", file, "--list", join(list, "x")],
      [/--out: .* exists already, and --overwrite is not given/, "read", out, "--out", file],
      [/--out: .* is the file that is read/, "read", out, "--out", out, "--overwrite"],
      [/--pipelines is for a file in blocks/, "write", file, "a1:x", "--pipelines", 2],
      [/--pipelines: expected auto or/, "write", file, "--pipelines", 0],
      [/--block-size: expected a size from 64KiB/, "write", file, "--block-size", 64],
      [/block size of at least 131072 B \(see --block-size\)/, "write", huge, "--block-size", "64KiB"],
      [/no host "a11" \(did you mean "a1"/, "write", file, "--hosts", "a11,a2,a3"],
      [/3 replicas need as many hosts .* there are 2/, "write", file, "--hosts", "a1,a2,a2"],
      [/goes on past its length of 0 B/, "write", "/proc/version", "--list", list],
      [/has \.\./, "write", file, "--dir", "../x"],
    ]) {
      const { status, stderr } = await run(...args);
      assert.equal(status, 2, stderr);
      assert.match(stderr, cause);
    }
    assert.deepEqual([files().join(""), existsSync(list), readFileSync(file)], ["", false, data]);
  }));

test("a file that changes during the write is not reported as written, even if its mtime is set back", async () => {
  const grow = (file) => appendFileSync(file, "more");
  const alterQuietly = (file) => {
    writeFileSync(file, "other", { flag: "r+" });
    utimesSync(file, 1, 1);
  };
  for (const change of [grow, alterQuietly]) {
    await withFile(8 * BLOCK, ({ controller, file }) =>
      withTeardown(async (teardown) => {
        utimesSync(file, 1, 1);
        const options = { blockBytes: BLOCK, pipelines: 1, onProgress: (bytes) => bytes > BLOCK && change(file) };
        await assert.rejects(
          writeFile(controller, await openSource(file, teardown), options),
          /changed while it was read/,
        );
      }),
    );
  }
});

test("a write to one explicit chain stores nothing of a file that has grown", () =>
  withFile(BLOCK, ({ controller, disks, file }) =>
    withTeardown(async (teardown) => {
      const block = await asOneBlock(await openSource(file, teardown));
      appendFileSync(file, "more");
      await assert.rejects(writeBlock(controller, block, { replicas: [{ host: "a1", path: "x" }] }), /changed while/);
      assert.ok(!existsSync(join(disks, "a1", "x")));
    }),
  ));

test("a second file in the same directory leaves the first intact", () =>
  withFile(3 * BLOCK, async ({ run, write, read }) => {
    const flags = ["--dir", "shared", "--hosts", "a1,a2,b1", "--overwrite"];
    await write(...flags);
    const other = join(temporaryDirectory(), "other");
    writeFileSync(other, randomBlock(3 * BLOCK, 2).data);
    assert.equal((await run("write", other, "--block-size", BLOCK, ...flags)).status, 0);
    const { status, stderr } = await read();
    assert.equal(status, 0, stderr);
    assert.doesNotMatch(stderr, /was skipped/);
  }));

test("a block list that cannot be saved is printed", () => {
  const open = deferred();
  const tcp = { ...systemTcp, listen: (ip) => open.promise.then(() => systemTcp.listen(ip)) };
  const work = async ({ file, list, run, read }) => {
    const writing = run("write", file, "--replicas", 1, "--hosts", "a1");
    await until("the list to be begun", () => readdirSync(dirname(list)).length > 1);
    writeFileSync(list, "taken meanwhile");
    open.resolve();
    const { status, stdout, stderr } = await writing;
    assert.deepEqual([status, readFileSync(list, "utf8")], [1, "taken meanwhile"]);
    assert.match(stderr, /^netec: --list: .*exists already.*gone to stdout/m);
    writeFileSync(list, stdout);
    assert.equal((await read()).status, 0);
  };
  return withFile(100, work, { tcp: { a1: tcp } });
});

test("a file of more blocks than HTTP/2 lets a client cancel reads back", () =>
  withFile(1, async ({ data, list, out, run, write }) => {
    const [block] = (await write()).blocks;
    const whole = Buffer.alloc(3000, data);
    writeFileSync(
      list,
      JSON.stringify({ version: 1, bytes: 3000, sha256: sha256(whole), blocks: Array(3000).fill(block) }),
    );
    const { status, stderr } = await run("read", list, "--out", out);
    assert.equal(status, 0, stderr);
    assert.deepEqual(readFileSync(out), whole);
  }));

test("the controller learns speeds from a write, and uses them to place replicas", () =>
  withFile(BLOCK, async ({ controller, write }) => {
    const place = async () => (await controller.place({ client: "me", replicas: 3 })).replicas[0];
    assert.equal((await place()).rate, 0);
    await write();
    assert.ok((await place()).rate > 0);
    const speeds = RACKS.flat().map((host) => ({ host, rate: host === "b2" ? 9e6 : 1e6 }));
    await controller.reportSpeeds({ client: "me", speeds });
    assert.deepEqual(await place(), { host: "b2", rate: 9e6 });
    await assert.rejects(
      controller.reportSpeeds({ client: "me", speeds: [{ host: "a1", rate: Number.NaN }] }),
      /above 0/,
    );
  }));
