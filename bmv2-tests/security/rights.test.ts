/** Tries every RPC and the HTTP pages with every role, and then the abuses that roles are there to stop. */
import assert from "node:assert/strict";
import { mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, before, test } from "node:test";
import { status } from "@grpc/grpc-js";
import { PermissionDenied } from "../../client/client.js";
import { startController } from "../../controlplane/api/controller.js";
import { AgentLink } from "../../controlplane/fabric/agent-link.js";
import { buildFabric } from "../../controlplane/fabric/fabric.js";
import { selftest } from "../../controlplane/selftest/selftest.js";
import { guard } from "../../protocol/rpc/access.js";
import { openClient } from "../../protocol/rpc/client.js";
import { ROLES } from "../../protocol/rpc/identity.js";
import { readTls } from "../../protocol/rpc/security.js";
import { serve, unary } from "../../protocol/rpc/server.js";
import { AgentService, ControllerService } from "../../protocol/rpc/services.js";
import { Teardown } from "../../util/teardown.js";
import { makeCertificates } from "../support/certificates.js";
import { netec, temporaryDirectory } from "../support/cli.js";
import { entriesOf, fetchPage, recordingLog, SecureCluster, SHARDS, withRoles } from "../support/secure-cluster.js";

const DIRECTORIES = {
  controller: "controller",
  operator: "operators/alice",
  monitor: "monitors/eye",
  writer: "writers/app",
  agent: "agents/node1",
};

/** The roles that may make each call, given the request below. */
const EXPECTED = {
  Serve: "controller",
  StartRepair: "controller operator",
  WatchRepair: "controller operator monitor",
  CancelRepair: "controller operator",
  ListRepairs: "controller operator monitor",
  ReadRange: "controller operator",
  Scrub: "controller operator",
  GetStatus: "controller operator monitor writer agent",
  Diagnose: "controller operator writer",
  OpenProxy: "controller operator",
  OpenWrite: "controller operator writer",
  PlaceBlock: "controller operator writer",
  ReportSpeeds: "controller operator writer",
  OpenBlock: "controller operator writer",
  AddMirror: "controller operator",
  RemoveMirror: "controller operator",
  ListHosts: "controller operator monitor writer",
  ReconstructHdfsBlocks: "controller operator agent",
};

/** These are within a writer's and an agent's limits. Every other request is empty, and none is complete enough to run. */
const REQUESTS = {
  OpenWrite: { replicas: [{ host: "node2", path: "writers/app/x" }] },
  OpenBlock: { host: "node2", path: "writers/app/x" },
  ReconstructHdfsBlocks: { receiver: { ip: "127.0.0.1" }, directory: ".netec-hdfs/1" },
};

const ANY_PORT = { host: "127.0.0.1", port: 0 };
const teardown = new Teardown();
const certificates = await makeCertificates();
const directoryOf = (role) => join(certificates, DIRECTORIES[role]);
const securityOf = (role) => ({ tls: readTls(directoryOf(role)) });
let cluster: SecureCluster;
before(async () => {
  cluster = await SecureCluster.start(withRoles(certificates), teardown);
});
after(() => teardown.close());

/** Makes a call of any kind, and returns the status with which it ends. */
function statusOfCall(stub, method, request = {}) {
  const { requestStream, responseStream } = stub[method];
  const call = requestStream ? stub[method]().end() : stub[method](request, ...(responseStream ? [] : [() => {}]));
  return new Promise((resolve) =>
    call
      .on("error", () => {})
      .on("data", () => {})
      .on("status", resolve),
  );
}

const controllerAs = (role, { address } = cluster.controller) =>
  teardown.keep(openClient(ControllerService, address, securityOf(role)));
const agentAs = (role, host = 1, name = `node${host + 1}`) =>
  teardown.keep(openClient(AgentService, cluster.agents[host].address, securityOf(role), name));

