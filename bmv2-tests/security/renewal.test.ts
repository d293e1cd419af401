/** Daemons take up renewed certificates while they run, keep the old ones if the new are bad, and warn of expiry. */
import assert from "node:assert/strict";
import { once } from "node:events";
import { mkdirSync, readFileSync, renameSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { mock, test } from "node:test";
import { createServer } from "node:tls";
import { startController } from "../../controlplane/api/controller.js";
import { buildFabric } from "../../controlplane/fabric/fabric.js";
import { Authority, formatKey, generateKey } from "../../protocol/certificates/authority.js";
import { RenewingTls } from "../../protocol/rpc/renewal.js";
import { readTls } from "../../protocol/rpc/security.js";
import { withTeardown } from "../../util/teardown.js";
import { makeCertificates } from "../support/certificates.js";
import { temporaryDirectory } from "../support/cli.js";
import { until } from "../support/daemon.js";
import { buildProgram } from "../support/programs.js";
import {
  entriesOf,
  fetchPage,
  HOSTS,
  recordingLog,
  SecureCluster,
  SHARDS,
  withRoles,
} from "../support/secure-cluster.js";
import { repair } from "../support/stripes.js";

const FILES = ["ca.crt", "tls.crt", "tls.key"];
const DAY_MS = 86_400_000;
const REFUSED = "cannot use the new certificate, so the old one stays in use";
const first = await makeCertificates();
const second = await makeCertificates();

/** Lays a directory out as Kubernetes mounts a secret, or swaps the link through which its files lead. */
function mountSecret(directory, source) {
  const isNew = mkdirSync(directory, { recursive: true }) !== undefined;
  symlinkSync(source, join(directory, "..data_tmp"));
  renameSync(join(directory, "..data_tmp"), join(directory, "..data"));
  if (isNew) for (const file of FILES) symlinkSync(join("..data", file), join(directory, file));
}

/** Returns node1's files from the first authority, as they would have been issued `age` days ago. */
async function issuedEarlier(age, days) {
  const [ca, caKey] = ["ca.crt", "ca.key"].map((name) => readFileSync(join(first, name)));
  const authority = await Authority.open(ca, caKey, { cert: "ca.crt", key: "ca.key" });
  const key = generateKey();
  const then = Date.now() - age * DAY_MS;
  const clock = mock.method(Date, "now", () => then);
  const cert = await authority
    .issue({ role: "agent", name: "node1", hosts: [] }, key, days)
    .finally(() => clock.mock.restore());
  return { "ca.crt": ca, "tls.crt": cert, "tls.key": formatKey(key) };
}

const filesIn = (...path) => Object.fromEntries(FILES.map((file) => [file, readFileSync(join(...path, file))]));

function writeFiles(directory, files) {
  for (const [name, contents] of Object.entries(files)) {
    if (contents) writeFileSync(join(directory, name), contents);
    else rmSync(join(directory, name));
  }
}

function watch(files, teardown) {
  const directory = temporaryDirectory();
  writeFiles(directory, files);
  const log = [];
  const tls = teardown.keep(new RenewingTls(readTls(directory), directory, { log: recordingLog(log), pollMs: 5 }));
  return { directory, log, tls };
}

test("a whole cluster moves to another authority while a repair runs", () =>
  withTeardown(async (teardown) => {
    const mounts = temporaryDirectory();
    const mountAll = (certificates) => {
      for (const name of ["controller", ...HOSTS]) mountSecret(join(mounts, name), withRoles(certificates).tlsOf(name));
    };
    mountAll(first);
    const cluster = await SecureCluster.start({ tlsOf: (name) => join(mounts, name) }, teardown);
    const [oldOperator, newOperator] = [first, second].map((directory) => join(directory, "operators/alice"));
    const client = cluster.client(oldOperator);
    const daemons = [cluster.controller, ...cluster.agents];
    const isRenewed = () => daemons.every((daemon) => entriesOf(daemon, "certificate renewed").length === 1);
    mountAll(second);
    // Slow repairs follow one another without a pause, so one is running when the daemons notice.
    await until("the renewals", async () => {
      const request = cluster.repairRequest("node1:shard", { maxRate: 70_000, overwrite: true });
      assert.equal((await repair(client, request)).state, "done");
      assert.ok(cluster.read(0, "shard").equals(SHARDS[0]));
      return isRenewed();
    });
    assert.deepEqual(entriesOf(cluster.controller, "setback"), []);

    await assert.rejects(cluster.client(oldOperator).status(), /is not available/);
    await assert.rejects(fetchPage(cluster.controller, "/metrics", oldOperator));
    assert.equal((await fetchPage(cluster.controller, "/metrics", newOperator)).status, 200);
    // First the controller has to dial a restarted agent, and then a restarted controller has to dial the others.
    for (const restart of [() => cluster.startAgent(1), () => cluster.startController()]) {
      await restart();
      const operator = cluster.client(newOperator);
      await until("the agents", async () => (await operator.status()).hosts.every(({ reachable }) => reachable));
    }
    assert.equal((await repair(cluster.client(newOperator), cluster.repairRequest("node1:again"))).state, "done");
  }));

test("the controller shows a switch its renewed certificate", () =>
  withTeardown(async (teardown) => {
    const directory = join(temporaryDirectory(), "tls");
    mountSecret(directory, join(first, "controller"));
    // This stands in for a switch called node1 that has the second authority already.
    const server = createServer({ ...readTls(join(second, "agents/node1")), requestCert: true });
    teardown.add(() => server.close());
    const callers = [];
    server.on("secureConnection", (socket) => {
      callers.push(socket.getPeerCertificate().subjectaltname);
      socket.destroy();
    });
    await once(server.listen(0, "127.0.0.1"), "listening");
    const service = { ip: "127.0.0.254", mac: "02:00:00:00:00:fe" };
    const document = {
      version: 1,
      switches: [
        { name: "node1", address: `127.0.0.1:${server.address().port}`, program: ".", service, tls: directory },
      ],
      hosts: [{ name: "host", ip: "127.0.0.1", mac: "02:00:00:00:00:01", agent: "none" }],
      links: [{ from: "host", to: "node1:1" }],
    };
    const fabric = await buildFabric(document, "fabric.json", () => buildProgram("embedded", []));
    const listen = { host: "127.0.0.1", port: 0 };
    const options = { fabric, listen, security: {}, log: recordingLog([]), stallMs: 500 };
    await teardown.keep(await startController(options)).ready;
    assert.deepEqual(callers, []);
    mountSecret(directory, join(second, "controller"));
    assert.match(await until("a connection", () => callers[0]), /netec:\/\/controller\/main/);
  }));

test("a bad renewal is logged, and the old certificate stays until a good one comes", () =>
  withTeardown(async (teardown) => {
    const old = filesIn(first, "agents/node1");
    const next = await issuedEarlier(0, 365);
    const { directory, log, tls } = watch(old, teardown);
    for (const [cause, files] of [
      [/tls.crt is damaged/, { ...next, "tls.crt": next["tls.crt"].subarray(0, 300) }],
      [/tls.crt is not a certificate/, { ...next, "tls.crt": Buffer.alloc(0) }],
      [/ca.crt is damaged/, { ...next, "ca.crt": Buffer.concat([old["ca.crt"], old["ca.crt"].subarray(0, 300)]) }],
      [/tls.key is not the unencrypted key/, { ...old, "tls.crt": next["tls.crt"] }],
      [/cannot read .*tls.key: no such file/, { ...next, "tls.key": undefined }],
      [/tls.key is not the unencrypted key/, { ...next, "tls.key": Buffer.alloc(0) }],
      [/not signed by an authority in ca.crt/, { ...filesIn(second, "agents/node1"), "ca.crt": old["ca.crt"] }],
      [/does not have the role agent/, filesIn(first, "controller")],
      [/is not for node1/, filesIn(first, "agents/node2")],
      [/tls.crt expired on/, await issuedEarlier(10, 5)],
      [/is not valid until/, await issuedEarlier(-1, 5)],
    ]) {
      log.length = 0;
      writeFiles(directory, files);
      await until(`${cause}`, () => entriesOf({ log }, REFUSED).some(({ error }) => cause.test(error)));
      assert.deepEqual([tls.ca, tls.cert, tls.key], Object.values(old));
    }
    writeFiles(directory, next);
    await until("the renewal", () => entriesOf({ log }, "certificate renewed").length > 0);
    assert.deepEqual([tls.ca, tls.cert, tls.key], Object.values(next));
  }));

test("a certificate that is near its end is warned of, and so is its expiry", () =>
  withTeardown(async (teardown) => {
    for (const [age, days, expected] of [
      [330, 365, []],
      [340, 365, ["tls.crt"]],
      [1, 3, []],
      [2.5, 3, ["tls.crt"]],
    ]) {
      const warnings = entriesOf(watch(await issuedEarlier(age, days), teardown), "certificate expires soon");
      assert.deepEqual(
        warnings.map(({ file }) => file),
        expected,
        `${age} of ${days} days`,
      );
    }
    const watched = watch(await issuedEarlier(0, 1), teardown);
    const now = Date.now();
    for (const [days, msg] of [
      [0.9, "certificate expires soon"],
      [1.1, "certificate has expired"],
    ]) {
      const clock = mock.method(Date, "now", () => now + days * DAY_MS);
      await until(msg, () => entriesOf(watched, msg).length === 1).finally(() => clock.mock.restore());
    }
  }));
