/** The reasoning from evidence to findings, on made-up evidence. bmv2-tests/deployment has the real faults. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { range } from "../../util/arrays.js";
import { seededRandom } from "../../util/random.js";
import { TESTS } from "./evidence.js";
import { withFindings } from "./findings.js";
import { firstPairs, secondPairs, withHelpers } from "./pairs.js";
import { needsMoreTime, reason } from "./reason.js";
import { diagnosisOf, withCaller } from "./report.js";

const switchNamed = (name, target = "bmv2") => ({
  name,
  deviceId: 3n,
  service: { ip: "192.0.2.254" },
  program: { manifest: { target, payloadBytes: 1452, servicePort: 20037 } },
});
const pathOf = (from, to) => [...new Set([from, to])];
const hostOn = (device, n) => ({
  name: `h${n}`,
  ip: `192.0.2.${n}`,
  mac: `02:0${n}`,
  switch: device,
  port: n,
  agent: {},
});

/** Returns the evidence of a healthy fabric in which every host has probed every other, with ways to spoil it. */
function fabric(count = 4, devices = [switchNamed("s")]) {
  const hosts = range(count).map((n) => {
    const host = hostOn(devices[n % devices.length], n);
    const settings = { name: "eth0", mac: host.mac, mtu: 1500, isUp: true, hasCarrier: true, driver: "veth" };
    return { host, agent: "ready", settings, echo: { device: host.switch, port: n, small: true, full: true } };
  });
  const legs = hosts.flatMap(({ host: from }) =>
    hosts.flatMap(({ host: to }) => {
      const passed = Object.fromEntries(TESTS.map((test) => [test, true]));
      return from === to ? [] : { from, to, packetBytes: 1500, isSlow: false, passed };
    }),
  );
  const switches = devices.map((device) => ({ device, role: "primary", error: "", badChecksums: 0 }));
  const evidence = { hosts, legs, switches };
  const legsOf = (n, ends) => legs.filter((leg) => ends.some((end) => leg[end] === hosts[n].host));
  const fail = (chosen, tests = TESTS) => {
    for (const leg of chosen) for (const test of tests) leg.passed[test] = false;
  };
  const failEcho = (n, more = {}) => Object.assign(hosts[n].echo, { small: false, full: false, ...more });
  const cutOff = (n) => fail(legsOf(n, ["from", "to"])) ?? failEcho(n);
  const diagnose = (asked = []) => diagnosisOf(reason(evidence, pathOf), asked, 0);
  const verdict = () => diagnose().findings.map(({ cause, hosts, switches }) => `${cause} ${[...hosts, ...switches]}`);
  return { ...evidence, evidence, legsOf, fail, failEcho, cutOff, diagnose, verdict };
}

test("settings that look wrong accuse nobody while the probes pass", () => {
  const { hosts, switches, evidence, diagnose } = fabric();
  Object.assign(hosts[0].settings, { offloadsChecksums: true, mac: "02:ff", mtu: 1280, hasCarrier: false });
  switches[0].badChecksums = 1000;
  assert.deepEqual([diagnose().findings, diagnose().healthy.length, needsMoreTime(evidence, pathOf)], [[], 4, false]);
});

test("a host that passes each test with any one peer is never accused", () => {
  const random = seededRandom(1);
  for (const _ of range(200)) {
    const { hosts, legs, diagnose } = fabric(5);
    const isToNext = ({ from, to }) => to === hosts[(from.port + 1) % 5].host;
    for (const leg of legs.filter((leg) => !isToNext(leg))) for (const test of TESTS) leg.passed[test] = random() < 0.5;
    assert.deepEqual([diagnose().findings.flatMap(({ hosts }) => hosts), diagnose().blocked], [[], []]);
  }
});

test("whichever hosts are cut off, exactly those are named, as long as two are left", () => {
  for (const mask of range(32)) {
    const cut = range(5).filter((n) => mask & (1 << n));
    if (cut.length === 0 || cut.length > 3) continue;
    const { cutOff, verdict } = fabric(5);
    cut.forEach(cutOff);
    assert.deepEqual(
      verdict(),
      cut.map((n) => `unreachable h${n}`),
    );
  }
});

test("a real card's offload is blamed only if the switch counts that host's packets as damaged", () => {
  const { hosts, switches, legsOf, fail, failEcho, verdict } = fabric(4, [switchNamed("s", "tofino")]);
  Object.assign(hosts[1].settings, { offloadsChecksums: true, driver: "mlx5_core" });
  switches[0].badChecksums = 50;
  fail(legsOf(1, ["from"]), ["udpSmall", "udpFull"]);
  failEcho(1, { counted: "none" });
  assert.deepEqual(verdict(), ["firewall h1"]);
  failEcho(1, { counted: "bad_checksum" });
  assert.deepEqual(verdict(), ["checksum-offload h1"]);
});

test("bad checksums from an interface that cannot be read get both of their causes", () => {
  const { hosts, cutOff, failEcho, diagnose } = fabric();
  hosts[1].settings = undefined;
  cutOff(1);
  failEcho(1, { counted: "bad_checksum" });
  assert.match(diagnose().findings[0].problem, /checksum offload is on or its link damages them/);
});

