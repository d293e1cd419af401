/** A controller against stand-ins for the two P4Runtime servers that a Tofino switch can have. */
import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { status } from "@grpc/grpc-js";
import { pino } from "pino";
import { ControllerClient } from "../../client/client.js";
import { describeStatus } from "../../client/reports.js";
import { packForStratum } from "../../codegen/tofino/device-config.js";
import { startController } from "../../controlplane/api/controller.js";
import { buildFabric } from "../../controlplane/fabric/fabric.js";
import { localDaemonOptions } from "../../testbed/local-daemon.js";
import { socketDirectory } from "../../testbed/scratch.js";
import { Teardown, withTeardown } from "../../util/teardown.js";
import { until } from "../support/daemon.js";
import { describeFailures, withIdleFabric } from "../support/idle-fabric.js";
import { buildProgram } from "../support/programs.js";
import { chunksOf, startStandIn } from "../support/tofino-servers.js";

const SETTINGS = ["coding.tableBytes=4", "coding.bitmatrixBytes=0", "workload.tasks=2"];
/** Longer than the first few delays between a controller's attempts, which start at 50 ms and double. */
const SEVERAL_RETRIES_MS = 1000;

/** Builds a program and packs it as `netec generate --compile` would. */
async function packedProgram(edits = []) {
  const program = await buildProgram("embedded", SETTINGS, edits, "tofino");
  const deviceConfig = packForStratum({
    programName: "netec",
    pipelineName: "pipe",
    binary: program.deviceConfig,
    context: Buffer.from("the context"),
    schema: Buffer.from("the schema"),
  });
  return { ...program, deviceConfig, binary: program.deviceConfig };
}

/** Runs `body` with a switch that has this server. `control` starts a controller whose fabric file gives it `keys`. */
function testOn(server, name, body) {
  test(`[tna] ${name}`, () =>
    withTeardown(async (teardown) => {
      const sockets = await socketDirectory(teardown);
      const address = `unix:${join(sockets, "switch")}`;
      const serverTeardown = teardown.keep(new Teardown());
      const restart = async () => {
        await serverTeardown.close();
        return startStandIn(server, address, serverTeardown);
      };
      let controllers = 0;
      const control = async (keys, program, priority = 0) => {
        const service = { ip: "192.0.2.254", mac: "02:00:00:00:00:fe" };
        const document = {
          version: 1,
          switches: [{ name: "tor", address, program: "p4", service, ...keys }],
          hosts: [{ name: "one", ip: "192.0.2.1", mac: "00:00:00:00:00:01", agent: "none" }],
          links: [{ from: "one", to: "tor:4" }],
        };
        const logged = [];
        const daemon = await startController({
          ...localDaemonOptions(sockets, `controller${controllers++}`),
          fabric: await buildFabric(document, "fabric", async () => program),
          log: pino({ level: "error" }, { write: (line) => logged.push(JSON.parse(line)) }),
          priority,
        });
        const client = teardown.keep(new ControllerClient(teardown.keep(daemon).address, {}));
        const state = async () => (await client.status()).switches[0];
        return {
          client,
          state,
          loggedNames: () => logged.map(({ permanentError }) => permanentError),
          becomesPrimary: () => until("the primary", async () => (await state()).role === "primary"),
          givesUp: () => until("a permanent error", async () => (await state()).permanentError),
        };
      };
      await body({ standIn: await restart(), restart, control });
    }));
}

testOn("bf_switchd", "bf_switchd gets its five chunks, and values of full width", async ({ standIn, control }) => {
  const program = await packedProgram();
  const controller = await control({ server: "bf_switchd" }, program);
  await controller.becomesPrimary();
  const chunks = chunksOf(standIn.pushes[0]).map(String);
  assert.deepEqual(chunks, ["netec", String(program.binary), "the context", "pipe", "the schema"]);
  assert.equal((await controller.state()).permanentError, "");
});

