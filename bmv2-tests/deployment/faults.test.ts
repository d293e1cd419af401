/** Kills each component in the middle of a repair on real BMv2, while a second repair runs on other hosts. */
import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { test } from "node:test";
import { withoutNamespaces } from "../support/availability.js";
import { netec } from "../support/cli.js";
import { until } from "../support/daemon.js";
import { Deployment } from "../support/deployment.js";
import { encode, PlacedStripe, partialFiles, repair, sha256Of, startRepair } from "../support/stripes.js";

const skip = await withoutNamespaces();
const SHARDS = encode("rs-2-2", 600_000);
const reasons = ({ setbacks }) => setbacks.map(({ reason }) => reason).join("\n");

test("[bmv2] faults in a deployment", { skip }, (t) =>
  Deployment.run({ hosts: 7, rate: 300_000, controllerFlags: ["--timeout", "5s"] }, async (deployment) => {
    const { roots, agents } = deployment;
    const stripeOn = (...hosts) => new PlacedStripe(roots, { code: "rs-2-2", shards: SHARDS, hosts });
    /** Injects a fault while two repairs run: one on hosts 0 to 3, and a bystander on hosts 4 to 6. */
    const repairWithFault = async (injectFault, changes = {}) => {
      const stripes = [stripeOn(0, 1, 2, 3), stripeOn(4, 5, 6, 6)];
      const running = await Promise.all(
        stripes.map((stripe, n) => startRepair(deployment.client, stripe.request(n ? {} : changes))),
      );
      await injectFault();
      const reports = await Promise.all(running.map(({ ended }) => ended));
      for (const [n, { state }] of reports.entries())
        assert.equal(stripes[n].outcome(), state === "done" ? "exact" : "absent");
      return reports;
    };
    const assertUndisturbed = ({ state, via, setbacks }) =>
      assert.deepEqual([state, via, setbacks], ["done", "switch", []]);
    const restartAgent = async (host, diskBytes) => {
      await deployment.startAgent(host, diskBytes);
      await until("the agent", async () => (await deployment.client.status()).hosts[host].reachable);
    };
    t.afterEach(async () => {
      await until("partial files to be removed", () => partialFiles(roots).length === 0);
      assert.deepEqual(await deployment.taskEntities(), []);
    });

    await t.test("a sender dies: a spare replaces it", async () => {
      const [victim, bystander] = await repairWithFault(() => agents[1].close());
      assert.deepEqual([victim.state, victim.via, victim.survivors], ["done", "switch", [2, 3]]);
      assert.match(reasons(victim), /^shard 1 on node1: its agent does not answer/);
      assertUndisturbed(bystander);
      await restartAgent(1);
    });

    await t.test("a sender dies and there is no spare: the error is clear", async () => {
      const [victim, bystander] = await repairWithFault(() => agents[1].close(), { absent: [3] });
      assert.match(victim.error, /too few survivors/);
      assert.match(reasons(victim), /^shard 1 on node1/);
      assertUndisturbed(bystander);
      await restartAgent(1);
    });

    await t.test("a sender hangs: the repair finishes without it", async () => {
      const [victim, bystander] = await repairWithFault(() => agents[2].child.kill("SIGSTOP"));
      agents[2].child.kill("SIGCONT");
      assert.deepEqual([victim.state, reasons(victim)], ["done", "shard 2 on node2: its agent hangs"]);
      assertUndisturbed(bystander);
    });

    await t.test("the receiver dies: the error is clear, and its next start removes the partial file", async () => {
      const [victim, bystander] = await repairWithFault(() => agents[0].close());
      assert.match(victim.error, /^node0: its agent does not answer/);
      assertUndisturbed(bystander);
      assert.equal(partialFiles(roots).length, 1);
      await restartAgent(0);
    });

    await t.test("the receiver's disk is full: the error is clear, and no partial file stays", async () => {
      await agents[0].close();
      await restartAgent(0, 400_000);
      const [victim, bystander] = await repairWithFault(() => {});
      assert.match(victim.error, /^node0: cannot write .*shard-0: no space left on device$/);
      assertUndisturbed(bystander);
      const disk = readdirSync(`/proc/${agents[0].child.pid}/root${roots[0]}`, { recursive: true });
      assert.deepEqual(disk, [victim.path.split("/")[0]]);
      assert.equal(await agents[0].close("SIGTERM"), 0);
      await restartAgent(0);
    });

    await t.test("a corrupt survivor is caught by the checksum", async () => {
      const stripe = stripeOn(0, 1, 2, 3);
      const sha256 = sha256Of(stripe.original);
      stripe.corrupt(1);
      assert.match((await repair(deployment.client, stripe.request({ sha256, absent: [3] }))).error, /SHA-256/);
      assert.equal(stripe.outcome(), "absent");
      assert.match(
        reasons(await repair(deployment.client, stripe.request({ sha256 }))),
        /shard 1 on node1: it is damaged/,
      );
      assert.equal(stripe.outcome(), "exact");
    });

    await t.test("the switch restarts: both repairs start again", async () => {
      const reports = await repairWithFault(async () => {
        await deployment.bmv2.close();
        await deployment.restartSwitch();
      });
      for (const report of reports) {
        assert.deepEqual([report.state, report.via], ["done", "switch"]);
        assert.match(reasons(report), /s0 restarted.*; trying again/);
      }
    });

    await t.test("the switch stays down: the errors are clear", async () => {
      const { daemon } = deployment.controller;
      for (const report of await repairWithFault(() => deployment.bmv2.close())) {
        assert.match(report.error, /^(cannot connect to 198|nothing has come over TCP)/);
        assert.match(reasons(report), /s0 is down: .*; using a chain instead/);
      }
      const from = daemon.log.length;
      await deployment.restartSwitch();
      await daemon.logged({ role: "primary" }, from);
    });

    await t.test(
      "the controller dies: the errors are clear, and the standby takes over without reloading the switch",
      async () => {
        const first = deployment.controller;
        const standby = await deployment.startController("standby");
        await standby.daemon.logged({ role: "standby" });
        const stripe = stripeOn(0, 1, 2, 3);
        assert.match((await repair(standby.client, stripe.request())).error, /stands by/);
        const results = async ({ client }) => (await client.status()).switches[0].counters.result;

        let before = 0;
        const reports = await repairWithFault(async () => {
          before = await results(first);
          await first.daemon.close();
        });
        for (const { error } of reports)
          assert.match(error, /^the controller at .* is not available: .*either whole and checked, or absent$/);
        await standby.daemon.logged({ role: "primary" });
        assert.ok(before > 0 && (await results(standby)) >= before);
        assert.deepEqual(await deployment.taskEntities(), []);

        // The first controller restarts, and is now the standby.
        const again = await deployment.startController("controller");
        await again.daemon.logged({ role: "standby" });
        const { code, lost, shards } = stripe.spec();
        const run = await netec([
          "repair",
          "--controller",
          `${again.address},${standby.address}`,
          "--code",
          code,
          "--lost",
          lost,
          ...shards,
        ]);
        assert.deepEqual([run.status, stripe.outcome()], [0, "exact"], run.stderr);
        await again.daemon.close();
        deployment.controller = standby;
      },
    );

    await t.test("with no controller at all, the switch goes on forwarding", async () => {
      await deployment.controller.daemon.close();
      const [from, to] = await Promise.all(deployment.network.hosts.slice(0, 2).map((host) => host.openSocket()));
      let received = "";
      to.listen((datagram) => (received = String(datagram)));
      await until(
        "a datagram",
        () => from.send(Buffer.from("hello"), { ip: "198.18.0.2", udpPort: to.udpPort }) ?? received,
      );
      for (const socket of [from, to]) socket.close();
      assert.equal(received, "hello");
      deployment.controller = await deployment.startController("controller");
    });

    await t.test("a controller of higher priority takes over: the displaced one finishes along a chain", async () => {
      await deployment.throttle(0, 30_000);
      const stripe = stripeOn(0, 1, 2, 3);
      const { ended } = await startRepair(deployment.client, stripe.request());
      const higherPriority = await deployment.startController("usurper", ["--priority", "1"]);
      await higherPriority.daemon.logged({ role: "primary" });
      await deployment.throttle(0, 1e6);
      const report = await ended;
      assert.deepEqual([report.via, stripe.outcome()], ["chain", "exact"]);
      assert.match(reasons(report), /another controller took s0 over/);
      await deployment.controller.daemon.close();
      deployment.controller = higherPriority;
    });

    await t.test(
      "Ctrl-C of the command cancels its repair, and SIGTERM of the controller cancels all repairs",
      async () => {
        await deployment.throttle(0, 30_000);
        const stripe = stripeOn(0, 1, 2, 3);
        const { code, lost, shards } = stripe.spec();
        const run = netec([
          "repair",
          "--controller",
          deployment.controller.address,
          "--code",
          code,
          "--lost",
          lost,
          ...shards,
        ]);
        await until("progress", async () => (await deployment.client.list(true))[0]?.bytesDone > 0);
        run.child.kill("SIGINT");
        assert.equal((await run).status, 130);
        assert.equal((await deployment.client.list(false)).at(-1).state, "cancelled");

        const { ended } = await startRepair(deployment.client, stripe.request());
        assert.equal(await deployment.controller.daemon.close("SIGTERM"), 0);
        assert.deepEqual([(await ended).error, stripe.outcome()], ["the controller is stopping", "absent"]);
        assert.deepEqual(
          [deployment.controller.daemon, ...agents].flatMap(({ log }) => log.filter(({ msg }) => !msg)),
          [],
        );
      },
    );
  }),
);