test("each role may make exactly the calls that the table gives it", async () => {
  assert.deepEqual(Object.keys(DIRECTORIES).sort(), [...ROLES].sort());
  const allowed = {};
  for (const role of Object.keys(DIRECTORIES)) {
    for (const [stub, { service }, daemon] of [
      [agentAs(role), AgentService, cluster.agents[1]],
      [controllerAs(role), ControllerService, cluster.controller],
    ]) {
      for (const method of Object.keys(service)) {
        allowed[method] ??= "";
        const { code, details } = await statusOfCall(stub, method, REQUESTS[method]);
        assert.ok(![status.UNAVAILABLE, status.UNIMPLEMENTED].includes(code), `${role} ${method}: ${details}`);
        if (code !== status.PERMISSION_DENIED) {
          allowed[method] = `${allowed[method]} ${role}`.trim();
          continue;
        }
        assert.match(details, new RegExp(`the ${role} \\w+ may not call ${method}; it needs the role controller`));
        const logged = entriesOf(daemon, "call refused").at(-1);
        assert.deepEqual([logged.caller.split(":")[0], logged.method], [role, method]);
        assert.match(logged.peer, /^127\.0\.0\.1:\d+$/);
      }
    }
  }
  assert.deepEqual(allowed, EXPECTED);
});

test("only a controller, an operator and a monitor see the pages", async () => {
  const expected = { controller: 200, operator: 200, monitor: 200, writer: 403, agent: 403 };
  for (const [role, code] of Object.entries(expected)) {
    for (const [daemon, name] of [
      [cluster.controller, "localhost"],
      [cluster.agents[1], "node2"],
    ]) {
      const { status, body } = await fetchPage(daemon, "/metrics", directoryOf(role), name);
      assert.deepEqual([status, body.includes("netec_")], [code, code === 200], `${role} at ${name}`);
    }
    // The check comes before the page is looked up, so it covers every path.
    const { status } = await fetchPage(cluster.controller, "/", directoryOf(role));
    assert.equal(status, code, role);
  }
});

test("a method that has no row is refused to every role", async () => {
  const security = securityOf("controller");
  const { service } = ControllerService;
  const handlers = guard(service, { ListHosts: unary(() => ({})) }, {}, { security, log: recordingLog([]) });
  const server = teardown.keep(await serve(service, handlers, ANY_PORT, security));
  for (const role of ROLES)
    assert.equal((await statusOfCall(controllerAs(role, server), "ListHosts")).code, status.PERMISSION_DENIED);
});

test("a writer and an agent learn nothing from the status but whether the controller stands by", async () => {
  const counts = async (role) => {
    const { hosts, switches } = await cluster.client(directoryOf(role)).status();
    return [hosts.length, switches.length];
  };
  assert.deepEqual(await Promise.all(["monitor", "writer", "agent"].map(counts)), [
    [4, 1],
    [0, 0],
    [0, 0],
  ]);

  const security = securityOf("controller");
  const { service } = ControllerService;
  const rights = { GetStatus: { agent: { fields: ["standby"] } } };
  const standby = { GetStatus: unary(() => ({ standby: true, writes: 3 })) };
  const handlers = guard(service, standby, rights, { security, log: recordingLog([]) });
  const server = teardown.keep(await serve(service, handlers, ANY_PORT, security));
  const seen = await cluster.client(directoryOf("agent"), false, server).status();
  assert.deepEqual([seen.standby, seen.writes], [true, 0]);
});

test("a file of repairs or stripes gets one error, which names the role that may not run it", async () => {
  const stripe = (path) => ({ code: "xor-2-1", shards: [`node1:${path}`, "node2:shard", "node3:shard"] });
  const stripes = ["x", "y"].map(stripe);
  const repairs = stripes.map((entry) => ({ ...entry, lost: 0 }));
  const file = join(temporaryDirectory(), "file.json");
  for (const [command, entries, role, refusal] of [
    ["repair", { repairs }, "agent", "the agent node1 may not call StartRepair"],
    ["repair", { repairs }, "monitor", "the monitor eye may not call StartRepair"],
    ["scrub", { stripes }, "writer", "the writer app may not call Scrub"],
  ]) {
    writeFileSync(file, JSON.stringify({ version: 1, ...entries }));
    const connection = ["--controller", cluster.addressOf(), "--tls", directoryOf(role)];
    const result = await netec([command, "--file", file, ...connection]);
    assert.equal(result.stderr, `netec: permission denied: ${refusal}; it needs the role controller or operator\n`);
    assert.equal(result.status, 1);
  }
});

