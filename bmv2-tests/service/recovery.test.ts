/** The controller's link to a switch, across broken connections and changes of primary. */
import assert from "node:assert/strict";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { P4RuntimeClient } from "../../controlplane/p4runtime/index.js";
import { SwitchLink } from "../../controlplane/switch/switch-link.js";
import { peersOf } from "../../controlplane/switch/task-spec.js";
import { parseAddress } from "../../protocol/addresses.js";
import { dialSettings } from "../../protocol/rpc/security.js";
import { SERVICE } from "../../testbed/network/layout.js";
import { SWITCHES } from "../../testbed/switches/switches.js";
import { openLog } from "../../util/log.js";
import { withTeardown } from "../../util/teardown.js";
import { until } from "../support/daemon.js";
import { onEachSwitch } from "../support/each-switch.js";
import { buildProgram } from "../support/programs.js";
import { host } from "../support/rig.js";

function linkTo(port, program) {
  const address = { host: "127.0.0.1", port };
  return new SwitchLink({
    device: { name: "s", address, deviceId: 0n, program },
    dialSettings: dialSettings(address, {}),
    electionId: 100n,
    isFabricPrimary: () => false,
    config: { service: SERVICE, hosts: [1, 2, 3].map(host) },
    timeoutMs: 600_000,
    log: openLog("silent"),
  });
}

/** Starts a TCP relay on loopback that acts as a cable: `pull` breaks its connections until it is plugged in again. */
async function cableTo(address, teardown) {
  const sockets = new Set();
  const cable = { isPlugged: true };
  const server = createServer((near) => {
    if (!cable.isPlugged) return near.destroy();
    const far = connect(parseAddress(address, 0));
    for (const socket of [near, far]) sockets.add(socket.on("error", () => {}));
    near.pipe(far).pipe(near);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  cable.pull = () => {
    cable.isPlugged = false;
    for (const socket of sockets) socket.destroy();
  };
  teardown.add(() => cable.pull() ?? server.close());
  return Object.assign(cable, { port: server.address().port });
}

onEachSwitch("a broken P4Runtime connection", (on, { t }) =>
  withTeardown(async (teardown) => {
    const program = await buildProgram(on, ["workload.tasks=3"]);
    const { p4runtimeAddress: address } = teardown.keep(await SWITCHES[on].start({ cpuPort: 510 }));
    const cable = await cableTo(address, teardown);
    const link = teardown.keep(linkTo(cable.port, program));
    await link.firstAttempt;
    // While the cable is out, this one is the primary.
    const other = teardown.keep(await P4RuntimeClient.connect({ address }));
    await other.getPipeline();
    const lost = [];
    const open = async (job) => {
      const claim = { job, owner: "", signal: new AbortController().signal, slots: 4, onLost: () => lost.push(job) };
      const reservation = await link.reserve(claim);
      await reservation.install(peersOf({ senders: [{ ...host(1), coefficient: 7 }], receiver: host(2) }));
      return reservation;
    };
    const state = async () => {
      const tables = ["forwarding", "tasks", "senders", "receivers", "destinations"].map((name) =>
        other.readTable(name),
      );
      const entities = (await Promise.all([...tables, other.readMulticastGroups()])).flat();
      return new Set(entities);
    };
    const outage = async (meanwhile) => {
      cable.pull();
      await until("the outage", () => link.role === "down" && other.isPrimary);
      await meanwhile();
      cable.isPlugged = true;
      await until("the link", () => link.role === "primary");
    };

    await t.test("keeps running tasks, restores entries that changed, and finishes deferred releases", async () => {
      await open("kept");
      const wanted = await state();
      const ended = await open("ended");
      await outage(async () => {
        await ended.release();
        const [first, second] = await other.readTable("forwarding");
        await other.delete([first, ...(await other.readTable("senders"))]);
        await other.modify([
          { ...second, params: { port: 77 } },
          { group: 1, replicas: [{ port: 77 }] },
        ]);
        await other.insert([{ ...first, match: { mac: 5 } }, { group: 999 }]);
      });
      assert.deepEqual([await state(), lost, link.free.tasks], [wanted, [], 2]);
    });

    await t.test("drops running tasks if another controller has used the slots", async () => {
      await outage(async () => {
        const [entry] = await other.readTable("epochs");
        await other.modify([{ ...entry, params: { limit: entry.params.limit + 1024n } }]);
      });
      assert.deepEqual([await other.readTable("tasks"), lost, link.free.tasks], [[], ["kept"], 3]);
    });
  }),
);
