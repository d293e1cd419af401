/** How `NetecSwitch` allocates and releases task IDs and slot arrays, and how it takes over a running switch. */
import assert from "node:assert/strict";
import { NetecSwitch } from "../../controlplane/switch/netec-switch.js";
import { TASK_TABLES } from "../../controlplane/switch/task-entries.js";
import { SERVICE } from "../../testbed/network/layout.js";
import { onEachSwitch } from "../support/each-switch.js";
import { buildProgram } from "../support/programs.js";
import { host, Rig } from "../support/rig.js";

const SETTINGS = ["workload.tasks=3", "packet.recirculations=1"];

onEachSwitch("task allocation", async (on, { t }) =>
  Rig.run(await buildProgram(on, SETTINGS), async ({ client, device }) => {
    const endpoint = (index) => ({ ...host(index + 1), coefficient: 1 });
    const spec = { senders: [endpoint(0), endpoint(1)], receiver: endpoint(3) };
    const assertNothingLeft = async () => {
      for (const table of TASK_TABLES) assert.deepEqual(await client.readTable(table), []);
      assert.deepEqual(
        (await client.readMulticastGroups()).map(({ group }) => group),
        [1],
      );
      assert.deepEqual(device.free, { tasks: 3, slots: 210 });
    };

    await t.test("running out of slots or IDs is an error", async () => {
      const tasks = [await device.openTask({ ...spec, slots: 200 }), await device.openTask({ ...spec, slots: 4 })];
      await assert.rejects(device.openTask({ ...spec, slots: 8 }), /no free array of 8 slots/);
      tasks.push(await device.openTask({ ...spec, slots: 6 }));
      await assert.rejects(device.openTask(spec), /all 3 task IDs are in use/);
      await Promise.all([...tasks, ...tasks].map((task) => task.release()));
      await assertNothingLeft();
    });

    await t.test("a task that is invalid, or only partly installed, is rolled back", async () => {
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
  }),
);

onEachSwitch("attaching to a running switch", async (on, { t }) => {
  const program = await buildProgram(on, SETTINGS);
  await Rig.run(program, async (rig) => {
    const attach = (program, hosts) => NetecSwitch.attach(rig.client, program, { service: SERVICE, hosts });

    await t.test("an invalid list of hosts leaves the switch unchanged", async () => {
      await assert.rejects(attach(program, [{ ...host(1), port: 512 }]), /cannot be on port 512/);
      await assert.rejects(attach(program, [host(1), host(1)]), /used twice/);
      assert.equal((await rig.client.readTable("forwarding")).length, 5);
    });

    await t.test(
      "releasing a task from before the last attach does not affect the task that has its ID now",
      async () => {
        const earlier = await rig.openTask([1, 2]);
        rig.device = await attach(program, [1, 2, 3, 4, 5].map(host));
        const later = await rig.openTask([1, 2]);
        await earlier.release();
        assert.equal((await rig.acks(later.ack(0, 2))).length, 2);
      },
    );

    await t.test("a new program inherits no multicast replicas", async () => {
      rig.device = await attach(await buildProgram(on, [...SETTINGS, "workload.tasks=2"]), [1, 2, 3, 4, 5].map(host));
      assert.equal((await rig.acks((await rig.openTask([1, 2])).ack(0, 2))).length, 2);
    });

    await t.test("a controller that was displaced must attach again, even once it is the primary again", async () => {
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
