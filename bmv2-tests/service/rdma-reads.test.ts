/** Reads over RDMA on fake devices, reads of ranges, and what happens where RDMA is missing. */
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { Session } from "../../agent/sessions/session.js";
import { formatBlockList } from "../../client/block-list.js";
import { CLI, netec, temporaryDirectory } from "../support/cli.js";
import { Daemon } from "../support/daemon.js";
import { withRdma } from "../support/rdma.js";
import { randomBlock } from "../support/writes.js";

const MIB = 2 ** 20;
const pools = { a: 8 * MIB, b: 8 * MIB };
const file = randomBlock(5 * MIB + 3);
const TCP = { transport: undefined };

test("any range is read exactly over both transports, and over RDMA nothing more is fetched", () =>
  withRdma({ pools }, async ({ writeFile, read, devices }) => {
    const { list } = await writeFile(file, { replicas: 1, blockBytes: 2 * MIB });
    for (const [offset, length, blocks, partialBlocks] of [
      [0, undefined, 3, 0],
      [0, 1, 1, 1],
      [65_535, 2, 1, 1],
      [2 * MIB - 1, 2 * MIB + 2, 3, 2],
      [2 * MIB, 2 * MIB, 1, 0],
      [4 * MIB + 1, undefined, 1, 1],
      [file.bytes, 0, 0, 0],
    ]) {
      const expected = file.data.subarray(offset, length === undefined ? undefined : offset + length);
      const sha256 = createHash("sha256").update(expected).digest("hex");
      devices.me.bytesRead = 0;
      const reports = [await read(list, { offset, length }), await read(list, { offset, length, ...TCP })];
      for (const report of reports)
        assert.deepEqual([report.data.equals(expected), report.sha256, report.blocks], [true, sha256, blocks]);
      assert.deepEqual(
        [devices.me.bytesRead, ...reports.map((r) => r.partialBlocks)],
        [expected.length, partialBlocks, 0],
      );
    }
    await assert.rejects(read(list, { offset: file.bytes + 1 }), /InputError: .* cannot start at 5242884/);
    await assert.rejects(read(list, { offset: 3, length: 5 * MIB + 1 }), /InputError: .* only 5242880 B can be read/);
  }));

test("a file larger than the pool is read within the pool, while four blocks compete for room for two", () =>
  withRdma({ pools: { a: MIB } }, async ({ writeFile, read, devices }) => {
    const { list } = await writeFile(file, { replicas: 1, blockBytes: MIB / 2 });
    const { data, notices } = await read(list);
    assert.deepEqual([data.equals(file.data), notices, devices.a.peakMappedBytes], [true, [], MIB]);
  }));

test("a block in memory is read without being registered again, until its file changes", () =>
  withRdma({ pools }, async ({ writeTo, read, devices, disks }) => {
    const block = randomBlock(3 * MIB);
    const list = await writeTo(["a", "b"], "block", block);
    const { registrations } = devices.a;
    await read(list);
    assert.equal(devices.a.registrations, registrations);

    writeFileSync(join(disks, "a", "block"), Buffer.of(block.data[0] ^ 1), { flag: "r+" });
    for (const range of [{}, { offset: 1000, length: 10 }]) {
      const { data, notices } = await read(list, range);
      assert.ok(data.equals(range.length ? block.data.subarray(1000, 1010) : block.data));
      assert.match(notices.join(), /^a replica was skipped: a: .*does not have its SHA-256$/);
    }
    rmSync(join(disks, "a", "block"));
    assert.match((await read(list)).notices.join(), /a: cannot read block: no such file/);
    assert.equal(devices.a.mapped.size, 0);
  }));

test("a reader whose key is refused goes on to the next replica", () =>
  withRdma({ pools }, async ({ writeTo, read, devices }) => {
    const list = await writeTo(["a", "b"], "block", file);
    const revoke = () => {
      for (const memory of devices.a.mapped) memory.registration = undefined;
    };
    const { data, notices } = await read(list, { onProgress: revoke });
    assert.ok(data.equals(file.data));
    assert.match(notices.join(), /the RDMA connection with a has failed/);
  }));