test("a writer is kept inside its own directory", async () => {
  const writer = controllerAs("writer");
  const own = { host: "node3", path: "writers/app/x" };
  for (const [path, code] of [
    ["shard", status.PERMISSION_DENIED],
    ["writers/app", status.PERMISSION_DENIED],
    ["writers/app2/x", status.PERMISSION_DENIED],
    ["writers/App/x", status.PERMISSION_DENIED],
    ["other/writers/app/x", status.PERMISSION_DENIED],
    ["writers/app/../../shard", status.INVALID_ARGUMENT],
    ["/writers/app/x", status.INVALID_ARGUMENT],
  ]) {
    const replicas = [own, { host: "node2", path }];
    const write = { client: "node1", clientPort: 1, replicas, sha256: "0".repeat(64), overwrite: true };
    assert.equal((await statusOfCall(writer, "OpenWrite", write)).code, code, path);
    assert.equal((await statusOfCall(writer, "OpenBlock", { host: "node2", path, bytes: 200_000 })).code, code, path);
  }
  assert.deepEqual(readdirSync(cluster.roots[2]), ["shard"]);
});

test("a node's certificate cannot overwrite another node's shard", async () => {
  const shards = ["node2:shard", "node1:a", "node1:b", "node1:c", "none"];
  for (const name of ["a", "b", "c"]) writeFileSync(join(cluster.roots[0], name), Buffer.alloc(200_000, name));
  const request = cluster.repairRequest("", { shards, overwrite: true });
  await assert.rejects(cluster.client(directoryOf("agent")).start(request), PermissionDenied);

  const session = new AgentLink(agentAs("agent"), 60_000).openSession();
  const openReceiver = { ip: "127.0.0.2", path: "shard", overwrite: true, streamBytes: 1, keptBytes: 1 };
  assert.match(await session.orFailure(session.ask({ openReceiver }, "udpPort")), /the agent node1 may not call Serve/);
  assert.deepEqual(readdirSync(cluster.roots[1]), ["shard"]);
  assert.ok(cluster.read(1, "shard").equals(SHARDS[1]));
});

test("a node's certificate cannot copy a file out of another node's root", async () => {
  mkdirSync(join(cluster.roots[3], "private"));
  writeFileSync(join(cluster.roots[3], "private/key"), "secret");
  const location = { host: "node4", path: "private/key" };
  const shard = { codeName: "xor-1-1", lost: { host: "node1", path: "copy" }, survivors: [{ ...location, shard: 1 }] };
  const node = cluster.client(directoryOf("agent"));
  await assert.rejects(node.start({ shard }), PermissionDenied);
  await assert.rejects(node.read({ shard }).next(), PermissionDenied);
  await assert.rejects(node.block({ ...location, bytes: 6 }).next(), PermissionDenied);
  const headAs = (role) => new AgentLink(agentAs(role, 3), 60_000).head(location.path, 6);
  assert.deepEqual([await headAs("agent"), String(await headAs("controller"))], [undefined, "secret"]);
});

test("a node's certificate cannot run a controller or a self-test, and no agent would obey one", async () => {
  const fabric = await buildFabric(cluster.fabricDocument, "fabric.json");
  const security = securityOf("agent");
  const refusal = /tls.crt is for the agent node1, but this needs the role controller/;
  await assert.rejects(startController({ fabric, security, listen: ANY_PORT, log: recordingLog([]) }), refusal);
  await assert.rejects(selftest({ fabric, security }), refusal);
  for (const host of cluster.agents.keys()) {
    const answer = await new AgentLink(agentAs("agent", host), 60_000).stat([]);
    assert.match(answer, /the agent node1 may not call Serve; it needs the role controller/);
  }
});

test("a client takes only a controller for the controller, and a controller only that host's agent", async () => {
  await assert.rejects(
    cluster.client(directoryOf("operator"), false, cluster.agents[0]).status(),
    /its certificate is for the agent node1, and lacks the role controller$/,
  );
  const elsewhere = teardown.keep(
    openClient(ControllerService, cluster.controller.address, securityOf("operator"), "ctl"),
  );
  assert.match((await statusOfCall(elsewhere, "ListHosts")).details, /ERR_TLS_CERT_ALTNAME_INVALID/);

  const statOf = (stub) => new AgentLink(stub, 60_000).stat([]);
  assert.match(await statOf(agentAs("controller", 0, "node2")), /its certificate is not for node2, but for node1/);
  const controllerAsAgent = openClient(AgentService, cluster.controller.address, securityOf("controller"), "localhost");
  assert.match(await statOf(teardown.keep(controllerAsAgent)), /is for the controller main, and lacks the role agent/);
});
