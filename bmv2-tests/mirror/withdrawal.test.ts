/** The controller withdraws a mirror whose copies do not lead, and keeps the next writes off that path. */
import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { HOST_INTERFACE } from "../../testbed/network/namespace-network.js";
import { loadTopology } from "../../testbed/network/topology.js";
import { withoutEmbeddedNamespaces, withoutNamespaces, withoutTool } from "../support/availability.js";
import { netec, temporaryDirectory } from "../support/cli.js";
import { until } from "../support/daemon.js";
import { Deployment } from "../support/deployment.js";
import { onEachSwitch } from "../support/each-switch.js";
import { withFabricRig } from "../support/fabric-rig.js";
import { buildProgram } from "../support/programs.js";
import { ACK, encodeSegment, SYN } from "../support/segments.js";
import { randomBlock, withWriter } from "../support/writes.js";

const BLOCK_BYTES = 2_000_000;
/** In bytes per second. The switches keep up with this rate, so they drop nothing themselves. */
const RATE = 1e6;
const WITHDRAWN =
  /^no longer mirrored, so a plain chain: the copies for d3 were lost or late, and d2 had to forward \d+% of the data$/;
const AVOIDED = /^not mirrored, so a plain chain: copies from client to d3 were lost or late \d+ s ago/;

/** Has a host lose one in twenty of the full-size frames that reach it. */
function loseFrames(namespace) {
  const hook = `type filter hook ingress device ${HOST_INTERFACE} priority 0;`;
  const rule = "meta length > 1000 numgen inc mod 20 == 19 drop;";
  return namespace.run("nft", [`table netdev lossy { chain arriving { ${hook} ${rule} }; }`]);
}

const deploymentOptions = {
  hosts: 6,
  layout: loadTopology(),
  cables: { rate: RATE },
  settings: ["features.mirrorPipelines=4"],
  controllerFlags: ["--metrics", "127.0.0.1:0"],
};

test("[bmv2] netec write with a lossy link to d3", { skip: (await withoutNamespaces()) || withoutTool("nft") }, (t) =>
  Deployment.run(deploymentOptions, async ({ roots, network, controller }) => {
    const file = join(temporaryDirectory(), "block");
    const { data } = randomBlock(BLOCK_BYTES);
    writeFileSync(file, data);
    const inClient = ["nsenter", ...(await network.hostNamespaces[0].nsenterArguments())];
    const run = async (...flags) => {
      const command = ["write", file, "--controller", controller.address, "--json", ...flags];
      const { status, stdout, stderr } = await netec(command, {}, inClient);
      assert.equal(status, 0, stderr);
      return JSON.parse(stdout);
    };
    const write = async (path, hosts) => {
      const report = await run(...hosts.map((host) => `d${host}:${path}`));
      for (const host of hosts) assert.ok(readFileSync(join(roots[host], path)).equals(data), `d${host} differs`);
      return report;
    };
    const assertMirroredThroughout = ({ mirrored, withdrawn, notices }) =>
      assert.deepEqual([mirrored, withdrawn, notices], [true, false, []]);
    await until("the switches", async () =>
      (await controller.client.status()).switches.every(({ role }) => role === "primary"),
    );

    await t.test("before the link loses anything, the mirror stays", async () => {
      assertMirroredThroughout(await write("clean", [1, 2, 3]));
    });

    await t.test("under loss the copying stops within the block, and the replicas are exact", async () => {
      await loseFrames(network.hostNamespaces[3]);
      const copiedByCore = async () =>
        (await controller.client.status()).switches.find(({ name }) => name === "sc").counters.mirrored;
      const before = await copiedByCore();
      const { mirrored, withdrawn, notices } = await write("lossy", [1, 2, 3]);
      assert.deepEqual([mirrored, withdrawn, notices.length], [true, true, 1]);
      assert.match(notices[0], WITHDRAWN);
      const segmentsInBlock = BLOCK_BYTES / 1448;
      assert.ok((await copiedByCore()) - before < segmentsInBlock / 2);
    });

    await t.test("the next write to d3 is a plain chain, even after other hosts", async () => {
      const { mirrored, withdrawn, notices } = await write("avoided", [5, 3]);
      assert.deepEqual([mirrored, withdrawn], [false, false]);
      assert.match(notices.join(), AVOIDED);
    });

    await t.test("a write to another host of d3's rack is mirrored", async () => {
      assertMirroredThroughout(await write("other", [1, 2, 4]));
    });

    await t.test("the log and the metrics say what happened, and no rules are left", async () => {
      const { daemon, client } = controller;
      await daemon.logged({ msg: "mirror withdrawn", client: "client", replica: "d3", avoidedMs: 30_000 });
      await daemon.logged({ msg: "write ended", state: "done", mirrored: true, withdrawn: true });
      const { metrics } = await daemon.logged({ msg: "listening" });
      const page = await (await fetch(`http://${metrics}/metrics`)).text();
      assert.deepEqual(page.match(/^netec_mirror_fallbacks_total.*/gm), [
        'netec_mirror_fallbacks_total{cause="withdrawn"} 1',
        'netec_mirror_fallbacks_total{cause="avoided"} 1',
      ]);
      const { switches, mirrors } = await client.status();
      assert.deepEqual([switches.filter((device) => device.mirrorPipelinesUsed > 0), mirrors], [[], []]);
    });
  }),
);

