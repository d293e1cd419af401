import assert from "node:assert/strict";
import { test } from "node:test";
import { parse } from "yaml";
import { buildFabric } from "./fabric.js";
import { Routes } from "./routes.js";

/** A fabric file in format version 1 as released. Its three switches form a ring. */
const FILE = `
version: 1
switches:
  - { name: a, address: 127.0.0.1, program: p4, service: { ip: 192.0.2.251, mac: 02:00:00:00:00:fa } }
  - { name: b, address: "[::1]:7", deviceId: 3, program: p4, service: { ip: 192.0.2.252, mac: 02-00-00-00-00-FB } }
  - { name: c, address: "unix:/run/c", program: p4, tls: null, service: { ip: 192.0.2.253, mac: 0200.0000.00fc } }
hosts:
  - { name: one, ip: 192.0.2.1, mac: 02:00:00:00:00:01 }
  - { name: two, ip: 192.0.2.2, mac: 02:00:00:00:00:02, agent: "two.example:5" }
  - { name: three, ip: 192.0.2.3, mac: 02:00:00:00:00:03, agent: none }
links:
  - { from: one, to: a:1, rate: 10Gbit/s, rtt: 100us }
  - { from: b:2, to: two }
  - { from: three, to: c:3 }
  - { from: a:10, to: b:11 }
  - { from: b:20, to: c:21 }
  - { from: c:30, to: a:31 }
`;

const build = (text) => buildFabric(parse(text), "f.yaml", async () => ({ manifest: { cpuPort: 510 } }));

test("a fabric file gives addresses, ports and figures", async () => {
  const { switches, hosts } = await build(FILE);
  assert.deepEqual(
    switches.map(({ address, deviceId, service }) => [address, deviceId, service.mac]),
    [
      [{ host: "127.0.0.1", port: 9559 }, 0n, "02:00:00:00:00:fa"],
      [{ host: "::1", port: 7 }, 3n, "02:00:00:00:00:fb"],
      [{ path: "/run/c" }, 0n, "02:00:00:00:00:fc"],
    ],
  );
  assert.deepEqual(
    [...hosts.values()].map((host) => [host.agent, host.switch.name, host.port, host.up.rate, host.down.rtt]),
    [
      [{ host: "192.0.2.1", port: 20039 }, "a", 1, 1.25e9, 1e-4],
      [{ host: "two.example", port: 5 }, "b", 2, undefined, undefined],
      [undefined, "c", 3, undefined, undefined],
    ],
  );
});

test("unicast takes the shortest path, and broadcast leaves one link of a ring out", async () => {
  const fabric = await build(FILE);
  const routes = new Routes(fabric);
  const configs = fabric.switches.map((device) => routes.configOf(device));
  assert.deepEqual(
    configs.map(({ hosts }) => hosts.map(({ port }) => port)),
    [
      [1, 10, 31, 10, 31],
      [11, 2, 20, 11, 20],
      [30, 21, 3, 30, 21],
    ],
  );
  assert.deepEqual(
    configs.map(({ floodPorts }) => floodPorts),
    [
      [1, 10, 31],
      [2, 11],
      [3, 30],
    ],
  );
  const { hops, port } = routes.toSwitch(fabric.hosts.get("two"), fabric.switches[2]);
  assert.deepEqual([hops.length, port], [2, 21]);
});