test("a proven fault ends the wait, and silence does not", () => {
  const { hosts, evidence, cutOff } = fabric();
  cutOff(2);
  assert.equal(needsMoreTime(evidence, pathOf), true);
  hosts[2].settings.hasCarrier = false;
  assert.equal(needsMoreTime(evidence, pathOf), false);
});

test("the only healthy host is not blamed for its peers' faults", () => {
  const { hosts, cutOff, verdict, diagnose } = fabric(3);
  for (const n of [1, 2]) {
    cutOff(n);
    hosts[n].settings.offloadsChecksums = true;
  }
  assert.deepEqual(verdict(), ["checksum-offload h1,h2"]);
  assert.deepEqual(diagnose().unchecked, [
    { hosts: ["h0"], reason: "there was no healthy host to exchange packets with" },
  ]);
});

test("an agent that stops answering during the probes makes neither its link nor its peers look faulty", () => {
  const { hosts, cutOff, diagnose } = fabric();
  cutOff(1);
  Object.assign(hosts[1], { agent: "dropped", agentError: "it hangs" });
  Object.assign(hosts[1].settings, { offloadsChecksums: true, mac: "02:ff" });
  hosts[1].echo.counted = "admitted";
  assert.deepEqual([diagnose().findings, diagnose().healthy], [[], ["h0", "h2", "h3"]]);
});

test("on a congested link, tests that did not finish are reported as unchecked", () => {
  const { legsOf, fail, failEcho, diagnose, verdict } = fabric();
  fail(legsOf(1, ["from", "to"]), ["udpFull", "tcpSmall", "tcpFull"]);
  // Its late packets are counted as unauthorised, because their task has ended by then.
  failEcho(1, { isPatient: true, counted: "unauthorised" });
  assert.deepEqual(verdict(), ["firewall h1"]);
  for (const leg of legsOf(1, ["to"])) leg.isSlow = true;
  assert.deepEqual(verdict(), []);
  assert.match(diagnose().unchecked[0].reason, /perhaps because a link is busy/);
});

test("a small MTU never rules out TCP, even if its probe is late", () => {
  const { hosts, legsOf, fail, diagnose } = fabric();
  hosts[1].settings.mtu = 1450;
  fail(legsOf(1, ["from", "to"]), ["udpFull", "tcpSmall", "tcpFull"]);
  assert.deepEqual(diagnose().blocked, [{ host: "h1", service: true, udp: true, tcpIn: false, tcpOut: false }]);
});

test("a firewall on every host singles none out", () => {
  const { legs, fail, verdict } = fabric();
  fail(legs, ["tcpSmall", "tcpFull"]);
  assert.deepEqual(verdict(), ["path s"]);
});

test("a switch that passes nothing is named once, whether it answers the controller or not", () => {
  const { switches, cutOff, verdict, diagnose, hosts } = fabric(6, [switchNamed("a"), switchNamed("b")]);
  [1, 3, 5].forEach(cutOff);
  assert.deepEqual(verdict(), ["switch-silent b"]);
  Object.assign(switches[1], { role: "down", permanentError: "wrong-device-id" });
  for (const n of [1, 3, 5]) hosts[n].settings.hasCarrier = false;
  assert.deepEqual([verdict(), diagnose().blocked], [["wrong-device-id b"], []]);
});

test("a switch that is down but forwards is no part of a stall's diagnosis", () => {
  const { hosts, switches, verdict, diagnose } = fabric();
  switches[0].role = "down";
  assert.deepEqual([verdict(), diagnose([hosts[0].host]).findings], [["switch-down s"], []]);
});

test("a caller's own interface counts only if it has no agent", () => {
  const { hosts, evidence } = fabric();
  const settings = { ...hosts[0].settings, offloadsChecksums: true };
  const causes = (host) =>
    withCaller(reason(evidence, pathOf), { host, settings }).accusations.map(({ cause }) => cause);
  assert.deepEqual([causes(hosts[0].host), causes({ ...hosts[0].host, agent: undefined })], [[], ["checksum-offload"]]);
});

test("an error stays short however many hosts have faults", () => {
  const hosts = range(1000).map((n) => `h${n}`);
  const findings = hosts.map((name) => ({ hosts, switches: [], problem: `${name} is wrong`, cure: "mend it" }));
  const message = withFindings("it stalled", findings);
  assert.match(message, /^it stalled \[diagnosis: h0, .* h7 and 992 more: h0 is wrong\. To fix it, mend it\]/);
  assert.ok(message.length < 500);
});

test("the pairs grow in step with the hosts, and a suspect's witnesses share its switch", () => {
  const devices = range(8).map((n) => switchNamed(`s${n}`));
  const hosts = range(1024).map((n) => hostOn(devices[n % 8], n));
  assert.equal(firstPairs(hosts).length, 1024);
  const second = secondPairs(hosts, hosts.slice(100));
  assert.ok(second.length <= 2 * 100 + 2 * 8);
  assert.equal(secondPairs(hosts, hosts.slice(0, 1)).length, 16);
  assert.ok(
    second.slice(8, 208).every(([suspect, witness]) => suspect.switch === witness.switch && witness.port >= 100),
  );
  const ports = withHelpers([hosts[801]], hosts).map(({ port }) => port);
  assert.deepEqual(ports, [1, 9, 17, 801]);
});