test("[tna] a Tofino program's mirror stays on a clean path, and is withdrawn on a lossy one", {
  skip: (await withoutEmbeddedNamespaces()) || withoutTool("nft"),
}, async () => {
  const program = await buildProgram("embedded", ["features.mirrorPipelines=4", "workload.tasks=0"], [], "tofino");
  await withWriter("embedded", { program, cables: { rate: RATE / 2 } }, async ({ write, wiring }) => {
    assert.deepEqual((await write(BLOCK_BYTES / 2, 3)).notices, []);
    await loseFrames(wiring.hostNamespaces[3]);
    assert.match((await write(BLOCK_BYTES / 2, 3)).notices.join(), WITHDRAWN);
    assert.match((await write(1000, 3)).notices.join(), AVOIDED);
  });
});

onEachSwitch("a caller's own chain is withdrawn if its predecessor has to send everything", async (on) => {
  const program = await buildProgram(on, ["features.mirrorPipelines=2", "workload.tasks=0"]);
  await withFabricRig(program, "three-tier", async ({ controller, socket, send }) => {
    const add = (mode, port) =>
      controller.addMirror({
        mode,
        client: "client",
        hops: [
          { host: "d2", port, sourcePort: 1 },
          { host: "d3", port, sourcePort: 3 },
        ],
      });
    const idle = await add("MIRROR_MODE_STOCK", 10);
    const { id } = await add("MIRROR_MODE_STOCK", 20);
    const segment = { from: socket("d2", 3), to: socket("d3", 20), ack: 1, window: 100, reserved: 0, options: "" };
    await send("d2", encodeSegment({ ...segment, seq: 0, flags: SYN, payload: "" }));
    const find = async (wanted) => (await controller.status()).mirrors.find(({ id }) => id === wanted);
    let seq = 1;
    const { state, withdrawal } = await until("the withdrawal", async () => {
      for (let burst = 0; burst < 10; burst++, seq += 1400)
        await send("d2", encodeSegment({ ...segment, seq, flags: ACK, payload: "ab".repeat(1400) }));
      const mirror = await find(id);
      return mirror.withdrawal !== "" && mirror;
    });
    assert.equal(state, "MIRROR_STATE_DRAINING");
    assert.match(withdrawal, /d2 had to forward 100% of the data$/);
    assert.equal((await find(idle.id)).state, "MIRROR_STATE_ON");

    await controller.removeMirror(id, true);
    assert.match((await add("MIRROR_MODE_STOCK", 30)).notice, AVOIDED);
    assert.equal((await add("MIRROR_MODE_TCP_MR", 30)).state, "MIRROR_STATE_ON");
  });
});
