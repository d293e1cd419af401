/** The self-test disturbs nothing that is in use, cleans up after itself, and tells what it could not test. */
import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { Server, ServerCredentials, status } from "@grpc/grpc-js";
import { BMV2_FILE, MANIFEST_FILE, P4INFO_FILE } from "../../codegen/program-files.js";
import { startController } from "../../controlplane/api/controller.js";
import { buildFabric } from "../../controlplane/fabric/fabric.js";
import { P4RuntimeClient } from "../../controlplane/p4runtime/index.js";
import * as messages from "../../controlplane/p4runtime/messages.js";
import { CHECKS } from "../../controlplane/selftest/run-checks.js";
import { PROGRAM } from "../../controlplane/selftest/selftest.js";
import { connectIfFree } from "../../controlplane/selftest/takeover.js";
import { localDaemonOptions } from "../../testbed/local-daemon.js";
import { oneSwitchLayout } from "../../testbed/network/layout.js";
import { socketDirectory } from "../../testbed/scratch.js";
import { NetecError } from "../../util/errors.js";
import { netec, temporaryDirectory } from "../support/cli.js";
import { PROJECT } from "../support/documents.js";
import { onEachSwitch } from "../support/each-switch.js";
import { checksThat, describeFailures, type IdleFabric, withIdleFabric } from "../support/idle-fabric.js";
import { buildProgram } from "../support/programs.js";

const TINY = ["coding.multiply=sender", "budget.parsableBytes=16", "coding.maxSenders=2", "workload.tasks=2"];
const tiny = await buildProgram("embedded", TINY);
const tinyTofino = await buildProgram("embedded", TINY, [], "tofino");
const TWO_HOSTS = { layout: oneSwitchLayout(2) };

/** Reads every table that a task or the fabric file fills, and the multicast groups. */
async function readEntries(client) {
  const entries = { groups: (await client.readMulticastGroups()).map(({ group }) => group) };
  for (const table of ["forwarding", "tasks", "senders", "receivers", "destinations"])
    entries[table] = (await client.readTable(table)).length;
  return entries;
}

const onlyFixedEntries = (hosts) => ({
  groups: [tiny.manifest.floodGroup],
  forwarding: hosts,
  tasks: 0,
  senders: 0,
  receivers: 0,
  destinations: 0,
});

/** Returns a tap that calls `act` at the first frame, by when a task is installed. */
function atFirstFrame(act) {
  let hasActed = false;
  return () => {
    if (!hasActed) act();
    hasActed = true;
  };
}

