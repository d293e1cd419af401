/** Certificates that openssl has made: those with no role, those with a faulty one, and those of the manual's recipe. */
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { ControllerClient } from "../../client/client.js";
import { AgentLink } from "../../controlplane/fabric/agent-link.js";
import { openClient } from "../../protocol/rpc/client.js";
import { identityIn } from "../../protocol/rpc/identity.js";
import { readTls } from "../../protocol/rpc/security.js";
import { serve } from "../../protocol/rpc/server.js";
import { AgentService, ControllerService } from "../../protocol/rpc/services.js";
import { withTeardown } from "../../util/teardown.js";
import { withoutOpenssl as skip } from "../support/availability.js";
import { issueWithOpenssl, makeCertificates, makeCertificatesWithoutRoles } from "../support/certificates.js";
import { netec, temporaryDirectory } from "../support/cli.js";
import { until } from "../support/daemon.js";
import { codeBlock } from "../support/documents.js";
import { entriesOf, fetchPage, HOSTS, SecureCluster, withRoles } from "../support/secure-cluster.js";
import { repair } from "../support/stripes.js";

const ownWarnings = ({ log }) => log.filter(({ msg }) => msg.startsWith("this certificate has no role")).length;
const peersWarnedOf = (daemon) => entriesOf(daemon, "a peer's certificate has no role").map(({ name }) => name);

test(
  "a cluster without roles works and warns, moves to roles machine by machine, and then refuses the old",
  { skip },
  () =>
    withTeardown(async (teardown) => {
      const old = makeCertificatesWithoutRoles();
      const tlsOf = (name) => join(old, name, "tls");
      const cluster = await SecureCluster.start({ tlsOf }, teardown);
      const checkRepair = async (directory, path) =>
        assert.equal((await repair(cluster.client(directory), cluster.repairRequest(`node1:${path}`))).state, "done");
      await checkRepair(tlsOf("node5"), "a");
      await checkRepair(tlsOf("node5"), "b");
      assert.deepEqual([cluster.controller, ...cluster.agents].map(ownWarnings), [1, 1, 1, 1, 1]);
      assert.deepEqual(peersWarnedOf(cluster.controller).sort(), [...HOSTS, "node5"]);
      assert.deepEqual(peersWarnedOf(cluster.agents[0]), ["controller"]);
      assert.equal(entriesOf(cluster.agents[0], "file changed")[0].caller, "no-role:node5");

      const renewed = temporaryDirectory();
      for (const file of ["ca.crt", "ca.key"]) cpSync(join(old, file), join(renewed, file));
      await makeCertificates(renewed);
      const operator = join(renewed, "operators/alice");
      await assert.rejects(cluster.client(operator, true).status(), /its certificate has no role/);
      const migrate = (name) => cpSync(withRoles(renewed).tlsOf(name), tlsOf(name), { recursive: true });
      migrate("node1");
      await until("the renewal", () => entriesOf(cluster.agents[0], "certificate renewed").length > 0);
      await cluster.startController();
      await checkRepair(operator, "c");
      migrate("controller");
      await cluster.startController();
      await checkRepair(tlsOf("node5"), "d");

      cluster.options = { tlsOf, requireRoles: true };
      await cluster.startController();
      const { hosts } = await cluster.client(operator, true).status();
      assert.deepEqual(
        hosts.map(({ error }) => error.includes("its certificate has no role")),
        [false, true, true, true],
      );
      await assert.rejects(cluster.startAgent(1), /tls.crt has no role, and roles are required/);
      for (const [host, name] of HOSTS.entries()) {
        migrate(name);
        await cluster.startAgent(host);
      }
      await cluster.startController();
      await checkRepair(operator, "e");
      assert.deepEqual([cluster.controller, ...cluster.agents].map(ownWarnings), [0, 0, 0, 0, 0]);

      await assert.rejects(
        cluster.client(tlsOf("node5")).status(),
        /a certificate with no role may not call GetStatus/,
      );
      assert.equal((await fetchPage(cluster.controller, "/metrics", tlsOf("node5"))).status, 403);
      const stub = openClient(AgentService, cluster.agents[0].address, { tls: readTls(tlsOf("node5")) }, "node1");
      assert.match(await teardown.keep(new AgentLink(stub, 60_000)).stat([]), /no role may not call Serve/);
      const { status, stderr } = await netec(["agent", "--root", old, "--tls", tlsOf("node5"), "--require-roles"]);
      assert.deepEqual([status, stderr], [2, `netec: ${tlsOf("node5")}/tls.crt has no role, and roles are required\n`]);
    }),
);