test("[tna] the self-test passes through bf_switchd, and finds its own program there the next time", async () => {
  const program = await packedProgram();
  await withIdleFabric(program, {}, async ({ document, switches, teardown, selftest }) => {
    const address = `unix:${join(await socketDirectory(teardown), "switch")}`;
    const standIn = await startStandIn("bf_switchd", address, teardown, switches[0]);
    const served = { ...document, switches: [{ ...document.switches[0], address, server: "bf_switchd" }] };
    const fabric = await buildFabric(served, "fabric", async () => program);
    for (const report of [await selftest({ fabric }), await selftest({ fabric })])
      assert.ok(report.passed, describeFailures(report));
    assert.equal(standIn.pushes.length, 1);
  });
});

testOn("stratum", "Stratum gets the compiled device config, as device 1", async ({ standIn, control }) => {
  const program = await packedProgram();
  await (await control({ server: "stratum" }, program)).becomesPrimary();
  assert.deepEqual(standIn.pushes, [program.deviceConfig]);
});

testOn("stratum", "Stratum's refusal of device 0 is named in the status, and logged once", async (rig) => {
  const controller = await rig.control({}, await packedProgram());
  assert.equal(await controller.givesUp(), "wrong-device-id");
  await until("more attempts", () => rig.standIn.bids.length >= 4);
  assert.deepEqual(controller.loggedNames(), ["wrong-device-id"]);
  assert.match(
    describeStatus("here", await controller.client.status(), []),
    /^Switch tor: down, and retrying will not help \(wrong-device-id\): .*Invalid node \(aka device\) ID/m,
  );
});

for (const [code, pushes] of [
  ["INVALID_ARGUMENT", 1],
  ["UNKNOWN", 3],
]) {
  testOn("stratum", `a program that is refused as ${code} is pushed again only after a restart`, async (rig) => {
    rig.standIn.pushRefusal = { code: status[code], details: "no" };
    const controller = await rig.control({ server: "stratum" }, await packedProgram());
    assert.equal(await controller.givesUp(), "program-refused");
    await sleep(SEVERAL_RETRIES_MS);
    assert.deepEqual([rig.standIn.pushes.length, controller.loggedNames()], [pushes, ["program-refused"]]);
    await rig.restart();
    await controller.becomesPrimary();
    assert.equal((await controller.state()).permanentError, "");
  });
}

testOn("stratum", "a push that fails for a passing reason is tried until it works", async ({ standIn, control }) => {
  standIn.pushRefusal = { code: status.UNAVAILABLE, details: "starting" };
  const controller = await control({ server: "stratum" }, await packedProgram());
  await until("more pushes", () => standIn.pushes.length > 3);
  standIn.pushRefusal = undefined;
  await controller.becomesPrimary();
  assert.deepEqual(controller.loggedNames(), []);
});

testOn("bf_switchd", "a controller whose entries are refused leaves the switch to another", async ({ control }) => {
  const tooSmall = { template: "table-multiplier", from: "size = EXP_SIZE;", to: "size = 100;" };
  const faulty = await control({ server: "bf_switchd" }, await packedProgram([tooSmall]), 1);
  assert.equal(await faulty.givesUp(), "entry-refused");
  assert.match((await faulty.state()).error, /exp_0.*the table is full/);
  const sound = await control({ server: "bf_switchd" }, await packedProgram());
  await sound.becomesPrimary();
  await sleep(SEVERAL_RETRIES_MS);
  assert.equal((await sound.state()).role, "primary");
});

testOn("bf_switchd", "a damaged device config is never sent to bf_switchd", async ({ standIn, control }) => {
  const program = await packedProgram();
  const controller = await control(
    { server: "bf_switchd" },
    { ...program, deviceConfig: program.deviceConfig.subarray(0, 99) },
  );
  assert.equal(await controller.givesUp(), "bad-program");
  assert.deepEqual(standIn.pushes, []);
});
