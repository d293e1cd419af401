import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { loadCode } from "../../../coding/code-names.js";
import { codeFromMatrix } from "../../../coding/codes.js";
import { range } from "../../../util/arrays.js";
import { seededRandom } from "../../../util/random.js";
import { Routes } from "../../fabric/routes.js";
import { Links } from "./links.js";
import { branchesOf, planRepairTree } from "./planner.js";

/** Up to five switches, some of which only forward or sum only two streams, with running repairs on some links. */
function randomCase(random) {
  const below = (limit) => Math.floor(random() * limit);
  const rate = () => 10 * (1 + below(6));
  const switches = range(2 + below(4)).map((index) => ({
    name: `s${index}`,
    trunks: [],
    fanIn: [0, 2, 8, 8][below(4)],
  }));
  let ports = 100;
  const join = (a, b) => {
    const port = ports++;
    const peerPort = ports++;
    a.trunks.push({ port, peer: b, peerPort, rate: rate() });
    b.trunks.push({ port: peerPort, peer: a, peerPort: port, rate: rate() });
  };
  for (const [index, device] of switches.entries())
    for (const other of new Set(range(index && 1 + below(3)).map(() => below(index)))) join(device, switches[other]);
  const hosts = range(5).map((port) => ({
    name: `h${port}`,
    port,
    switch: switches[below(switches.length)],
    up: { rate: 2 * rate() },
    down: { rate: 2 * rate() },
  }));
  const k = 2 + below(2);
  const [lost, ...survivors] = range(5).map((shard) => ({ shard, host: hosts[shard && 1 + below(4)] }));
  const fabric = { switches, hosts: new Map(hosts.map((host) => [host.name, host])) };
  const running = switches.flatMap(({ trunks }) => trunks).filter(() => random() < 0.2);
  return {
    fabric,
    routes: new Routes(fabric),
    running,
    k,
    request: { code: loadCode(`rs-${k}-${5 - k}`), lost, survivors, fanIn: ({ fanIn }) => fanIn },
  };
}

/** Every way to pick one item from each list. */
const product = ([first, ...rest]) =>
  first ? product(rest).flatMap((tail) => first.map((head) => [head, ...tail])) : [[]];

/**
 * Returns the best [rate, link count], or null if there is no tree. It tries every root, every port and target of every
 * aggregation node, and every k survivors with every target.
 */
function bruteForce({ fabric, routes, running, k, request: { lost, survivors } }) {
  const nodes = fabric.switches.filter(({ fanIn }) => fanIn > 0);
  const directLeg = (start, target, before) => {
    const trunks = routes.between(start, target);
    const passed = [start, ...trunks.map(({ peer }) => peer)].slice(0, -1);
    return passed.some(({ fanIn }) => fanIn > 0) ? [] : [{ target, hops: [...before, ...trunks] }];
  };
  let best = null;
  for (const root of nodes.filter((device) => directLeg(lost.host.switch, device, []).length > 0)) {
    const last = [...routes.between(root, lost.host.switch), lost.host.down];
    const onwardChoices = nodes.map((device) => [
      null,
      ...(device === root
        ? []
        : device.trunks.flatMap((trunk) =>
            nodes.flatMap((target) => (target === device ? [] : directLeg(trunk.peer, target, [trunk]))),
          )),
    ]);
    const survivorChoices = product(
      survivors.map(({ host }) => [null, ...nodes.flatMap((target) => directLeg(host.switch, target, [host.up]))]),
    )
      .map((legs) => legs.filter(Boolean))
      .filter((legs) => legs.length === k);
    for (const onward of product(onwardChoices)) {
      for (const legs of survivorChoices) {
        const used = new Set(legs);
        const arrives = legs.every((leg) =>
          range(nodes.length).some(() => {
            if (leg?.target === root) return true;
            leg = leg && onward[nodes.indexOf(leg.target)];
            if (leg) used.add(leg);
            return false;
          }),
        );
        if (
          !arrives ||
          nodes.some((device) => [...used].filter(({ target }) => target === device).length > device.fanIn)
        )
          continue;
        const hops = [...last, ...[...used].flatMap((leg) => leg.hops)];
        const rate = Math.min(
          ...hops.map((hop) => hop.rate / [...hops, ...running].filter((other) => other === hop).length),
        );
        if (!best || rate > best[0] || (rate === best[0] && hops.length < best[1])) best = [rate, hops.length];
      }
    }
  }
  return best;
}

test("on small random fabrics the plan is optimal, and the greedy search alone is seldom worse", () => {
  const tally = { planned: 0, levels: 0, forwarded: 0, greedy: 0 };
  // A case is drawn from a seed, because fast-check's own bias towards small values would leave too few deep trees.
  const isOptimal = fc.property(fc.noBias(fc.noShrink(fc.nat())), (seed) => {
    const example = randomCase(seededRandom(seed));
    const links = new Links(example.fabric, example.routes);
    links.addLoad(example.running);
    const tree = planRepairTree(links, example.request);
    const greedy = planRepairTree(links, { ...example.request, maxSteps: 0 });
    const score = (found) => (found ? [found.rate, found.hops.length] : null);
    assert.deepEqual(score(tree), bruteForce(example));
    if (!tree) return;
    const branches = branchesOf(tree.root);
    assert.deepEqual([tree.terms.length, branches.flatMap(({ senders }) => senders).length], [example.k, example.k]);
    tally.planned++;
    tally.levels += branches.length > 2;
    tally.forwarded += branches.slice(1).some(({ onward }) => onward.trunks.length > 1);
    tally.greedy += `${score(greedy)}` === `${score(tree)}`;
  });
  fc.assert(isOptimal, { seed: 1, numRuns: 300 });
  assert.ok(
    tally.planned > 250 && tally.levels > 20 && tally.forwarded > 10 && tally.greedy > 0.9 * tally.planned,
    JSON.stringify(tally),
  );
});

test("an LRC's local group is preferred, and ties go by the caller's order", () => {
  const device = { name: "s", trunks: [] };
  const holders = range(7).map((shard) => ({ shard, host: { name: `h${shard}`, switch: device, up: {}, down: {} } }));
  const fabric = { switches: [device], hosts: new Map(holders.map(({ host }) => [host.name, host])) };
  const links = new Links(fabric, new Routes(fabric));
  const read = (code, survivors) =>
    planRepairTree(links, { code, lost: holders[0], survivors, fanIn: () => 8 }).terms.map(({ shard }) => shard);
  const local = codeFromMatrix({
    symbolBits: 8,
    parity: [
      [1, 1, 0, 0],
      [0, 0, 1, 1],
      [1, 2, 4, 8],
    ],
  });
  assert.deepEqual(read(local, holders.slice(1).reverse()).sort(), [1, 4]);
  assert.deepEqual(read(loadCode("rs-2-5"), [holders[5], holders[1], holders[3]]), [1, 5]);
  links.addLoad([holders[5].host.up]);
  assert.deepEqual(read(loadCode("rs-2-5"), [holders[5], holders[1], holders[3]]), [1, 3]);
});
