/** `netec certs`: what it makes, what a second run leaves alone, and what it refuses. */
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { X509Certificate } from "node:crypto";
import { cpSync, existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { updateTree } from "../../protocol/certificates/tree.js";
import { readTls } from "../../protocol/rpc/security.js";
import { withoutOpenssl } from "../support/availability.js";
import { makeCertificates } from "../support/certificates.js";
import { CLI, netec, temporaryDirectory } from "../support/cli.js";
import { codeBlock } from "../support/documents.js";

/** Its program has not been generated, and one of its hosts has no agent. */
const FABRIC = codeBlock("docs/deployment.md", "The fabric file", "yaml").replace(
  'mac: "02:00:00:00:00:02"',
  "$&, agent: none",
);

/** Returns the contents of each file under a directory, by its path. */
function snapshot(directory) {
  const files = readdirSync(directory, { recursive: true }).filter((path) => statSync(join(directory, path)).isFile());
  return Object.fromEntries(files.sort().map((path) => [path, readFileSync(join(directory, path), "utf8")]));
}

const changedFiles = (before, after) =>
  Object.keys({ ...before, ...after }).filter((path) => before[path] !== after[path]);
const certificateIn = (...path) => new X509Certificate(readTls(join(...path)).cert);
const update = (directory, options) =>
  updateTree({ directory, agents: ["node1"], controllerHosts: [], callers: [], days: 365, renew: false, ...options });

test("the manual's commands make a directory per holder, and then renew only the certificates", () => {
  const cwd = temporaryDirectory();
  const out = join(cwd, "certs");
  writeFileSync(join(cwd, "fabric.yaml"), FABRIC);
  const run = (heading) => {
    const script = codeBlock("docs/security.md", heading, "sh").replace("netec", '"$0" "$1"');
    return execFileSync("/bin/sh", ["-ec", script, process.execPath, CLI], { cwd, encoding: "utf8" });
  };
  assert.match(run("Making certificates"), /^certs\/agents\/node1 +created, valid until \d{4}-\d\d-\d\d$/m);
  const loopback = "DNS:localhost, IP Address:127.0.0.1, IP Address:0:0:0:0:0:0:0:1";
  const expected = {
    "agents/node1": "URI:netec://agent/node1, DNS:node1",
    controller: `URI:netec://controller/main, DNS:ctl.example.com, IP Address:198.51.100.254, ${loopback}`,
    "monitors/prometheus": "URI:netec://monitor/prometheus",
    "operators/alice": "URI:netec://operator/alice",
    "operators/bob": "URI:netec://operator/bob",
    "writers/backup": "URI:netec://writer/backup",
  };
  const holders = Object.keys(expected);
  const names = () => Object.fromEntries(holders.map((path) => [path, certificateIn(out, path).subjectAltName]));
  assert.deepEqual(names(), expected);
  const made = snapshot(out);
  const files = holders.flatMap((path) => ["ca.crt", "tls.crt", "tls.key"].map((file) => `${path}/${file}`));
  assert.deepEqual(Object.keys(made), ["ca.crt", "ca.key", ...files].sort());
  const keys = Object.keys(made).filter((path) => made[path].includes("PRIVATE KEY"));
  assert.equal(new Set(keys.map((path) => made[path])).size, holders.length + 1);
  for (const path of keys) assert.equal(statSync(join(out, path)).mode & 0o777, 0o600, path);

  run("Renewing");
  assert.deepEqual(
    changedFiles(made, snapshot(out)),
    holders.map((path) => `${path}/tls.crt`),
  );
  assert.deepEqual(names(), expected);
});

test("a second run adds only what is missing", async () => {
  const out = temporaryDirectory();
  const changesOf = async (options) => {
    const before = snapshot(out);
    await update(out, options);
    return changedFiles(before, snapshot(out));
  };
  const controllerHosts = ["CTL", "2001:db8::1", "::ffff:192.0.2.1"];
  await update(out, { controllerHosts, days: 2 });
  assert.equal(Math.round((Date.parse(certificateIn(out, "controller").validTo) - Date.now()) / 3_600_000), 48);
  assert.deepEqual(await changesOf({}), []);
  assert.deepEqual(await changesOf({ controllerHosts }), []);
  assert.deepEqual(await changesOf({ controllerHosts: ["standby"] }), ["controller/tls.crt"]);
  const controller = certificateIn(out, "controller");
  assert.ok(["ctl", "standby"].every((name) => controller.checkHost(name)));
  assert.ok(controller.checkIP("2001:db8::1") && controller.checkIP("::ffff:192.0.2.1"));

  // A host may have the name of any other file or directory in the tree.
  assert.deepEqual(
    await changesOf({ agents: ["ca.key"] }),
    ["ca.crt", "tls.crt", "tls.key"].map((file) => `agents/ca.key/${file}`),
  );
  assert.match(
    (await update(out)).notices.join(),
    /agents\/ca.key is left alone, because the fabric has no such agent/,
  );
  rmSync(join(out, "agents/node1/tls.key"));
  assert.deepEqual((await changesOf({})).sort(), ["agents/node1/tls.crt", "agents/node1/tls.key"]);
  assert.ok(certificateIn(out, "agents/node1"));
});

test("a tree that is not in order is refused, and nothing in it changes", async () => {
  const [original, other] = [await makeCertificates(), await makeCertificates()];
  const copy = (from, to) => (out) => cpSync(from, join(out, to), { recursive: true });
  const remove =
    (...files) =>
    (out) => {
      for (const file of files) rmSync(join(out, file));
    };
  for (const [message, spoil, options] of [
    [/ca.key is missing/, remove("ca.key")],
    [/ca.crt is missing/, remove("ca.crt")],
    [/controller\/tls.crt is from another authority/, remove("ca.crt", "ca.key"), { renew: false }],
    [/has no authority, so there is nothing to renew/, remove("ca.crt", "ca.key")],
    [/ca.key is not the key of/, copy(join(other, "ca.key"), "ca.key")],
    [/ca.key is not an unencrypted private key/, copy(join(other, "ca.crt"), "ca.key")],
    [/eye\/tls.crt is from another authority/, copy(join(other, "monitors/eye"), "monitors/eye")],
    [/eye\/tls.crt is not for the monitor eye/, copy(join(original, "operators/alice"), "monitors/eye")],
    [/the operators alice and Alice differ only in case/, () => {}, { callers: [{ role: "operator", name: "Alice" }] }],
  ]) {
    const out = temporaryDirectory();
    cpSync(original, out, { recursive: true });
    spoil(out);
    const before = snapshot(out);
    await assert.rejects(update(out, { renew: true, ...options }), { name: "InputError", message });
    assert.deepEqual(snapshot(out), before);
  }
});

test("bad flags get one line, and make nothing", async () => {
  const directory = temporaryDirectory();
  const [fabric, out] = ["fabric.yaml", "certs"].map((name) => join(directory, name));
  writeFileSync(fabric, FABRIC);
  for (const [message, ...flags] of [
    [/--operator: a name is a letter/, "--operator", "../x"],
    [/--writer: a name is a letter/, "--writer", "a/CN=b"],
    [/--controller: expected HOST/, "--controller", "a URI:netec://controller/x"],
    [/--days: expected 1 to 3650/, "--days", 0],
    [/certs has no authority, so there is nothing to renew/, "--renew"],
  ]) {
    const { status, stderr } = await netec(["certs", "--fabric", fabric, "--out", out, ...flags]);
    assert.deepEqual([status, stderr.split("\n").length, existsSync(out)], [2, 2, false]);
    assert.match(stderr, message);
  }
});

test("openssl verifies the certificates of a new authority and of its own", { skip: withoutOpenssl }, async () => {
  for (const key of [undefined, "ec -pkeyopt ec_paramgen_curve:P-384", "rsa:2048"]) {
    const cwd = temporaryDirectory();
    const openssl = (args) => execFileSync("openssl", args.split(" "), { cwd, stdio: "pipe", encoding: "utf8" });
    const usage = "-addext keyUsage=keyCertSign";
    if (key)
      openssl(`req -x509 -newkey ${key} -noenc -days 30 -subj /C=DE/O=Ü,b/CN=x ${usage} -keyout ca.key -out ca.crt`);
    await makeCertificates(cwd);
    const verify = (purpose, holder) =>
      openssl(`verify -x509_strict -purpose ${purpose} -CAfile ca.crt ${holder}/tls.crt`);
    for (const holder of ["controller", "agents/node1", "writers/app"]) assert.match(verify("sslclient", holder), /OK/);
    for (const holder of ["controller", "agents/node1"]) assert.match(verify("sslserver", holder), /OK/);
    assert.throws(() => verify("sslserver", "operators/alice"), /unsuitable certificate purpose/);
    const authority = new X509Certificate(readFileSync(join(cwd, "ca.crt")));
    assert.equal(certificateIn(cwd, "controller").validTo === authority.validTo, key !== undefined);
  }
});
