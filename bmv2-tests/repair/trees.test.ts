/** Repairs that are aggregated by a tree of several switches. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { P4RuntimeClient } from "../../controlplane/p4runtime/index.js";
import { peersOf } from "../../controlplane/switch/task-spec.js";
import { decodePacket, Kind, SERVICE_PORT } from "../../protocol/wire.js";
import { BUILT_IN_TOPOLOGIES } from "../../testbed/network/built-in-topologies.js";
import { FRAME_HEADER_BYTES } from "../../testbed/network/frames.js";
import { FORWARDING_SETTINGS, hostName } from "../../testbed/network/layout.js";
import { buildTopology } from "../../testbed/network/topology.js";
import { withoutNamespaces, withoutTool } from "../support/availability.js";
import { until } from "../support/daemon.js";
import { Deployment } from "../support/deployment.js";
import { onEachSwitch } from "../support/each-switch.js";
import { buildProgram } from "../support/programs.js";
import { host, packetOf, RECEIVER, Rig, toSwitch } from "../support/rig.js";
import { withService } from "../support/service.js";
import { encode, PlacedStripe, repair, startRepair } from "../support/stripes.js";

const skip = (await withoutNamespaces()) || withoutTool("nft");
const CODE = "hdfs-rs-10-4";
const BYTES = 200 * 1452;
const SHARDS = encode(CODE, BYTES);

/**
 * The leaf-spine topology, with host n named `node<n>` as `PlacedStripe` expects. Trunk 2n + m joins leaf n to spine m.
 */
function leafSpine(changes = {}) {
  const layout = buildTopology({ ...BUILT_IN_TOPOLOGIES.get("leaf-spine"), ...changes }, "leaf-spine");
  return { ...layout, names: { ...layout.names, hosts: layout.hostSwitches.map((_, host) => hostName(host)) } };
}

const switchesThatSummed = async (controller) =>
  (await controller.status()).switches.filter(({ counters }) => counters.result > 0).map(({ name }) => name);
const spineInUse = async (client) =>
  (await client.status()).switches.findLastIndex(({ role, taskIdsUsed }) => role === "primary" && taskIdsUsed > 0);

async function assertRebuilds(controller, roots, changes) {
  const stripe = new PlacedStripe(roots, { code: CODE, shards: SHARDS });
  const report = await repair(controller, stripe.request({ via: "switch", ...changes }));
  assert.deepEqual([report.error, report.setbacks, stripe.outcome()], ["", [], "exact"]);
  return report;
}

test("[bmv2] on leaf-spine each uplink carries one stream", { skip }, () =>
  withService(
    { switch: "bmv2", links: "namespaces" },
    { hosts: 16, layout: leafSpine(), cables: { rate: 5e5 } },
    async ({ controller, wiring }, roots) => {
      await assertRebuilds(controller, roots);
      const trunks = (await wiring.switchNamespace.receivedBytes()).filter(({ name }) => name.startsWith("trunk"));
      const streams = trunks
        .map(({ name, bytes }) => [name, Math.round(bytes / BYTES)])
        .filter(([, count]) => count > 0);
      // Up from the second and third racks to the first spine, and down to the receiver's rack.
      assert.deepEqual(Object.fromEntries(streams), { trunk0a: 1, trunk2b: 1, trunk4b: 1 });
      assert.deepEqual(await switchesThatSummed(controller), ["leaf0", "leaf1", "leaf2", "spine0"]);
    },
  ),
);

test("[bmv2] a repair on leaf-spine is exact at 3% loss on every link", { skip }, () =>
  withService(
    { switch: "bmv2", links: "namespaces" },
    { hosts: 16, layout: leafSpine(), cables: { loss: 0.03 }, stallMs: 60_000 },
    ({ controller }, roots) => assertRebuilds(controller, roots),
  ),
);