onEachSwitch("it loads an empty switch, leaves only the fixed entries, and changes nothing the next time", async (on) =>
  withIdleFabric(await buildProgram(on, TINY), TWO_HOSTS, async (idle) => {
    const first = await idle.selftest();
    assert.match(first.switches[0].changes.join(), /loaded the fabric's program/);
    const second = await idle.selftest();
    assert.ok(first.passed && second.passed, describeFailures(second));
    assert.deepEqual(second.switches[0].changes, []);
    assert.deepEqual(await idle.withClient(readEntries), onlyFixedEntries(2));
  }),
);

onEachSwitch("it refuses to run beside a controller, which stays in charge", async (on) =>
  withIdleFabric(await buildProgram(on, TINY), TWO_HOSTS, async ({ fabric, teardown, selftest }) => {
    const logged = [];
    const note = (fields) => logged.push(fields.role);
    const log = { info: note, warn: note, debug: note, error: note, child: () => log };
    const options = localDaemonOptions(await socketDirectory(teardown), "controller");
    await teardown.keep(await startController({ ...options, fabric, log })).ready;
    await assert.rejects(selftest({ replace: true }), /a controller is in charge of s0/);
    assert.deepEqual(logged.filter(Boolean), ["primary"]);
  }),
);

test("a controller on one switch keeps the others from being touched", () =>
  withIdleFabric(tiny, { layout: { hostSwitches: [0, 1], trunks: [[0, 1]] } }, async (idle) => {
    await idle.withClient(() => assert.rejects(idle.selftest(), /in charge of s1/), 1);
    assert.equal(await idle.withClient((client) => client.getPipeline(), 0), undefined);
  }));

test("it replaces another program, or entries that the fabric lacks, only when asked to", () =>
  withIdleFabric(tiny, TWO_HOSTS, async (idle) => {
    await idle.withClient((client) => client.setPipeline({ ...tiny, cookie: 7n }));
    await assert.rejects(idle.selftest(), /s0 runs another program.*--replace/);
    assert.deepEqual(await idle.withClient((client) => client.getPipeline()), { cookie: 7n });
    assert.match((await idle.selftest({ replace: true })).switches[0].changes.join(), /replaced another program/);

    const otherHost = { table: "forwarding", match: { mac: 77 }, action: "forward", params: { port: 9 } };
    await idle.withClient((client) => client.insert([otherHost]));
    await assert.rejects(idle.selftest(), /does not describe \(1 in forwarding\)/);
    assert.deepEqual(await idle.withClient(readEntries), onlyFixedEntries(3));
    assert.match((await idle.selftest({ replace: true })).switches[0].changes.join(), /removed.*1 in forwarding/);
  }));

test("an interruption removes the running task", async () => {
  const interruption = new AbortController();
  const tap = atFirstFrame(() => interruption.abort(new NetecError("interrupted")));
  await withIdleFabric(tiny, { ...TWO_HOSTS, tap }, async (idle) => {
    await assert.rejects(idle.selftest({ signal: interruption.signal }), /interrupted/);
    assert.deepEqual(await idle.withClient(readEntries), onlyFixedEntries(2));
  });
});

for (const [what, disturb, cause] of [
  [
    "a controller starts",
    async ({ switches, teardown }) =>
      teardown.keep(await P4RuntimeClient.connect({ address: switches[0].p4runtimeAddress, electionId: 9n })),
    /a controller took s0 over/,
  ],
  ["an agent stops", ({ agents }) => agents[0].close(), /^node0: /],
]) {
  test(`if ${what} meanwhile, the test fails without blaming an assumption`, async () => {
    let running: IdleFabric;
    const tap = atFirstFrame(() => disturb(running));
    const report = await withIdleFabric(tiny, { ...TWO_HOSTS, tap }, (idle) => {
      running = idle;
      return idle.selftest();
    });
    assert.match(report.switches[0].error, cause);
    assert.deepEqual(checksThat("failed", report), []);
    assert.ok(checksThat("not-run", report).includes("ring-wrap"));
    assert.equal(report.passed, false);
  });
}

test("[tna] one working agent is enough, but does not test a second pipe", () =>
  withIdleFabric(tinyTofino, TWO_HOSTS, async (idle) => {
    await idle.agents[0].close();
    const report = await idle.selftest();
    assert.ok(report.passed, describeFailures(report));
    assert.match(report.warnings.join(), /^node0 was left out: its agent does not answer/);
    const { outcome, reason } = report.switches[0].checks.find(({ name }) => name === "second-pipe");
    assert.deepEqual([outcome, reason], ["not-run", "every host with a working agent enters by pipe 2"]);

    await idle.agents[1].close();
    await assert.rejects(idle.selftest(), /none can do that \(node0 was left out/);
  }));

test("[tna] a switch with no hosts is tested through its neighbour", () =>
  withIdleFabric(tinyTofino, { layout: { hostSwitches: [0], trunks: [[0, 1]] } }, async (idle) => {
    const report = await idle.selftest();
    assert.ok(report.passed, describeFailures(report));
    assert.deepEqual(report.switches[1].hosts, [{ name: "node0", port: 384, via: ["s0"] }]);
    assert.ok(checksThat("passed", report, 1).includes("ring-wrap"));
  }));

test("a switch that does not answer fails, and so does one that is reached only through it", () =>
  withIdleFabric(tiny, { layout: { hostSwitches: [0], trunks: [[0, 1]] } }, async (idle) => {
    const document = structuredClone(idle.document);
    document.switches[0].deviceId = 5;
    const report = await idle.selftest({ fabric: await buildFabric(document, "fabric.json", async () => tiny) });
    assert.deepEqual([checksThat("failed", report), checksThat("passed", report)], [["program"], []]);
    assert.deepEqual(checksThat("passed", report, 1), ["program"]);
    assert.equal(report.switches[1].error, "no host with a working agent can reach it");
  }));

test("it outbids a primary that has left a P4Runtime 1.3 device", async (t) => {
  const departedId = { high: 1n << 19n, low: 0n };
  const arbitrate = (stream) =>
    stream.on("data", ({ arbitration: { electionId } }) => {
      const wins = electionId.high >= departedId.high && electionId.low > departedId.low;
      const code = wins ? status.OK : status.NOT_FOUND;
      stream.write({ arbitration: { electionId: wins ? electionId : departedId, status: { code } } });
    });
  const server = new Server();
  const { SERVICE, StreamRequest, StreamResponse } = messages;
  server.register(`${SERVICE}/StreamChannel`, arbitrate, StreamResponse.encode, StreamRequest.decode, "bidi");
  t.after(() => server.forceShutdown());
  const port = await new Promise((resolve) =>
    server.bindAsync("127.0.0.1:0", ServerCredentials.createInsecure(), (_, bound) => resolve(bound)),
  );
  const client = await connectIfFree({ name: "s0", address: { host: "127.0.0.1", port }, deviceId: 0n }, {}, undefined);
  t.after(() => client.close());
  assert.equal(client.isPrimary, true);
});

/** Runs the built command on a fabric that has this program. */
function runCommand(program, flags) {
  return withIdleFabric(program, TWO_HOSTS, ({ document }) => {
    const directory = temporaryDirectory();
    writeFileSync(join(directory, MANIFEST_FILE), JSON.stringify(program.manifest));
    writeFileSync(join(directory, P4INFO_FILE), program.p4info);
    writeFileSync(join(directory, BMV2_FILE), program.deviceConfig);
    writeFileSync(join(directory, "fabric.json"), JSON.stringify(document));
    return netec(["selftest", "--fabric", join(directory, "fabric.json"), ...flags]);
  });
}

test("the command exits 0 with JSON for a sound switch, and 1 with the assumption for a faulty one", async () => {
  const sound = await runCommand(tiny, ["--json"]);
  assert.deepEqual([sound.status, sound.stderr, JSON.parse(sound.stdout).passed], [0, "", true]);

  const edit = { template: "aggregator", from: "sums.read(lane, cell);", to: "" };
  const faulty = await runCommand(await buildProgram("embedded", TINY, [edit]), []);
  assert.equal(faulty.status, 1);
  assert.match(
    faulty.stdout,
    /FAILED +resending +A finished sum stays.*\n +Observed: a sum has \d+ of \d+ bytes wrong/,
  );
  assert.match(faulty.stdout, /not run +all-senders +\(it depends on resending, which failed\)/);
  assert.match(faulty.stdout, /^s0: \d+ passed, 1 failed \(resending\), \d+ not run\.$/m);
});

test("the manual lists the checks in the order in which they run", () => {
  const manual = readFileSync(new URL("docs/selftest.md", PROJECT), "utf8");
  const section = manual.split("\n## ").find((text) => text.startsWith("The checks"));
  const names = [PROGRAM, ...CHECKS].map(({ name }) => name);
  assert.deepEqual(section.match(/(?<=^\| `)[\w-]+(?=` \|)/gm), names);
});
