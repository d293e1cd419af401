/** Task IDs, slot arrays and whole repairs, through the library. */
import assert from "node:assert/strict";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { NetecSwitch } from "../controlplane/netec-switch.js";
import { repairShard } from "../controlplane/repair.js";
import { TASK_TABLES } from "../controlplane/task-entries.js";
import { range } from "../core/arrays.js";
import { GaloisField } from "../core/galois.js";
import { randomBytes, seededRandom } from "../core/random.js";
import { withTeardown } from "../core/teardown.js";
import { SERVICE } from "../testbed/network.js";
import { startTestbed } from "../testbed/testbed.js";
import { temporaryDirectory } from "./support/cli.js";
import { onEachSwitch } from "./support/each-switch.js";
import { buildProgram } from "./support/programs.js";
import { referenceSum } from "./support/reference.js";
import { host, Rig } from "./support/rig.js";

const SETTINGS = ["workload.tasks=3", "packet.recirculations=1"];

function repairOf(hosts, seed, changes) {
  const directory = temporaryDirectory();
  const bytes = 200_000 + seed;
  const terms = range(3).map((index) => [seed + index + 2, randomBytes(seededRandom(seed * 3 + index), bytes)]);
  const survivors = terms.map(([coefficient, shard], index) => {
    writeFileSync(join(directory, `${index}`), shard);
    return { host: hosts[index], coefficient, file: { path: join(directory, `${index}`), bytes } };
  });
  const output = { path: join(directory, "out"), bytes };
  return {
    ...{
      field: GaloisField.of(8),
      survivors,
      receiver: hosts[3],
      stripeBytes: bytes,
      output,
      via: "switch",
      slots: 70,
      stallMs: 30_000,
    },
    ...changes,
    assertExact: () => assert.ok(readFileSync(output.path).equals(referenceSum(8, terms))),
  };
}

const onTestbed = (setup, edits, work) =>
  withTeardown(async (teardown) =>
    work(
      teardown.keep(
        await startTestbed({ program: await buildProgram(setup.switch, SETTINGS, edits), hosts: 4, ...setup }),
      ),
    ),
  );

onEachSwitch("tasks", (_, { t, setup }) =>
  onTestbed(setup, [], async ({ client, device, hosts }) => {
    const endpoint = (index) => ({ ...hosts[index], udpPort: 1, coefficient: 1 });
    const spec = { senders: [endpoint(0), endpoint(1)], receiver: endpoint(3) };
    const assertNothingLeft = async () => {
      for (const table of TASK_TABLES) assert.deepEqual(await client.readTable(table), []);
      assert.deepEqual(
        (await client.readMulticastGroups()).map(({ group }) => group),
        [1],
      );
      assert.deepEqual(device.free, { tasks: 3, slots: 210 });
    };

    await t.test("run side by side, and leave nothing behind", async () => {
      const repairs = range(3).map((seed) => repairOf(hosts, seed));
      await Promise.all(repairs.map((repair) => repairShard(device, repair)));
      for (const repair of repairs) repair.assertExact();
      await assertNothingLeft();
    });

    await t.test("running out of slots or IDs is an error, or with auto a repair on the host", async () => {
      const tasks = [await device.openTask({ ...spec, slots: 200 }), await device.openTask({ ...spec, slots: 4 })];
      await assert.rejects(device.openTask({ ...spec, slots: 8 }), /no free array of 8 slots/);
      tasks.push(await device.openTask({ ...spec, slots: 6 }));
      await assert.rejects(repairShard(device, repairOf(hosts, 4)), /all 3 task IDs are in use/);
      const repair = repairOf(hosts, 4, { via: "auto" });
      assert.equal((await repairShard(device, repair)).via, "host");
      repair.assertExact();
      await Promise.all([...tasks, ...tasks].map((task) => task.release()));
      await assertNothingLeft();
    });

    await t.test("a task that is bad, or half installed, is undone", async () => {
      await assert.rejects(
        device.openTask({ ...spec, receiver: { ...endpoint(3), port: 510 } }),
        /cannot be on port 510/,
      );
      await assert.rejects(device.openTask({ ...spec, receiver: { ...endpoint(3), ip: "x" } }), /not an IPv4 address/);
      await assert.rejects(
        device.openTask({ ...spec, senders: [{ ...endpoint(0), coefficient: 256 }] }),
        /not in this program's field/,
      );
      await client.insert([{ group: device.manifest.firstTaskGroup }]);
      await assert.rejects(device.openTask(spec), { code: "ALREADY_EXISTS" });
      await assertNothingLeft();
    });

    await t.test("a release that fails is tried again", async (t) => {
      const task = await device.openTask(spec);
      t.mock.method(client, "delete", () => Promise.reject(new Error("lost")), { times: 1 });
      await assert.rejects(task.release(), /lost/);
      await (await device.openTask(spec)).release();
      await assertNothingLeft();
    });

    await t.test("a progress callback that throws fails its repair", async () => {
      await assert.rejects(repairShard(device, repairOf(hosts, 5, { onProgress: () => assert.fail("mine") })), /mine/);
      await assertNothingLeft();
    });
  }),
);

onEachSwitch("handing a switch over", async (on, { t }) => {
  const program = await buildProgram(on, SETTINGS);
  await Rig.run(program, async (rig) => {
    const attach = (program, hosts) => NetecSwitch.attach(rig.client, program, { service: SERVICE, hosts });

    await t.test("a bad list of hosts leaves the switch as it was", async () => {
      await assert.rejects(attach(program, [{ ...host(1), port: 512 }]), /cannot be on port 512/);
      await assert.rejects(attach(program, [host(1), host(1)]), /used twice/);
      assert.equal((await rig.client.readTable("forwarding")).length, 5);
    });

    await t.test("a release from before an attachment does not harm the task that has its ID now", async () => {
      const earlier = await rig.openTask([1, 2]);
      rig.device = await attach(program, [1, 2, 3, 4, 5].map(host));
      const later = await rig.openTask([1, 2]);
      await earlier.release();
      assert.equal((await rig.acks(later.ack(0, 2))).length, 2);
    });

    await t.test("a new program inherits no replicas", async () => {
      rig.device = await attach(await buildProgram(on, [...SETTINGS, "workload.tasks=2"]), [1, 2, 3, 4, 5].map(host));
      assert.equal((await rig.acks((await rig.openTask([1, 2])).ack(0, 2))).length, 2);
    });

    await t.test("a controller that was displaced must attach again, though it is the primary once more", async () => {
      const { client, device } = rig;
      await rig.startController();
      const restored = new Promise((resolve) => client.on("arbitration", (isPrimary) => isPrimary && resolve()));
      rig.client.close();
      await restored;
      await assert.rejects(
        device.openTask({ senders: [{ ...host(1), coefficient: 1 }], receiver: host(4) }),
        /attach again/,
      );
    });
  });
});

onEachSwitch("wrong bytes from a switch never take the shard's name", (_, { setup }) =>
  onTestbed(
    setup,
    [{ template: "aggregator", from: "lane = lane ^ partial;", to: "lane = lane | partial;" }],
    async ({ device, hosts }) => {
      const repair = repairOf(hosts, 1);
      await assert.rejects(repairShard(device, repair), /do not match the survivors' fingerprints/);
      assert.equal(existsSync(repair.output.path), false);
      assert.equal((await repairShard(device, { ...repair, via: "auto" })).via, "host");
      repair.assertExact();
    },
  ),
);