onEachSwitch(
  "trees recover from loss, duplication and reordering with recirculation, and concurrent ones use different spines",
  (_, { setup }) => {
    const layout = leafSpine();
    const options = {
      settings: ["packet.recirculations=1"],
      link: { loss: 0.02, duplicate: 0.03, reorder: 0.05 },
      stallMs: 60_000,
    };
    return withService(
      setup,
      { hosts: 16, layout: { ...layout, trunkCables: layout.trunks.map(() => ({ rate: 2e5 })) }, ...options },
      async ({ controller }, roots) => {
        const stripes = [0, 4].map(
          (lost) => new PlacedStripe(roots, { code: CODE, shards: encode(CODE, 40_000), lost }),
        );
        const reports = await Promise.all(
          stripes.map((stripe) => repair(controller, stripe.request({ via: "switch" }))),
        );
        assert.deepEqual(
          [reports.flatMap(({ setbacks }) => setbacks), stripes.map((stripe) => stripe.outcome())],
          [[], ["exact", "exact"]],
        );
        assert.deepEqual((await switchesThatSummed(controller)).slice(-2), ["spine0", "spine1"]);
      },
    );
  },
);

for (const [forwardOnly, expected] of [
  [
    ["spine0", "spine1"],
    ["leaf0", "leaf1", "leaf2"],
  ],
  [
    ["leaf0", "leaf2"],
    ["leaf1", "leaf3", "spine0"],
  ],
]) {
  onEachSwitch(`a tree is planned around ${forwardOnly.join(" and ")}, which only forward`, async (on, { setup }) => {
    const forwardingProgram = await buildProgram(on, FORWARDING_SETTINGS);
    await withService(
      setup,
      { hosts: 16, layout: leafSpine({ forwardOnly }), forwardingProgram },
      async ({ controller }, roots) => {
        await assertRebuilds(controller, roots);
        const summed = await switchesThatSummed(controller);
        assert.deepEqual(
          expected.filter((name) => !summed.includes(name)),
          [],
        );
        assert.deepEqual(
          summed.filter((name) => forwardOnly.includes(name)),
          [],
        );
      },
    );
  });
}

onEachSwitch(
  "repairs from any rack wait for room in the lower switches if the root cannot sum them alone",
  (_, { setup }) =>
    withService(
      setup,
      { hosts: 16, layout: leafSpine(), settings: ["coding.maxSenders=4", "workload.tasks=1"], stallMs: 60_000 },
      async ({ controller }, roots) => {
        const stripes = [0, 1, 4, 5, 8, 12].map(
          (lost) => new PlacedStripe(roots, { code: CODE, shards: encode(CODE, 20_000), lost }),
        );
        const reports = await Promise.all(
          stripes.map((stripe) => repair(controller, stripe.request({ via: "switch" }))),
        );
        assert.deepEqual(
          reports.map(({ error, setbacks }, index) => [error, setbacks, stripes[index].outcome()]),
          Array(6).fill(["", [], "exact"]),
        );
      },
    ),
);

onEachSwitch("a lower switch accepts ACKs with its parent's task and epoch, and not with its own", async (on) =>
  Rig.run(await buildProgram(on, []), async (rig) => {
    const parent = { task: 7, epoch: 99, sender: 0 };
    const peers = peersOf({ senders: [{ ...host(1), coefficient: 1 }], receiver: RECEIVER });
    const reservation = rig.device.reserve(4);
    const own = { task: reservation.task, epoch: await reservation.install({ ...peers, parent }) };
    const ackOf = ({ task, epoch }) =>
      toSwitch(RECEIVER, { kind: Kind.ack, task, epoch, sender: 0, seq: 0, window: 2, used: 0, latest: 0, recent: 0 });
    await rig.assertDropped("unauthorised", ackOf(own), "an ACK for another of the parent's tasks");
    assert.deepEqual(
      (await rig.send(ackOf(parent))).map(packetOf).map(({ task, epoch }) => [task, epoch]),
      [[own.task, own.epoch]],
    );
  }),
);

