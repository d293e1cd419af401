/**
 * A wait that can be cancelled must not keep its result in memory, however long the watchdog, session or signal that
 * could cancel it lives.
 */

import assert from "node:assert/strict";
import { test } from "node:test";
import { setImmediate as nextTurn } from "node:timers/promises";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { Breaker } from "../util/breaker.js";
import { unlessAborted, within } from "../util/deferred.js";
import { Session } from "./sessions/session.js";
import { Watchdog } from "./transport/watchdog.js";

setFlagsFromString("--expose-gc");
const collectGarbage = runInNewContext("gc");

async function keepsResult(wait) {
  const result = await wait(Promise.resolve({})).then((value) => new WeakRef(value));
  await nextTurn();
  collectGarbage();
  return result.deref() !== undefined;
}

test("no long-lived guard keeps the results that it has guarded", async (t) => {
  const watchdog = new Watchdog(60_000, 0, () => "");
  t.after(() => watchdog.close());
  const session = new Session(() => {});
  const { signal } = new AbortController();
  const pending = new Promise(() => {});
  const waits = {
    watchdog: (work) => watchdog.watch(work),
    session: (work) => session.unlessStopped(work),
    signal: (work) => unlessAborted(work, signal),
    timeout: (work) => within(60_000, work),
    // Promise.race is known to leak, which proves that this test can detect a leak.
    race: (work) => Promise.race([work, pending]),
  };
  const leaking = [];
  for (const [name, wait] of Object.entries(waits)) if (await keepsResult(wait)) leaking.push(name);
  assert.deepEqual(leaking, ["race"]);
});

test("a breaker ends waits that are under way and later ones, with its first reason", async () => {
  const breaker = new Breaker();
  assert.equal(await breaker.guard(Promise.resolve(1)), 1);
  await assert.rejects(breaker.guard(Promise.reject(new Error("its own"))), /its own/);
  const waiting = breaker.guard(new Promise(() => {}));
  breaker.trip(new Error("first"));
  breaker.trip(new Error("second"));
  await assert.rejects(waiting, /first/);
  await assert.rejects(breaker.guard(Promise.resolve(1)), /first/);
});
