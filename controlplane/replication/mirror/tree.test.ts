import assert from "node:assert/strict";
import { test } from "node:test";
import { range } from "../../../util/arrays.js";
import { seededRandom } from "../../../util/random.js";
import { Routes } from "../../fabric/routes.js";
import { planTree } from "./tree.js";

test("in any connected fabric the tree has no loop, reaches each replica once, and keeps the first one's route", () => {
  const random = seededRandom(1);
  const randomBelow = (limit) => Math.floor(random() * limit);
  for (let round = 0; round < 300; round++) {
    const switches = range(1 + randomBelow(9)).map((index) => ({ name: `s${index}`, trunks: [] }));
    let ports = 100;
    const join = (a, b) => {
      const port = ports++;
      const peerPort = ports++;
      a.trunks.splice(randomBelow(a.trunks.length + 1), 0, { port, peer: b, peerPort });
      b.trunks.splice(randomBelow(b.trunks.length + 1), 0, { port: peerPort, peer: a, peerPort: port });
    };
    for (const [index, device] of switches.entries())
      for (let links = index && 1 + randomBelow(3); links > 0; links--) join(device, switches[randomBelow(index)]);
    const [client, ...replicas] = range(3 + randomBelow(4)).map((port) => ({
      name: `h${port}`,
      port,
      switch: switches[randomBelow(switches.length)],
    }));
    const routes = new Routes({ switches, hosts: new Map() });
    const tree = planTree(routes, client, replicas);

    const reached = [];
    const follow = (device, port, path) => {
      const [member, twin] = tree.switches.filter((member) => member.device === device);
      assert.deepEqual([member.towardClient.port, twin, path.includes(device.name)], [port, undefined, false]);
      for (const branch of member.branches) {
        const trunk = device.trunks.find(({ port }) => port === branch.port);
        if (trunk) follow(trunk.peer, trunk.peerPort, [...path, device.name]);
        else reached.push([branch.replica, device.name, branch.port, path]);
      }
    };
    follow(client.switch, client.port, []);
    reached.sort(([a], [b]) => a - b);
    assert.deepEqual(
      reached.map((arrival) => arrival.slice(0, 3)),
      replicas.map((host, index) => [index, host.switch.name, host.port]),
    );
    const route = [client.switch, ...routes.between(client.switch, replicas[0].switch).map(({ peer }) => peer)];
    assert.deepEqual(
      reached[0][3],
      route.slice(0, -1).map(({ name }) => name),
    );
  }
});
