/** Each change to a file is logged with its caller, host and path, at the controller and at the agent. */
import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { mkdirSync, readFileSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { FileAudit } from "../../controlplane/fabric/file-audit.js";
import { withTeardown } from "../../util/teardown.js";
import { makeCertificates } from "../support/certificates.js";
import { netec, temporaryDirectory } from "../support/cli.js";
import { until } from "../support/daemon.js";
import { entriesOf, recordingLog, SecureCluster, SHARDS, withRoles } from "../support/secure-cluster.js";
import { repair } from "../support/stripes.js";

const changesAt = (daemon) =>
  entriesOf(daemon, "file changed").map(({ change, caller, host, path }) => `${caller} ${change} ${host}:${path}`);

test("a repair's new file, replaced file, kept file and unfinished file are logged at both ends", () =>
  withTeardown(async (teardown) => {
    const certificates = await makeCertificates();
    const cluster = await SecureCluster.start(withRoles(certificates), teardown);
    const operator = cluster.client(join(certificates, "operators/alice"));
    await repair(operator, cluster.repairRequest());
    writeFileSync(join(cluster.roots[0], "shard"), "older");
    await repair(operator, cluster.repairRequest("node1:shard", { overwrite: true }));
    await repair(operator, cluster.repairRequest("node1:other", { sha256: "0".repeat(64), via: "chain" }));
    const expected = [
      "operator:alice created node1:shard",
      "operator:alice kept node1:shard.before-repair",
      "operator:alice replaced node1:shard",
      "operator:alice discarded node1:other",
    ];
    assert.deepEqual([changesAt(cluster.controller), changesAt(cluster.agents[0])], [expected, expected]);
    assert.equal(entriesOf(cluster.agents[0], "file changed")[0].controller, "controller:main");
    assert.deepEqual(changesAt(cluster.agents[1]), []);

    const partial = `a/b/.netec-${randomUUID()}.partial`;
    mkdirSync(join(cluster.roots[0], "a/b"), { recursive: true });
    writeFileSync(join(cluster.roots[0], partial), "");
    utimesSync(join(cluster.roots[0], partial), 1, 1);
    await cluster.startAgent(0);
    await until("the sweep", () => changesAt(cluster.agents[0]).length > 0);
    assert.deepEqual(changesAt(cluster.agents[0]), [`self discarded node1:${partial}`]);
  }));

test("a writer writes and reads its own file, another writer cannot read it, and each replica is logged", () =>
  withTeardown(async (teardown) => {
    const certificates = await makeCertificates();
    const cluster = await SecureCluster.start(withRoles(certificates), teardown);
    const [file, list, copy] = ["file", "list", "copy"].map((name) => join(temporaryDirectory(), name));
    writeFileSync(file, SHARDS[0]);
    // With two addresses, the command has to ask which controller is active.
    const controllers = `${cluster.addressOf()},${cluster.addressOf()}`;
    const run = (writer, ...args) =>
      netec([
        ...args,
        "--client",
        "node1",
        "--controller",
        controllers,
        "--tls",
        join(certificates, "writers", writer),
      ]);

    assert.equal((await run("app", "write", file, "--list", list)).status, 0);
    const { replicas } = JSON.parse(readFileSync(list, "utf8")).blocks[0];
    for (const replica of replicas) assert.match(replica, /^node\d:writers\/app\/[\w-]{36}\/block-0-/);
    const expected = replicas.map((replica) => `writer:app created ${replica}`).sort();
    assert.deepEqual(changesAt(cluster.controller).sort(), expected);
    assert.deepEqual(cluster.agents.flatMap(changesAt), expected);

    const refused = await run("app2", "read", list, "--out", copy);
    assert.equal(refused.status, 1);
    assert.match(refused.stderr, /^netec: permission denied: the writer app2 may use only paths under writers\/app2\//);
    assert.equal((await run("app", "read", list, "--out", copy)).status, 0);
    assert.ok(readFileSync(copy).equals(SHARDS[0]));
  }));

test("without TLS, the caller is the peer's address", () =>
  withTeardown(async (teardown) => {
    const cluster = await SecureCluster.start({ tlsOf: () => undefined }, teardown);
    await repair(cluster.client(undefined), cluster.repairRequest());
    assert.match(changesAt(cluster.controller).join(), /^127\.0\.0\.1:\d+ created node1:shard$/);
    assert.deepEqual(changesAt(cluster.agents[0]), changesAt(cluster.controller));
  }));

test("the controller logs what an agent that reports no changes has kept and committed", () => {
  const log = [];
  const audit = new FileAudit({ caller: "operator:alice", log: recordingLog(log) }, "node1", "shard");
  for (const event of [{ started: true }, { kept: "shard.before-repair" }, { committed: true }]) audit.observe(event);
  assert.deepEqual(changesAt({ log }), [
    "operator:alice kept node1:shard.before-repair",
    "operator:alice written node1:shard",
  ]);
});
