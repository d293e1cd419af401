/** `netec doctor --controller` and `netec status --check` on real BMv2, with each fault that an operator may make. */
import assert from "node:assert/strict";
import { appendFileSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { range } from "../../util/arrays.js";
import { withoutNamespaces, withoutTool } from "../support/availability.js";
import { netec } from "../support/cli.js";
import { until } from "../support/daemon.js";
import { Deployment } from "../support/deployment.js";
import {
  assertFindings,
  firewall,
  hostMtu,
  offloadOn,
  switchPort,
  withFaults,
  wrongFabric,
} from "../support/faults.js";

const skip = (await withoutNamespaces()) || withoutTool("nft");
const ALL = range(5).map((host) => `node${host}`);
const OFFLOAD = [/checksum offload is on at eth0/, /"ethtool --offload eth0 tx off"/];

test("[bmv2] the diagnosis of each fault", { skip }, (t) =>
  Deployment.run({ hosts: 5, controllerFlags: ["--timeout", "6s"] }, async (deployment) => {
    const run = (command, ...flags) => netec([command, "--controller", deployment.controller.address, ...flags]);
    const diagnose = (...faults) => withFaults(deployment, faults, () => deployment.client.diagnose());
    t.afterEach(async () => assert.deepEqual(await deployment.taskEntities(), []));

    await t.test("a healthy fabric has no finding, and nothing is left unchecked", async () => {
      const { status, stdout } = await run("doctor", "--json");
      const { seconds, ...diagnosis } = JSON.parse(stdout);
      assert.deepEqual([status, diagnosis], [0, { findings: [], unchecked: [], blocked: [], healthy: ALL }]);
      assert.equal((await run("status", "--check")).status, 0);
    });

    await t.test("status notes a program that has changed, and fails its check without a controller", async () => {
      const { program } = JSON.parse(readFileSync(deployment.fabricFile, "utf8")).switches[0];
      const compiled = join(program, "netec.bmv2.json");
      const original = readFileSync(compiled);
      assert.equal((await deployment.client.status()).switches[0].programChange, "");
      appendFileSync(compiled, " ");
      const [text, json] = await Promise.all([run("status", "--check"), run("status", "--json")]);
      writeFileSync(compiled, original);
      const note = JSON.parse(json.stdout).switches[0].programChange;
      assert.ok(note.startsWith(`${program} has changed since it was loaded; restart the controller`), note);
      assert.deepEqual([text.status, text.stdout.includes(`  note: ${note}\n`)], [0, true]);
      const absent = await netec(["status", "--check", "--controller", `${deployment.controller.address}.absent`]);
      assert.deepEqual([absent.status, /the controller at .* is not available/.test(absent.stderr)], [1, true]);
    });

    await t.test("checksum offload on one host", async () => {
      const { status, stdout } = await withFaults(deployment, [offloadOn(2)], () => run("doctor"));
      assert.equal(status, 1);
      assert.match(
        stdout,
        /^FAULT {2}node2: checksum offload is on at eth0.*\n +To fix it, run "ethtool --offload eth0 tx off"/,
      );
      assert.match(stdout, /Found 1 fault in .* 4 hosts passed/);
      assert.doesNotMatch(stdout, /node[0134]/);
    });

    await t.test("checksum offload on every host", async () => {
      assertFindings(await diagnose(...range(5).map(offloadOn)), ["checksum-offload", ALL.join(), ...OFFLOAD]);
    });

    await t.test("a host with an MTU of 1450", async () => {
      const diagnosis = await diagnose(hostMtu(3, 1450));
      assertFindings(diagnosis, ["mtu", "node3", /eth0 has an MTU of 1450/, /"ip link set eth0 mtu 1500"/]);
      assert.deepEqual(diagnosis.blocked, [{ host: "node3", service: true, udp: true, tcpIn: false, tcpOut: false }]);
    });

    await t.test("a switch port with an MTU of 1450", async () => {
      const diagnosis = await diagnose(switchPort(3, "mtu 1450", "mtu 1500"));
      assertFindings(diagnosis, ["mtu", "node3", /the MTU of port 4 of s0 is too small/, /raise that MTU to 1500/]);
    });

    const firewalls = [
      ["input", "meta l4proto udp drop", /drops its incoming UDP$/, /allow UDP in/],
      ["output", "meta l4proto udp drop", /drops its outgoing UDP$/, /allow UDP in/],
      ["input", "meta l4proto tcp drop", /drops its incoming or its outgoing TCP/, /allow TCP in/],
      ["output", "meta l4proto tcp drop", /drops its incoming or its outgoing TCP/, /allow TCP in/],
      ["input", "tcp flags syn / syn,ack drop", /drops its incoming TCP connections/, /allow TCP in/],
      ["input", "ct state established accept; drop", /drops its incoming UDP and TCP/, /allow UDP and TCP in/],
      ["output", "drop", /outgoing packets are all lost: a firewall drops them, or its link/, /allow UDP and TCP in/],
    ];
    for (const [hook, rules, problem, cure] of firewalls) {
      await t.test(`a firewall with "${rules}" at ${hook}`, async () => {
        assertFindings(await diagnose(firewall(1, hook, rules)), ["firewall", "node1", problem, cure]);
      });
    }

    await t.test("a firewall that drops only the switch's packets", async () => {
      const diagnosis = await diagnose(firewall(1, "input", "udp sport 20037 drop"));
      assertFindings(diagnosis, ["no-service", "node1", /not 198.18.0.254, the service address of s0/, /port 20037/]);
    });

    await t.test("a healthy host between two faulty ones is not named", async () => {
      assertFindings(
        await diagnose(firewall(1, "input", "meta l4proto udp drop"), offloadOn(3)),
        ["firewall", "node1", /incoming UDP/, /allow UDP/],
        ["checksum-offload", "node3", ...OFFLOAD],
      );
    });

    await t.test("a wrong MAC address", async () => {
      const diagnosis = await diagnose(wrongFabric(({ hosts }) => (hosts[0].mac = "02:00:00:00:00:77")));
      const problem = /has the MAC address 02:00:00:00:00:01, but the fabric file gives 02:00:00:00:00:77/;
      assertFindings(diagnosis, ["wrong-mac", "node0", problem, /set its mac to 02:00:00:00:00:01/]);
    });

    await t.test("a wrong port, and a wrong IP address", async () => {
      const fault = wrongFabric(({ hosts, links }) => {
        links[2].to = "s0:9";
        hosts[4].ip = "198.18.0.44";
      });
      assertFindings(
        await diagnose(fault),
        ["wrong-port", "node2", /reach s0, but not by port 9/, /correct the port in the fabric file/],
        ["wrong-address", "node4", /does not have the address 198.18.0.44/, /correct its ip/],
      );
    });

    await t.test("two swapped ports", async () => {
      const fault = wrongFabric(({ links }) => ([links[1].to, links[3].to] = [links[3].to, links[1].to]));
      assertFindings(
        await diagnose(fault),
        ["wrong-port", "node1", /is on port 2 of s0, but the fabric file gives port 4/, /link it to s0:2/],
        ["wrong-port", "node3", /is on port 4 of s0, but the fabric file gives port 2/, /link it to s0:4/],
      );
    });

    await t.test("agents that hang are named, and their peers are not", async () => {
      const hung = [1, 3].map((host) => deployment.agents[host].child);
      for (const agent of hung) agent.kill("SIGSTOP");
      const [diagnosis, check] = await Promise.all([diagnose(), run("status", "--check")]);
      for (const agent of hung) agent.kill("SIGCONT");
      assertFindings(diagnosis, ["agent-down", "node1,node3", /does not answer/, /restart netec agent/]);
      assert.deepEqual(diagnosis.healthy, ["node0", "node2", "node4"]);
      assert.deepEqual([check.status, check.stderr], [1, "netec: no agent answers on node1, node3\n"]);
    });

    await t.test("a standby controller says that it cannot test the switch", async () => {
      const standby = await deployment.startController("standby");
      await standby.daemon.logged({ role: "standby" });
      const { findings, unchecked } = await standby.client.diagnose();
      await standby.daemon.close();
      const reason = "no NetEC packet was sent to s0: this controller is on standby, so ask the active one";
      assert.deepEqual([findings, unchecked], [[], [{ hosts: ALL, reason }]]);
    });

    await t.test("a switch port that is down", async () => {
      const { findings, ...rest } = await diagnose(switchPort(4, "down", "up"));
      // With some versions of libpcap, BMv2 then stops reading its other ports too, and that is a second finding.
      assertFindings({ ...rest, findings: findings.filter(({ cause }) => cause !== "switch-silent") }, [
        "link-down",
        "node4",
        /no carrier, so port 5 of s0 is down/,
        /bring the port up/,
      ]);
    });

    await t.test("a wrong deviceId, on a switch that has no program yet", async () => {
      const emptySwitch = async () => {
        await deployment.bmv2.close();
        await deployment.restartSwitch();
        return async () => {};
      };
      await withFaults(
        deployment,
        [wrongFabric(({ switches }) => (switches[0].deviceId = 7)), emptySwitch],
        async () => {
          await until("the error", async () => (await deployment.client.status()).switches[0].permanentError);
          const diagnosis = await deployment.client.diagnose();
          assertFindings(diagnosis, [
            "wrong-device-id",
            "s0",
            /has no device 7/,
            /set its deviceId in the fabric file/,
          ]);
          assert.deepEqual(diagnosis.unchecked, [{ hosts: ALL, reason: "its probes cross a switch that is down" }]);
          const check = await run("status", "--check");
          assert.deepEqual([check.status, check.stderr], [1, "netec: the switch s0 is down\n"]);
        },
      );
    });
  }),
);