test("an older agent, which overlooks the new fields, gives one clear error", (t) =>
  withRdma({ pools }, async ({ writeTo, writeFile, read }) => {
    const list = await writeTo(["a"], "block", randomBlock(10), TCP);
    const { deliver } = Session.prototype;
    t.mock.method(Session.prototype, "deliver", function (command) {
      Object.assign(command[command.kind], { rdma: null, rdmaIp: "" });
      deliver.call(this, command);
    });
    await assert.rejects(read(list), {
      message: "no replica of block 0 can be read: a: its agent is too old for RDMA",
    });
    await assert.rejects(writeTo(["a"], "new", file), { message: "a: its agent is too old for RDMA" });
    await assert.rejects(writeFile(file, { replicas: 1 }), /: a, b: its agent is too old for RDMA$/);
  }));

test("an older controller gives one clear error", (t) =>
  withRdma({ pools }, async ({ writeTo, writeFile, read, controller }) => {
    const list = await writeTo(["a"], "block", randomBlock(10));
    const answer = await controller.listHosts();
    t.mock.method(controller, "listHosts", async () => ({ ...answer, hasRdma: false }));
    for (const attempt of [() => read(list), () => writeTo(["a"], "new", file), () => writeFile(file, { replicas: 1 })])
      await assert.rejects(attempt, {
        message: "the controller is too old for RDMA; upgrade it, or use --transport tcp",
      });
  }));

const withDevice = existsSync("/sys/class/infiniband_verbs") && "SKIPPED: this machine has RDMA";

test("with no device, each command gives the one error that doctor gives", { skip: withDevice }, async () => {
  const directory = temporaryDirectory();
  const list = join(directory, "list");
  const block = { ...randomBlock(0), replicas: [{ host: "a", path: "block" }] };
  writeFileSync(list, formatBlockList({ ...block, blocks: [block] }));
  const controller = ["--controller", `unix:${directory}/absent`];
  const [doctor, ...outcomes] = await Promise.all([
    netec(["doctor"], { PATH: "" }),
    netec(["write", list, "--transport", "rdma", ...controller]),
    netec(["read", list, "--out", join(directory, "out"), "--transport", "rdma", ...controller]),
    netec(["agent", "--root", directory, "--listen", `unix:${directory}/agent`, "--memory", "1MiB"]),
  ]);
  const [, reason] = /^--transport rdma and agent --memory cannot run: (.*)\.$/m.exec(doctor.stdout);
  assert.match(reason, /no RDMA device|is not installed|it needs|koffi does not load/);
  for (const { status, stderr } of outcomes)
    assert.deepEqual([status, stderr], [1, `netec: RDMA cannot be used: ${reason}\n`]);
});

test("an agent without --memory loads no RDMA library", { skip: process.platform !== "linux" }, async (t) => {
  const directory = temporaryDirectory();
  const agent = new Daemon([
    process.execPath,
    CLI,
    "agent",
    "--root",
    directory,
    "--listen",
    `unix:${directory}/agent`,
  ]);
  t.after(() => agent.close());
  await agent.logged({ msg: "listening" });
  assert.doesNotMatch(readFileSync(`/proc/${agent.child.pid}/maps`, "utf8"), /libibverbs|librdmacm/);
});

test("flags that do not go together are refused", async () => {
  const outcomes = await Promise.all([
    netec(["write", "file", "--ack", "memory"]),
    netec(["write", "file", "--transport", "rdma", "--mirror", "on"]),
    netec(["agent", "--root", ".", "--memory", "64"]),
  ]);
  const expected = [/--ack memory needs --transport rdma/, /do not mirror RDMA/, /--memory: expected at least 1MiB/];
  for (const [index, { status, stderr }] of outcomes.entries()) {
    assert.equal(status, 2);
    assert.match(stderr, expected[index]);
  }
});