test("[embedded] a sender's window never exceeds the free slots of the fullest ring on its path to the root", () => {
  const acks = [];
  const tap = (frame) => {
    const packet = decodePacket(frame.subarray(FRAME_HEADER_BYTES));
    // The last byte of the destination address is 1 more than the host's number.
    if (packet?.kind === Kind.ack && frame[33] === 5 && frame.readUInt16BE(34) === SERVICE_PORT) acks.push(packet);
  };
  const layout = leafSpine();
  // node4's own rack is slow, so the other racks fill the rings above it.
  const hostCables = layout.hostSwitches.map((home) => (home === 1 ? { rate: 3e5 } : {}));
  return withService(
    { switch: "embedded", links: "direct" },
    { hosts: 16, layout: { ...layout, hostCables }, tap },
    async ({ controller }, roots) => {
      await assertRebuilds(controller, roots, { absent: [11, 12, 13] });
      const half = acks[0].window;
      assert.deepEqual(
        acks.filter(({ used, window }) => used + window > half),
        [],
      );
      assert.ok(
        acks.filter(({ used }) => used > half / 2).length > acks.length / 2,
        "the ACKs must report the fuller rings above, although the sender's own ring is nearly empty",
      );
    },
  );
});

onEachSwitch("if one switch fails to install its task, no entry of that tree is left behind", (_, { setup, t }) =>
  withService(setup, { hosts: 16, layout: leafSpine() }, async ({ controller }, roots) => {
    const { insert, delete: remove } = P4RuntimeClient.prototype;
    let installedEntities = 0;
    let refusals = 1;
    t.mock.method(P4RuntimeClient.prototype, "insert", async function (entities) {
      await insert.call(this, entities);
      installedEntities += entities.length;
      if (entities.filter(({ table }) => table === "senders").length === 3 && refusals-- > 0)
        throw new Error("the answer was lost");
    });
    t.mock.method(P4RuntimeClient.prototype, "delete", async function (entities) {
      await remove.call(this, entities);
      installedEntities -= entities.length;
    });
    const stripe = new PlacedStripe(roots, { code: CODE, shards: SHARDS });
    const { setbacks } = await repair(controller, stripe.request({ via: "switch" }));
    assert.deepEqual(
      [setbacks.map(({ reason }) => reason), stripe.outcome(), installedEntities],
      [["leaf2 did not take the task: the answer was lost; trying again"], "exact", 0],
    );
  }),
);

test("[bmv2] faults in a tree", { skip }, (t) =>
  Deployment.run(
    { hosts: 16, layout: leafSpine(), cables: { rate: 2e5 }, controllerFlags: ["--timeout", "3s"] },
    async ({ client, roots, network }) => {
      const allUp = () =>
        until("the switches", async () => (await client.status()).switches.every(({ role }) => role === "primary"));
      const repairWithFault = async (injectFault) => {
        await allUp();
        // With no spare, the repair can only succeed with the same survivors over other links.
        const stripe = new PlacedStripe(roots, { code: CODE, shards: SHARDS });
        const { ended } = await startRepair(client, stripe.request({ via: "switch", absent: [11, 12, 13] }));
        await injectFault(await spineInUse(client));
        const { state, setbacks, error } = await ended;
        assert.deepEqual([error, state, stripe.outcome(), await spineInUse(client)], ["", "done", "exact", -1]);
        assert.match(
          setbacks.map(({ reason }) => reason).join("\n"),
          /^[^\n]*perhaps for a link between switches( \[diagnosis: (leaf|spine)[^\]]*\])*; planning anew$/,
        );
      };

      await t.test("a link dies", async () => {
        await repairWithFault((spine) => {
          // The second rack's link to the spine that is in use, which is switch 4 or 5.
          const devices = ["a", "b"].map((end) => `trunk${spine - 2}${end}`).join();
          return network.switchNamespace.run("nft", [
            `table netdev cut { chain out { type filter hook egress devices = { ${devices} } priority 0; drop; }; }`,
          ]);
        });
        await network.switchNamespace.run("nft", ["flush", "ruleset"]);
      });

      await t.test("a spine dies", () => repairWithFault((spine) => network.switches[spine].close()));
    },
  ),
);
