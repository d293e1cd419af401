import assert from "node:assert/strict";
import { test } from "node:test";
import { BlockedHosts } from "./blocked-hosts.js";

const cutOff = (host) => ({ host, service: true, udp: true, tcpIn: true, tcpOut: true });

test("a host is ruled out until a later diagnosis finds it healthy", () => {
  const hosts = new BlockedHosts({ name: "receiver" });
  const allowed = () => ["a", "b", "c"].filter((name) => hosts.allows({ host: { name } }, "chain", "tcp"));
  hosts.add({ blocked: [cutOff("a"), cutOff("c")], healthy: ["receiver", "b"] });
  assert.deepEqual(allowed(), ["b"]);
  // The second diagnosis could not check c.
  hosts.add({ blocked: [cutOff("b")], healthy: ["receiver", "a"] });
  assert.deepEqual(allowed(), ["a"]);
});
