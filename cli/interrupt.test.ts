import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { netec, temporaryDirectory } from "../bmv2-tests/support/cli.js";
import { serve } from "../protocol/rpc/server.js";
import { ControllerService } from "../protocol/rpc/services.js";
import { deferred } from "../util/deferred.js";

/** Runs a command against a controller that never answers one call, and reports whether that call's deadline passed. */
async function runAgainstHungCall(name, args, interrupt) {
  const path = join(temporaryDirectory(), "controller");
  const asked = deferred();
  const handlers = {
    ListHosts: (_, reply) => reply(null, { hosts: [{ name: "me", ip: "127.0.0.1" }] }),
    [name]: (call) => asked.resolve(call.getDeadline()),
  };
  const server = await serve(ControllerService.service, handlers, { path }, {});
  const running = netec([...args, "--controller", `unix:${path}`]);
  const deadline = await asked.promise;
  interrupt(running.child);
  const { status } = await running;
  await server.close();
  return { status, hasExpired: Date.now() >= deadline };
}

test("Ctrl-C ends a write without waiting for a controller that hangs", async () => {
  const file = join(temporaryDirectory(), "file");
  writeFileSync(file, "data");
  for (const call of ["ListHosts", "PlaceBlock"]) {
    const outcome = await runAgainstHungCall(call, ["write", file], (child) => child.kill("SIGINT"));
    assert.deepEqual(outcome, { status: 130, hasExpired: false });
  }
});

test("a later Ctrl-C skips the rest of the clean-up", async () => {
  const args = "repair --code rs-2-1 --lost 0 a:x b:x c:x".split(" ");
  let timer: NodeJS.Timeout;
  const outcome = await runAgainstHungCall("StartRepair", args, (child) => {
    timer = setInterval(() => child.kill("SIGINT"), 300);
  });
  clearInterval(timer);
  assert.deepEqual(outcome, { status: 130, hasExpired: false });
});