test("a faulty role is refused at both ends, and never taken for no role", { skip }, () =>
  withTeardown(async (teardown) => {
    const certificates = await makeCertificates();
    const cluster = await SecureCluster.start(withRoles(certificates), teardown);
    for (const [names, cause] of [
      ["URI:netec://admin/x", /has the unknown role "admin"/],
      ["URI:netec://Controller/x", /has the unknown role "Controller"/],
      ["URI:netec://monitor/x,URI:netec://controller/x", /has 2 roles/],
      ["URI:netec://controller", /not of the form/],
      ["URI:NETEC://controller/x", /not of the form/],
      ["URI:netec:controller/x", /not of the form/],
      ["URI:netec://writer/../x", /not of the form/],
      ["URI:netec://controller/x\\'y", /not of the form/],
    ]) {
      const directory = issueWithOpenssl(certificates, `DNS:localhost,${names}`);
      assert.throws(() => readTls(directory), cause);
      // netec would not use such a certificate, so it is read and presented here as another program would.
      const [ca, cert, key] = ["ca.crt", "tls.crt", "tls.key"].map((file) => readFileSync(join(directory, file)));
      const security = { tls: { ca, cert, key } };
      const stub = teardown.keep(openClient(ControllerService, cluster.controller.address, security));
      const error = await new Promise((resolve) => stub.listHosts({}, resolve));
      assert.match(error.message, /PERMISSION_DENIED/);
      assert.match(error.message, cause);

      const impostor = teardown.keep(
        await serve(ControllerService.service, {}, { host: "127.0.0.1", port: 0 }, security),
      );
      await assert.rejects(cluster.client(join(certificates, "operators/alice"), false, impostor).status(), cause);
    }
    const otherUri = issueWithOpenssl(certificates, "URI:spiffe://example.com/netec://controller/x");
    assert.equal(identityIn(readTls(otherUri).cert), undefined);
  }),
);

test("a server from another authority is named as such", { skip }, () =>
  withTeardown(async (teardown) => {
    const [ours, theirs] = [await makeCertificates(), await makeCertificates()];
    const [ourOld, theirOld] = [makeCertificatesWithoutRoles(), makeCertificatesWithoutRoles()];
    const stranger = readTls(join(theirs, "controller"));
    const operator = readTls(join(ours, "operators/alice"));
    // OpenSSL's words depend on whether the server sends its authority, and on whether the two have the same name.
    for (const [serverTls, clientTls] of [
      [stranger, operator],
      [{ ...stranger, ca: operator.ca }, operator],
      [readTls(join(theirOld, "controller/tls")), readTls(join(ourOld, "node1/tls"))],
    ]) {
      const anyPort = { host: "127.0.0.1", port: 0 };
      const { address } = teardown.keep(await serve(ControllerService.service, {}, anyPort, { tls: serverTls }));
      const client = teardown.keep(new ControllerClient({ ...address, host: "localhost" }, { tls: clientTls }));
      await assert.rejects(client.status(), /is not available: its certificate is not from an authority in ca.crt$/);
    }
  }),
);

test("the manual's commands for an authority of your own give working roles", { skip }, () =>
  withTeardown(async (teardown) => {
    const cwd = makeCertificatesWithoutRoles();
    const script = codeBlock("docs/security.md", "With your own authority", "sh");
    execFileSync("/bin/sh", ["-ec", script], { cwd, stdio: "pipe" });
    const tlsOf = (name) => join(cwd, name, ["controller", "node1"].includes(name) ? "." : "tls");
    const cluster = await SecureCluster.start({ tlsOf }, teardown);
    await repair(cluster.client(join(cwd, "alice"), true), cluster.repairRequest());
    const [{ caller, controller }] = entriesOf(cluster.agents[0], "file changed");
    assert.deepEqual([caller, controller], ["operator:alice", "controller:main"]);
    await assert.rejects(cluster.client(join(cwd, "node1")).hosts(), /the agent node1 may not call ListHosts/);
  }),
);
