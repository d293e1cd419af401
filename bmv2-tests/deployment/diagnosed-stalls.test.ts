/** Repairs and writes that stall on real BMv2 say why, and neither wait for nor blame what cannot help. */
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { range } from "../../util/arrays.js";
import { withoutNamespaces, withoutTool } from "../support/availability.js";
import { netec, temporaryDirectory } from "../support/cli.js";
import { Deployment } from "../support/deployment.js";
import { firewall, hostMtu, offloadOn, withFaults, wrongFabric } from "../support/faults.js";
import { encode, PlacedStripe, repair } from "../support/stripes.js";
import { randomBlock } from "../support/writes.js";

const skip = (await withoutNamespaces()) || withoutTool("nft");
const SHARDS = encode("rs-2-2", 20_000);
const ALL_OFFLOAD = range(5).map(offloadOn);
const options = { hosts: 5, settings: ["features.mirrorPipelines=4"], controllerFlags: ["--timeout", "2s"] };
const reasons = ({ setbacks }) => setbacks.map(({ reason }) => reason).join("\n");
const offloadOf = (names) =>
  `\\[diagnosis: ${names}: checksum offload is on at eth0, .* "ethtool --offload eth0 tx off" there\\]`;

test("[bmv2] the diagnosis of stalls", { skip }, (t) =>
  Deployment.run(options, async (deployment) => {
    const stripeOn = (...hosts) => new PlacedStripe(deployment.roots, { code: "rs-2-2", shards: SHARDS, hosts });
    const repairWith = (faults, stripe, changes) =>
      withFaults(deployment, faults, () => repair(deployment.client, stripe.request(changes)));
    const file = join(temporaryDirectory(), "file");
    writeFileSync(file, randomBlock(200_000).data);
    const writeWith = (faults, ...args) =>
      withFaults(deployment, faults, async () => {
        const command = ["write", file, ...args, "--controller", deployment.controller.address, "--json"];
        return netec(command, {}, ["nsenter", ...(await deployment.network.hostNamespaces[0].nsenterArguments())]);
      });
    const writeFileWith = (faults, ...args) =>
      writeWith(faults, "--block-size", "64KiB", "--list", join(temporaryDirectory(), "list.json"), ...args);

    await t.test("with offload on everywhere, repairs fail at their first stall, and share a diagnosis", async () => {
      const { log } = deployment.controller.daemon;
      const stripes = range(6).map(() => stripeOn(0, 1, 2, 3));
      const reports = await withFaults(deployment, ALL_OFFLOAD, () =>
        Promise.all(stripes.map((stripe) => repair(deployment.client, stripe.request()))),
      );
      for (const report of reports) {
        assert.match(report.error, new RegExp(`^the transfer stalled: .* ${offloadOf("node0, node1, node2, node3")}$`));
        assert.equal(reasons(report), "");
      }
      assert.equal(log.filter(({ msg }) => msg === "diagnosis").length, 1);
    });

    await t.test("a survivor with offload on is avoided, and the repair stays in the switch", async () => {
      const stripe = stripeOn(0, 1, 2, 3);
      const report = await repairWith([offloadOn(1)], stripe);
      assert.deepEqual([report.via, report.survivors.toSorted(), stripe.outcome()], ["switch", [2, 3], "exact"]);
      assert.match(reasons(report), new RegExp(`^the transfer stalled: .* ${offloadOf("node1")}; trying again$`));
    });

    await t.test("a receiver with an MTU of 1450 goes straight to a chain, and the command says why", async () => {
      const stripe = stripeOn(0, 1, 2, 3);
      const { code, lost, shards } = stripe.spec();
      const { status, stdout, stderr } = await withFaults(deployment, [hostMtu(0, 1450)], () =>
        netec(["repair", "--controller", deployment.controller.address, "--code", code, "--lost", lost, ...shards]),
      );
      assert.deepEqual([status, stripe.outcome()], [0, "exact"]);
      assert.match(stdout, /rebuilt along a chain/);
      assert.match(
        stderr,
        /^[^\n]*\[diagnosis: node0: eth0 has an MTU of 1450.* mtu 1500" .*\]; using a chain instead\n/,
      );
    });

    await t.test("a survivor whose firewall drops UDP is still read over TCP, if there is no spare", async () => {
      const stripe = stripeOn(0, 1, 2, 3);
      const report = await repairWith([firewall(1, "input", "meta l4proto udp drop")], stripe, { absent: [3] });
      assert.deepEqual([report.via, stripe.outcome()], ["chain", "exact"], report.error);
      assert.match(
        reasons(report),
        /^.*\[diagnosis: node1: a firewall drops its incoming UDP\. .*; using a chain instead$/,
      );
    });

    await t.test("with offload on everywhere, a block and a file fail at their first stall", async () => {
      const block = await writeWith(ALL_OFFLOAD, "node1:a", "node2:a", "node3:a");
      assert.match(block.stderr, new RegExp(`^netec: .* ${offloadOf("node0, node1, node2, node3")}\n$`));
      const ended = await deployment.controller.daemon.logged({ msg: "write ended" });
      assert.match(ended.error, /\[diagnosis: .*checksum offload is on/);
      const whole = await writeFileWith(ALL_OFFLOAD);
      assert.match(whole.stderr, new RegExp(`^netec: .* ${offloadOf("node0, .*")}\n$`));
      assert.deepEqual([block.status, whole.status], [1, 1]);
    });

    await t.test("with offload on at every other host, a file fails without trying them in turn", async () => {
      const { status, stderr } = await writeFileWith(ALL_OFFLOAD.slice(1), "--replicas", 2);
      assert.equal(status, 1);
      assert.match(
        stderr,
        new RegExp(`netec: too few hosts can be reached .* ${offloadOf("node1, node2, node3, node4")}\n$`),
      );
      assert.doesNotMatch(stderr, /sent again.*sent again/s);
    });

    await t.test("a file's blocks go round one host with offload on, and no other is blamed", async () => {
      // The controller chooses at random, so the write is repeated until a chain has included the faulty host.
      const hosts = ["--replicas", 2, "--hosts", "node1,node2,node3"];
      let notices = [];
      while (!notices.some((notice) => notice.includes("sent again"))) {
        const { status, stdout, stderr } = await writeFileWith([offloadOn(2)], ...hosts);
        assert.equal(status, 0, stderr);
        ({ notices } = JSON.parse(stdout));
      }
      const resends = notices.filter((notice) => notice.includes("sent again"));
      assert.equal(resends.length, 1, resends.join("\n"));
      assert.match(resends[0], new RegExp(`${offloadOf("node2")}$`));
    });

    await t.test("a client with no agent is told of its own fault, and the replicas are not blamed", () =>
      withFaults(deployment, [wrongFabric(({ hosts }) => (hosts[0].agent = "none"))], async () => {
        const offload = await writeFileWith([offloadOn(0)]);
        assert.match(offload.stderr, new RegExp(`^netec: .* ${offloadOf("node0")}\n$`));
        const refused = await writeFileWith(
          [firewall(0, "output", "meta l4proto tcp reject with tcp reset")],
          "--mirror",
          "off",
        );
        assert.match(refused.stderr, /\nnetec: .*\[diagnosis: node0: .* the fault is probably on this host/);
        const { unchecked } = await deployment.client.diagnose();
        assert.deepEqual(unchecked, [{ hosts: ["node0"], reason: "it has no agent, so its path was not probed" }]);
      }),
    );
  }),
);
