/** Many repairs on real BMv2, with the controller and each agent in a process of its own. */
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { loadCode } from "../../coding/code-names.js";
import { range } from "../../util/arrays.js";
import { referenceStripes, withoutNamespaces } from "../support/availability.js";
import { netec, temporaryDirectory } from "../support/cli.js";
import { until } from "../support/daemon.js";
import { Deployment } from "../support/deployment.js";
import { encode, PlacedStripe, partialFiles, referenceShards, repair } from "../support/stripes.js";

const skip = await withoutNamespaces();

async function assertNothingLeft(deployment) {
  const { switches, repairsQueued, repairsRunning } = await deployment.client.status();
  const [{ taskIdsUsed, slotsUsed, tasks }] = switches;
  assert.deepEqual([taskIdsUsed, slotsUsed, tasks, repairsQueued, repairsRunning], [0, 0, [], 0, 0]);
  assert.deepEqual(await deployment.taskEntities(), []);
  assert.deepEqual(partialFiles(deployment.roots), []);
}

function runFile(deployment, repairs, ...flags) {
  const file = join(temporaryDirectory(), "repairs.json");
  writeFileSync(file, JSON.stringify({ version: 1, repairs }));
  return netec(["repair", "--controller", deployment.controller.address, "--file", file, "--json", ...flags]);
}

test("[bmv2] 64 repairs of mixed codes are in the switch at once, and all are exact", { skip }, () =>
  Deployment.run({ hosts: 14, controllerFlags: ["--timeout", "120s"] }, async (deployment) => {
    // A stripe of a few hundred bytes would be finished before the last repair had started, even on slow links.
    const references = referenceStripes()
      .map(({ name, code }) => ({ code, shards: referenceShards(name) }))
      .filter(({ shards }) => shards[0].length > 4000);
    const isWide = ({ code }) => loadCode(code).field.bits === 16;
    const narrow = references.filter((reference) => !isWide(reference));
    // The program is for GF(2^8), so the 16-bit stripes go along chains meanwhile.
    const chosen = [...range(64).map((n) => narrow[n % narrow.length]), ...references.filter(isWide)];
    const stripes = chosen.map(({ code, shards }, n) => {
      const hosts = shards.map((_, shard) => (n + shard) % 14);
      // An empty shard would be finished at once, however slow the links.
      const candidates = [...shards.keys()].filter((shard) => shards[shard].length > 0);
      return new PlacedStripe(deployment.roots, {
        code,
        shards,
        hosts,
        lost: candidates[Math.floor(n / narrow.length) % candidates.length],
      });
    });

    // Slow links keep the first repair from finishing before the last has started.
    await Promise.all(range(14).map((host) => deployment.throttle(host, 500)));
    // Even ARP takes seconds on these links, which would make a TCP connection fail, so the repairs use UDP.
    const repairSpecs = stripes.map((stripe) => stripe.spec({ length: stripe.original.length, transport: "udp" }));
    const run = runFile(deployment, repairSpecs, "--parallel", 100);
    await until("64 tasks", async () => (await deployment.taskEntities()).filter(({ group }) => group).length === 64);
    await Promise.all(range(14).map((host) => deployment.throttle(host, 1e8)));

    const { status, stdout, stderr } = await run;
    assert.equal(status, 0, stderr);
    assert.deepEqual(
      JSON.parse(stdout).repairs.map(({ via }, n) => [via, stripes[n].outcome()]),
      chosen.map((reference) => [isWide(reference) ? "chain" : "switch", "exact"]),
    );
    await assertNothingLeft(deployment);
  }),
);

test("[bmv2] 1,000 repairs in a row leave no entry, group, slot or file handle behind", { skip }, () =>
  Deployment.run({ hosts: 4 }, async (deployment) => {
    const { roots, agents, controller, client } = deployment;
    const stripes = range(4).map(
      (lost) => new PlacedStripe(roots, { code: "rs-2-2", shards: encode("rs-2-2", 5000, lost), lost }),
    );
    const handles = () => [controller.daemon, ...agents].map((daemon) => daemon.handles);
    await client.status();
    await repair(client, stripes[0].request());
    const before = handles();

    const repairs = range(1000).map((n) => stripes[n % 4].spec({ suffix: `.${n}` }));
    const { status, stdout, stderr } = await runFile(deployment, repairs, "--parallel", 1);
    assert.equal(status, 0, stderr);
    assert.deepEqual(
      JSON.parse(stdout).repairs.map(({ via, setbacks }, n) => [via, setbacks, stripes[n % 4].outcome(`.${n}`)]),
      repairs.map(() => ["switch", [], "exact"]),
    );
    assert.equal((await client.list(false)).length, 1001);
    await until("every handle to be closed", () => handles().every((count, index) => count <= before[index]));
    await assertNothingLeft(deployment);
  }),
);
