import assert from "node:assert/strict";
import { test } from "node:test";
import { range } from "../../../util/arrays.js";
import { seededRandom } from "../../../util/random.js";
import { chooseReplicas } from "./choose.js";

/** A name's first letter is its rack, and the client is in rack a. */
const hostsOf = (rates) =>
  Object.entries(rates).map(([name, rate]) => ({
    name,
    rate,
    rack: name[0],
    distance: name[0] === "a" ? 0 : 1,
    isBusy: false,
    isKept: false,
  }));
/** Hosts of unknown speed, given the number in each rack. */
const racksOf = (a, b, c = 0) =>
  hostsOf(
    Object.fromEntries(
      Object.entries({ a, b, c }).flatMap(([rack, count]) => range(count).map((n) => [rack + n, Infinity])),
    ),
  );
const marked = (hosts, key, ...names) =>
  hosts.map((host) => (names.includes(host.name) ? { ...host, [key]: true } : host));
/** The names that are chosen under each of 200 seeds. */
const choices = (hosts, replicas = 3) =>
  range(200).map((seed) => chooseReplicas(hosts, replicas, seededRandom(seed)).map(({ name }) => name));
/** Every host that was ever chosen for one position in the pipeline. */
const seen = (lists, position) => [...new Set(lists.map((names) => names[position]))].sort().join(" ");

test("the first replica is any of the nodes/replicas fastest, the second in another rack, and the third in the second's rack", () => {
  const all = choices(hostsOf({ a0: 10, a1: 100, a2: 30, b0: 90, b1: 20, b2: 45, c0: 70, c1: 5, c2: 55 }));
  assert.equal(seen(all, 0), "a1 b0 c0");
  assert.equal(seen(all, 1), "a0 a1 a2 b0 b1 b2 c0 c1 c2");
  for (const [first, second, third] of all)
    assert.ok(first[0] !== second[0] && second[0] === third[0] && second !== third);
});

test("a slow host is not first merely because few are fast, and with no speeds known the client's rack is first", () => {
  assert.equal(seen(choices(hostsOf({ a0: 100, a1: 20, a2: 20, b0: 20, b1: 20, b2: 20 })), 0), "a0");
  assert.equal(seen(choices(racksOf(4, 5)), 0), "a0 a1 a2 a3");
});

test("nine hosts make three pipelines, each in two racks, however they are split", () => {
  for (const split of [
    [3, 6],
    [4, 5],
    [5, 4],
    [6, 3],
    [3, 3, 3],
  ]) {
    for (const seed of range(50)) {
      const random = seededRandom(seed);
      let hosts = racksOf(...split);
      for (const _ of range(3)) {
        const chosen = chooseReplicas(hosts, 3, random);
        assert.ok(new Set(chosen.map(({ rack }) => rack)).size > 1, `${split}, seed ${seed}`);
        hosts = marked(hosts, "isBusy", ...chosen.map(({ name }) => name));
      }
      assert.ok(hosts.every(({ isBusy }) => isBusy));
      assert.deepEqual(chooseReplicas(hosts, 3, random), []);
    }
  }
});

test("a block waits for another rack, and stays in one rack only if there is no other", () => {
  assert.equal(choices(marked(racksOf(5, 1), "isBusy", "b0")).flat().length, 0);
  for (const replicas of [1, 2, 3, 4, 5])
    for (const names of choices(racksOf(5, 0), replicas)) assert.equal(new Set(names).size, replicas);
});

test("a replacement joins the hosts that are left, and restores the second rack", () => {
  const all = choices(marked(racksOf(4, 5), "isKept", "b1", "b2"));
  assert.deepEqual(
    [0, 1, 2].map((position) => seen(all, position)),
    ["b1", "b2", "a0 a1 a2 a3"],
  );
  assert.equal(choices(marked(marked(racksOf(4, 5), "isKept", "b1"), "isBusy", "b1")).flat().length, 0);
});