test("the error for a mistake names its key", async () => {
  for (const [from, to, message] of [
    ["version: 1", "version: 2", /version: this release of netec reads version 1/],
    ["deviceId", "deviceID", /unknown key "switches.1.deviceID" \(did you mean "deviceId"/],
    ["{ ip: 192.0.2.251", "{ ipp: 192.0.2.251", /"switches.0.service.ipp" \(did you mean "ip"/],
    ["name: one", "name: 010", /hosts.0.name: expected text, not the number 10/],
    ["ip: 192.0.2.1,", "ip: 192.0.2.1/24,", /hosts.0.ip: .*leave the prefix length out/],
    [
      "ip: 192.0.2.2,",
      "ip: 192.0.2.251,",
      /hosts.1.ip: 192.0.2.251 is used twice; it is also at switches.0.service.ip/,
    ],
    [
      "02:00:00:00:00:01",
      "02:00:00:00:00:FB",
      /hosts.0.mac: 02:00:00:00:00:fb is used twice; it is also at switches.1/,
    ],
    ["02:00:00:00:00:01", "01:00:00:00:00:01", /multicast/],
    ["address: 127.0.0.1", "address: 127.0.1", /switches.0.address: expected HOST/],
    ["from: one", "from: onne", /links.0.from: there is no host or switch "onne" \(did you mean "one"/],
    ["to: a:1,", "to: a,", /links.0.to: give the switch's port/],
    ["to: a:1,", "to: a:510,", /links.0: a link cannot be on port 510/],
    ["to: a:1,", "to: a:10,", /links.3.from: port 10 of a is used twice; it is also at links.0.to/],
    ["to: a:1,", "to: three,", /links.0: a link joins a switch/],
    ["to: two", "to: one", /links.1: one has a link already, at links.0, and can have only one/],
    ["  - { from: three, to: c:3 }\n", "", /hosts.2: no link leads to three/],
    [/ {2}- \{ from: b:20.*/s, "", /no path leads from a to c/],
    ["10Gbit/s", "10G", /links.0.rate: .*bits or bytes/],
    ["tls: null", "tls: absent", /switches.2.tls: cannot read .*ca.crt/],
  ]) {
    await assert.rejects(build(FILE.replace(from, to)), { name: "InputError", message });
  }
});

/** A programmed switch between two ordinary ones. */
const MIXED = `
version: 1
switches:
  - { name: rack }
  - { name: p4, address: 127.0.0.1, program: p4, service: { ip: 192.0.2.251, mac: 02:00:00:00:00:fa } }
  - { name: other }
hosts:
  - { name: one, ip: 192.0.2.1, mac: 02:00:00:00:00:01 }
  - { name: two, ip: 192.0.2.2, mac: 02:00:00:00:00:02 }
  - { name: three, ip: 192.0.2.3, mac: 02:00:00:00:00:03 }
links:
  - { from: one, to: rack }
  - { from: two, to: "rack:1" }
  - { from: three, to: other }
  - { from: rack, to: "p4:7" }
  - { from: "p4:8", to: other }
`;

test("a programmed switch forwards through ordinary ones, whose ports need no numbers", async () => {
  const fabric = await build(MIXED);
  const routes = new Routes(fabric);
  const { hosts, floodPorts } = routes.configOf(fabric.switches[1]);
  assert.deepEqual(
    [hosts.map(({ port }) => port), floodPorts],
    [
      [7, 7, 8],
      [7, 8],
    ],
  );
  assert.equal(routes.betweenHosts(fabric.hosts.get("one"), fabric.hosts.get("three")).length, 4);
});

test("a switch is ordinary only with a name alone, and only a programmed one needs MAC addresses", async () => {
  for (const [from, to, message] of [
    [
      " program: p4,",
      "",
      /switches.1.program: this key is missing \(if netec is not to program p4, give only its name/,
    ],
    ["name: rack }", "name: rack, deviceId: 0 }", /switches.0.address: this key is missing/],
    [", mac: 02:00:00:00:00:02", "", /hosts.1.mac: this key is missing \(the switch p4 needs it/],
    ["one, to: rack", 'one, to: "rack:1"', /port 1 of rack is used twice; it is also at links.0.to/],
    ["name: other", "name: rack", /switches.2: the name rack is used twice; it is also at switches.0$/],
  ]) {
    await assert.rejects(build(MIXED.replace(from, to)), { name: "InputError", message });
  }
  const ordinary = MIXED.replace(/name: p4,.*/, "name: p4 }").replaceAll(/, mac: \S+/g, "");
  assert.equal((await build(ordinary)).hosts.size, 3);
});

/** Builds a fabric of one switch, which has these further keys and a program for `target`, and returns that switch. */
async function buildSwitch(target, keys, port = 8, deviceConfig = Buffer.from("compiled")) {
  const text = `
version: 1
switches: [{ name: a, address: 127.0.0.1, program: p4, service: { ip: 192.0.2.9, mac: 02:00:00:00:00:09 }, ${keys} }]
hosts: [{ name: one, ip: 192.0.2.1, mac: 02:00:00:00:00:01 }]
links: [{ from: one, to: "a:${port}" }]`;
  const fabric = await buildFabric(parse(text), "f.yaml", async () => ({ manifest: { target }, deviceConfig }));
  return fabric.switches[0];
}

test("a Tofino's server decides its default device ID, and must suit the chip", async () => {
  for (const [target, keys, server, deviceId] of [
    ["tofino2", "", undefined, 0n],
    ["tofino", "server: Stratum", "stratum", 1n],
    ["tofino", "server: stratum, deviceId: 900", "stratum", 900n],
    ["tofino2", "server: bf_switchd", "bf_switchd", 0n],
  ]) {
    const device = await buildSwitch(target, keys);
    assert.deepEqual([device.server, device.deviceId], [server, deviceId]);
  }
  for (const [target, keys, message] of [
    ["tofino", "server: stratum, deviceId: 0", /switches.0.deviceId: stratum takes no device ID below 1/],
    ["tofino", "server: bf_switchd, deviceId: 8", /switches.0.deviceId: bf_switchd takes no device ID above 7/],
    ["tofino2", "server: stratum", /switches.0.server: stratum does not run on Tofino 2; use bf_switchd/],
    ["tofino", "server: bfrt", /switches.0.server: expected one of stratum, bf_switchd, not "bfrt"/],
    ["tofino", "pipes: 3", /switches.0.pipes: expected 2 or 4/],
    ["bmv2", "server: stratum", /switches.0.server: this key is for a Tofino, but the program is for bmv2/],
    ["bmv2", "pipes: 2", /switches.0.pipes: this key is for a Tofino/],
  ]) {
    await assert.rejects(buildSwitch(target, keys), { name: "InputError", message });
  }
  // Planning puts a BMv2 program with no device config in the place of one that has not been generated yet.
  await buildSwitch("bmv2", "server: stratum, pipes: 2", 8, new Uint8Array());
});

test("a link cannot be on a Tofino's internal ports, or in a pipe that it lacks", async () => {
  for (const port of [0, 63, 128, 447]) await buildSwitch("tofino", "", port);
  for (const port of [8, 71, 199]) await buildSwitch("tofino2", "pipes: 2", port);
  for (const [target, keys, port, message] of [
    ["tofino", "", 64, /links.0: a link cannot be on port 64: that is an internal port/],
    ["tofino", "", 199, /that is an internal port/],
    ["tofino2", "", 7, /that is an internal port/],
    ["tofino2", "", 72, /port 72: a device port is 128 times its pipe, 0 to 3, plus 8 to 71$/],
    ["tofino", "", 512, /the chip has no pipe 4/],
    ["tofino", "pipes: 2", 256, /the chip has no pipe 2; a device port is 128 times its pipe, 0 to 1, plus 0 to 63/],
  ]) {
    await assert.rejects(buildSwitch(target, keys, port), { name: "InputError", message });
  }
});
