/** The diagnosis on other kinds of fabric than one idle switch. Above all, it must accuse nobody where nothing is wrong. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { Session } from "../../agent/sessions/session.js";
import { range } from "../../util/arrays.js";
import { withoutNamespaces, withoutTool } from "../support/availability.js";
import { Deployment, onBridge } from "../support/deployment.js";
import { assertFindings, firewall, offloadOn, withFaults } from "../support/faults.js";
import { buildProgram } from "../support/programs.js";
import { withService } from "../support/service.js";
import { encode, PlacedStripe, startRepair } from "../support/stripes.js";

const skip = (await withoutNamespaces()) || withoutTool("nft");
const controllerFlags = ["--timeout", "6s"];
const namesOf = (count) => range(count).map((host) => `node${host}`);
const OFFLOAD = [/checksum offload is on at eth0/, /ethtool --offload eth0 tx off/];
const EMBEDDED = { switch: "embedded", links: "direct" };

test("[bmv2] with 1% loss and full links nobody is accused, and the repairs are not disturbed", { skip }, () =>
  Deployment.run(
    { hosts: 4, cables: { rate: 300_000, loss: 0.01 }, settings: ["workload.tasks=2"] },
    async (deployment) => {
      const start = async (...hosts) => {
        const stripe = new PlacedStripe(deployment.roots, { code: "rs-2-2", shards: encode("rs-2-2", 900_000), hosts });
        return { stripe, ...(await startRepair(deployment.client, stripe.request())) };
      };
      const first = await start(0, 1, 2, 3);
      const beside = await deployment.client.diagnose();
      const second = await start(3, 1, 2, 0);
      const full = await deployment.client.diagnose();
      for (const { stripe, ended } of [first, second]) {
        const { via, setbacks } = await ended;
        assert.deepEqual([via, setbacks, stripe.outcome()], ["switch", [], "exact"]);
      }
      const later = [];
      for (const _ of range(10)) later.push(await deployment.client.diagnose());
      for (const diagnosis of [beside, full, ...later]) assertFindings(diagnosis);
      assert.ok(later.every(({ healthy }) => healthy.length === 4));
    },
  ),
);

test("[bmv2] a switch that repairs, joined to an ordinary one", { skip }, (t) => {
  const layout = { hostSwitches: [0, 0, 1, 1, 1], trunks: [[0, 1]], bridges: 1 };
  return Deployment.run({ hosts: 5, layout, controllerFlags }, async (deployment) => {
    const diagnose = (...faults) => withFaults(deployment, faults, () => deployment.client.diagnose());
    await t.test("is healthy", async () => {
      const { findings, unchecked, healthy } = await diagnose();
      assert.deepEqual([findings, unchecked, healthy], [[], [], namesOf(5)]);
    });
    await t.test("shows offload on the first, but not behind the second, whose uplink fills checksums in", async () => {
      assertFindings(await diagnose(offloadOn(1), offloadOn(3)), ["checksum-offload", "node1", ...OFFLOAD]);
    });
    await t.test("shows that the link between them is down, and names no host", async () => {
      await deployment.network.switchNamespace.run("ip", ["link", "set", "trunk0b", "down"]);
      assertFindings(await diagnose(), ["path", "s0,s1", /a link between the switches is down/, /check those links/]);
    });
  });
});

test("[bmv2] on a switch that only mirrors, offload is found with no service address", { skip }, () =>
  Deployment.run(
    { hosts: 3, settings: ["workload.tasks=0", "features.mirrorPipelines=2"], controllerFlags },
    async (deployment) => {
      assert.deepEqual((await deployment.client.diagnose()).healthy, namesOf(3));
      const diagnosis = await withFaults(deployment, [offloadOn(1)], () => deployment.client.diagnose());
      assertFindings(diagnosis, ["checksum-offload", "node1", ...OFFLOAD]);
    },
  ),
);

test("on an ordinary switch, offload is no fault, but a firewall is", { skip }, () =>
  Deployment.run({ ...onBridge(3), controllerFlags }, async (deployment) => {
    assert.match(await deployment.network.hostNamespaces[0].run("ethtool", ["-k", "eth0"]), /tx-checksumming: on/);
    assert.deepEqual((await deployment.client.diagnose()).healthy, namesOf(3));
    const fault = firewall(2, "output", "meta l4proto udp drop");
    const diagnosis = await withFaults(deployment, [fault], () => deployment.client.diagnose());
    assertFindings(diagnosis, ["firewall", "node2", /outgoing UDP/, /allow UDP/]);
  }),
);

test("[embedded] several switches, with simulated sockets", (t) => {
  const layout = { hostSwitches: [0, 0, 0, 1, 1, 1], trunks: [[0, 1]] };
  const options = { hosts: 6, layout, stallMs: 6000, settings: ["workload.tasks=1"] };
  return withService(EMBEDDED, options, async ({ controller, wires }, roots) => {
    await t.test("are healthy, and the report says what such hosts cannot show", async () => {
      const { findings, unchecked, healthy } = await controller.diagnose();
      assert.deepEqual([findings, healthy], [[], namesOf(6)]);
      assert.deepEqual(
        unchecked.map(({ hosts, reason }) => [hosts.length, reason.split(":")[0]]),
        [
          [6, "its interface was not read"],
          [6, "TCP was not tested"],
        ],
      );
    });
    await t.test("show a cut link, with each cause that it could have", async (t) => {
      for (const wire of wires[4]) t.mock.method(wire, "carry", () => {});
      const problem = /port 5 of s1 is down, or its cable goes elsewhere, or a firewall on it drops everything/;
      assertFindings(await controller.diagnose(), ["unreachable", "node4", problem, /bring the port up/]);
      assertFindings(await controller.diagnose({ hosts: ["node0"] }));
    });
    await t.test("say so if repairs have every task", async () => {
      const stripe = new PlacedStripe(roots, { code: "rs-2-1", shards: encode("rs-2-1", 2_000_000) });
      const { id } = await startRepair(controller, stripe.request({ maxRate: 20_000 }));
      const { findings, unchecked } = await controller.diagnose();
      assert.deepEqual([findings, (await controller.cancel(id)).setbacks], [[], []]);
      const reason = "no NetEC packet was sent to s0: repairs are using all its tasks";
      assert.deepEqual(unchecked.at(-1), { hosts: namesOf(3), reason });
    });
    await t.test("say so if the agents are too old, and refuse an unknown host", async (t) => {
      const { take } = Session.prototype;
      t.mock.method(Session.prototype, "take", function (kind) {
        const { sendEvent } = this;
        this.sendEvent = (event) => sendEvent(event.files ? { ...event, files: { files: [] } } : event);
        return take.call(this, kind);
      });
      const { findings, unchecked } = await controller.diagnose();
      const reason = "its agent is too old to probe its path; upgrade netec there";
      assert.deepEqual([findings, unchecked], [[], [{ hosts: namesOf(6), reason }]]);
      await assert.rejects(controller.diagnose({ hosts: ["node9"] }), /the fabric has no host "node9"/);
    });
  });
});

test("[embedded] a Tofino program answers the probes from every pipe", async () => {
  const program = await buildProgram("embedded", [], [], "tofino");
  await withService(EMBEDDED, { hosts: 4, program }, async ({ controller }) => {
    const { findings, unchecked, healthy } = await controller.diagnose();
    assert.deepEqual([findings, unchecked.length, healthy], [[], 2, namesOf(4)]);
  });
});
