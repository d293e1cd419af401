/** Tests the general P4Runtime client against BMv2's own server, on a program that has nothing to do with NetEC. */
import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import { P4RuntimeClient, WriteError } from "../../controlplane/p4runtime/index.js";
import { startBmv2 } from "../../testbed/switches/bmv2.js";
import { range } from "../../util/arrays.js";
import { withTeardown } from "../../util/teardown.js";
import { withoutBmv2 } from "../support/availability.js";
import { buildProbe } from "../support/programs.js";

const PROBE = `
    counter(4, CounterType.packets_and_bytes) seen;
    action send(bit<9> port, bit<100> wide) { standard.egress_spec = port; hdr.ethernet.source = wide[99:52]; }
    table plain { key = { hdr.ethernet.ethertype: exact @name("type"); } actions = { send; } size = 4096; }
    table mixed {
        key = {
            hdr.ethernet.destination: lpm @name("prefix");
            hdr.ethernet.source: ternary @name("masked");
            hdr.ethernet.ethertype: range @name("span");
            standard.ingress_port: optional @name("port");
        }
        actions = { send; }
    }
    apply { seen.count(2); standard.egress_spec = 510; plain.apply(); mixed.apply(); }`;

const plain = (type, params = { port: 1, wide: 0 }) => ({ table: "plain", match: { type }, action: "send", params });

test("[bmv2] the P4Runtime client", { skip: withoutBmv2 }, (t) =>
  withTeardown(async (teardown) => {
    const pipeline = await buildProbe("bmv2", PROBE);
    const bmv2 = teardown.keep(await startBmv2({ cpuPort: 510 }));
    const connect = async (options) =>
      teardown.keep(await P4RuntimeClient.connect({ address: bmv2.p4runtimeAddress, ...options }));
    const client = await connect({ electionId: 2n ** 64n + 1n });

    await t.test("pushes a pipeline of more than 4 MB, and reads its 64-bit cookie back", async () => {
      assert.equal(await client.getPipeline(), undefined);
      const deviceConfig = Buffer.concat([pipeline.deviceConfig, Buffer.alloc(5e6, " ")]);
      await client.setPipeline({ ...pipeline, deviceConfig, cookie: 2n ** 64n - 1n });
      assert.deepEqual(await client.getPipeline(), { cookie: 2n ** 64n - 1n });
    });

    await t.test("sends and receives packets, and reads counters", async () => {
      const payload = Uint8Array.from(range(60));
      client.sendPacket(payload);
      assert.deepEqual((await once(client, "packet"))[0].payload, payload);
      const zero = { packets: 0n, bytes: 0n };
      assert.deepEqual(await client.readCounter("seen"), [zero, zero, { packets: 1n, bytes: 60n }, zero]);
    });

    await t.test("writes, reads and deletes every kind of match", async () => {
      const match = {
        prefix: { value: 0xab0000000000n, prefixLength: 8 },
        masked: { value: 4n, mask: 6n },
        span: { low: 0n, high: 9n },
        port: 3n,
      };
      const entry = {
        table: "ProbeIngress.mixed",
        match,
        action: "ProbeIngress.send",
        params: { port: 256n, wide: 2n ** 100n - 1n },
        priority: 7,
      };
      await client.insert([entry, { ...entry, match: { port: 4 } }]);
      await client.modify([{ table: "plain", action: "send", params: { port: 9, wide: 0 } }]);
      assert.deepEqual(await client.readTable("mixed"), [entry, { ...entry, match: { port: 4n } }]);
      await client.delete(await client.readTable("mixed"));
      assert.deepEqual(await client.readTable("mixed"), []);
    });

    await t.test("writes and reads multicast groups", async () => {
      const group = { group: 5, replicas: [{ port: 1, instance: 2 }] };
      await client.insert([group]);
      assert.deepEqual(await client.readMulticastGroups(), [group]);
      await client.delete([group]);
      assert.deepEqual(await client.readMulticastGroups(), []);
    });

    await t.test("rejects an invalid entry before it sends any of the batch", async () => {
      for (const [entry, message] of [
        [{ ...plain(1), table: "plan" }, /no table is named "plan"/],
        [{ ...plain(1), action: "sent" }, /no action of ProbeIngress.plain is named "sent"/],
        [plain(65_536), /type takes an unsigned 16-bit integer, not 65536/],
        [plain(1, { port: 1 }), /wide is missing/],
        [plain(1, { port: 1, wide: 2 ** 60 }), /use a bigint/],
        [plain(1, { port: 1, wide: 0, extra: 0 }), /no field "extra"/],
        [{ table: "mixed", match: { prefix: 1 } }, /prefix takes \{ value, prefixLength \}/],
      ]) {
        await assert.rejects(client.insert([...range(300).map((type) => plain(type)), entry]), message);
      }
      assert.deepEqual(await client.readTable("plain"), []);
    });

    await t.test("says which updates failed and why, even when a whole batch does", async () => {
      await client.insert([plain(300)]);
      const error = await client.insert(range(4000).map((type) => plain(type))).catch((error) => error);
      assert.ok(error instanceof WriteError);
      assert.match(error.message, /refused to insert plain\[type=300\] \(ALREADY_EXISTS/);
      assert.deepEqual(
        error.failures.map(({ index }) => index),
        [300],
      );
      assert.equal((await client.readTable("plain")).length, error.attempted);
      const again = await client.insert(range(4000).map((type) => plain(type))).catch((error) => error);
      assert.deepEqual(
        again.failures.map(({ code }) => code),
        Array(again.attempted).fill("ALREADY_EXISTS"),
      );
    });

    await t.test("a backup cannot write, and a greater election ID takes over", async () => {
      const backup = await connect({ electionId: 2n ** 64n });
      await backup.getPipeline();
      assert.deepEqual([client.isPrimary, backup.isPrimary], [true, false]);
      await assert.rejects(backup.insert([plain(5000)]), { code: "PERMISSION_DENIED" });
      await assert.rejects(connect({ electionId: 2n ** 64n }), { code: "INVALID_ARGUMENT" });
      const demoted = once(client, "arbitration");
      assert.equal((await connect({ electionId: 2n ** 64n + 2n })).isPrimary, true);
      assert.deepEqual(await demoted, [false]);
    });

    await t.test("gives an error, and does not wait forever, if the switch hangs or dies", async () => {
      const withShortTimeout = await connect({ timeoutMs: 2000 });
      process.kill(bmv2.pid, "SIGSTOP");
      await assert.rejects(withShortTimeout.getPipeline(), { code: "DEADLINE_EXCEEDED" });
      const lost = once(client, "disconnect");
      process.kill(bmv2.pid, "SIGKILL");
      await lost;
      await assert.rejects(client.insert([plain(5000)]), { code: "UNAVAILABLE" });
      await assert.rejects(client.readTable("plain"), { code: "UNAVAILABLE" });
      await assert.rejects(connect({ timeoutMs: 100 }), /nothing answered/);
    });
  }),
);
