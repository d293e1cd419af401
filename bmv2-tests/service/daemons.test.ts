/** Runs the commands as processes on loopback, to test what they reject, TLS, metrics, and the manual's API example. */
import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { cpSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { get } from "node:https";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { test } from "node:test";
import { promisify } from "node:util";
import { ControllerClient } from "../../client/client.js";
import { buildRepairRequest } from "../../client/repair-input.js";
import { parseAddress } from "../../protocol/addresses.js";
import { readTls } from "../../protocol/rpc/security.js";
import { socketDirectory } from "../../testbed/scratch.js";
import { range } from "../../util/arrays.js";
import { withTeardown } from "../../util/teardown.js";
import { withoutBmv2, withoutOpenssl } from "../support/availability.js";
import { makeCertificatesWithoutRoles } from "../support/certificates.js";
import { CLI, netec, temporaryDirectory } from "../support/cli.js";
import { Daemon, until } from "../support/daemon.js";
import { codeBlock, PROJECT } from "../support/documents.js";
import { buildProgram } from "../support/programs.js";
import { encode } from "../support/stripes.js";

const SHARDS = encode("hdfs-rs-3-2", 100_000);

/** Writes a fabric file with a host per agent, from 127.0.0.1 up. Repairs between them need no switch. */
async function writeFabric(directory, { agents, on = "embedded", ...device }) {
  const program = await buildProgram(on, ["workload.tasks=2"]);
  mkdirSync(join(directory, "p4"), { recursive: true });
  const files = {
    "manifest.json": JSON.stringify(program.manifest),
    "netec.p4info.bin": program.p4info,
    "netec.bmv2.json": program.deviceConfig,
  };
  for (const [name, contents] of Object.entries(files)) writeFileSync(join(directory, "p4", name), contents);
  const service = { ip: "127.0.0.254", mac: "02:00:00:00:00:fe" };
  const fabric = {
    version: 1,
    switches: [{ name: "tor", address: `unix:${directory}/absent`, program: "p4", service, ...device }],
    hosts: agents.map((agent, n) => ({
      name: `node${n + 1}`,
      ip: `127.0.0.${n + 1}`,
      mac: `02:00:00:00:00:0${n + 1}`,
      agent,
    })),
  };
  fabric.links = agents.map((_, n) => ({ from: `node${n + 1}`, to: `${fabric.switches[0].name}:${n + 1}` }));
  writeFileSync(join(directory, "fabric.json"), JSON.stringify(fabric));
  return join(directory, "fabric.json");
}

async function start(teardown, ...args) {
  const daemon = teardown.keep(new Daemon([process.execPath, CLI, ...args, "--listen", "127.0.0.1:0"]));
  return Object.assign(daemon, await daemon.logged({ msg: "listening" }));
}

test("by default, a daemon neither listens to other machines nor talks to them in plain text", async () => {
  const directory = temporaryDirectory();
  // 0.0.0.0 is not a loopback address, and yet a connection to it would not leave this machine.
  const remoteAgent = await writeFabric(temporaryDirectory(), { agents: ["0.0.0.0"] });
  const remoteSwitch = await writeFabric(temporaryDirectory(), { agents: ["none"], address: "0.0.0.0" });
  const local = await writeFabric(directory, { agents: ["none"] });
  const socket = ["--listen", `unix:${directory}/api`];
  for (const [cause, ...args] of [
    [/0.0.0.0:20039 is open to other machines/, "agent", "--root", directory, "--listen", "0.0.0.0"],
    [/\[::\]:20049 is open to other machines/, "agent", "--root", directory, ...socket, "--metrics", "[::]"],
    [/0.0.0.0:20038 is open to other machines/, "controller", "--fabric", local, "--listen", "0.0.0.0"],
    [/the agent of node1: 0.0.0.0:20039 may be another machine/, "controller", "--fabric", remoteAgent, ...socket],
    [/tor: 0.0.0.0:9559 may be another machine/, "controller", "--fabric", remoteSwitch, ...socket],
    [/0.0.0.0:20038 may be another machine/, "status", "--controller", "0.0.0.0"],
    [/cannot read .*ca.crt/, "agent", "--root", directory, "--tls", directory],
    [/no such file/, "agent", "--root", join(directory, "absent")],
    [/give --code, --lost and the shards/, "repair"],
    [/has 3 shards, but 2 are given/, "repair", "--code", "rs-2-1", "--lost", 0, "a:x", "b:x"],
  ]) {
    const { status, stderr } = await netec(args);
    assert.deepEqual([status, /^netec: .*\n$/.test(stderr)], [2, true], stderr);
    assert.match(stderr, cause);
  }
});

test(
  "the manual's API example, the commands and the metrics, with the switch down",
  { skip: process.platform !== "linux" && "SKIPPED: not Linux" },
  () =>
    withTeardown(async (teardown) => {
      const root = temporaryDirectory();
      for (const shard of [1, 2, 3, 4]) writeFileSync(join(root, `blk_${shard}`), SHARDS[shard]);
      const agents = await Promise.all(
        range(5).map(() => start(teardown, "agent", "--root", root, "--metrics", "127.0.0.1:0")),
      );
      const fabric = await writeFabric(await socketDirectory(teardown), {
        agents: agents.map(({ address }) => address),
      });
      const controller = await start(
        teardown,
        "controller",
        "--fabric",
        fabric,
        "--timeout",
        "3s",
        "--metrics",
        "127.0.0.1:0",
      );

      // The example resolves the package by its own name, and so runs from inside it.
      const example = new URL(`dist/example-${process.pid}.mjs`, PROJECT);
      writeFileSync(example, codeBlock("docs/api.md", "The API", "js"));
      teardown.add(() => rmSync(example));
      const { stdout } = await promisify(execFile)(process.execPath, [example.pathname, controller.address]);
      assert.match(stdout, /STATE_DONE 100000 .*\n$/);
      assert.ok(readFileSync(join(root, "blk_0")).equals(SHARDS[0]));

      const locations = range(5).map((shard) => `node${shard + 1}:blk_${shard}`);
      const run = (...flags) =>
        netec(["repair", "--controller", controller.address, "--code", "rs-3-2", "--lost", 0, ...flags, ...locations]);
      const refused = await run();
      assert.deepEqual([refused.status, refused.stdout], [1, ""]);
      assert.match(
        refused.stderr,
        /tor is down.*using a chain instead\nnetec: node1: cannot write blk_0: it exists already/,
      );
      const [report] = JSON.parse((await run("--overwrite", "--json")).stdout).repairs;
      assert.deepEqual([report.state, report.via, report.bytes, report.confirmed], ["done", "chain", 100_000, true]);
      const reading = promisify(execFile)(
        process.execPath,
        [
          CLI,
          "repair",
          "--controller",
          controller.address,
          "--code",
          "rs-3-2",
          "--lost",
          0,
          "--read",
          "1KB+70000",
          ...locations,
        ],
        { encoding: "buffer" },
      );
      assert.ok((await reading).stdout.equals(SHARDS[0].subarray(1000, 71_000)));

      const client = teardown.keep(new ControllerClient(parseAddress(controller.address), {}));
      const { shard } = buildRepairRequest({ code: "rs-3-2", lost: 0, shards: locations });
      for (const [changes, message] of [
        [{ codeName: fabric }, /^unknown code/],
        [{ lost: { ...shard.lost, path: "../x" } }, /has \.\./],
        [{ lost: { ...shard.lost, host: "node11" } }, /no host "node11" \(did you mean "node1"/],
        [{ lost: { ...shard.survivors[0], shard: 0 } }, /shards 0 and 1 are both at node2:blk_1/],
        [{ survivors: [shard.lost] }, /shard 0 is given twice/],
        [{ length: "18446744073709551615" }, /more than 2\^53/],
        [{ via: 9 }, /unknown via 9/],
        [{ lost: null }, /which shard is lost/],
      ]) {
        await assert.rejects(client.start({ shard: { ...shard, ...changes } }), { name: "InputError", message });
      }

      const file = join(root, "repairs.yaml");
      const entry = (host) => ({ code: "rs-3-2", lost: 0, shards: locations.with(0, `${host}:new`) });
      writeFileSync(file, JSON.stringify({ version: 1, repairs: [entry("node1"), entry("nod2")] }));
      assert.match(
        (await netec(["repair", "--controller", controller.address, "--file", file])).stderr,
        /^netec: .*repairs.1: .*"nod2"/,
      );

      const status = JSON.parse(
        (await netec(["status", "--controller", controller.address, "--json", "--all"])).stdout,
      );
      assert.deepEqual(
        [
          status.switches[0].role,
          status.hosts.map(({ reachable }) => reachable),
          status.repairs.map(({ state }) => state),
        ],
        ["down", agents.map(() => true), ["done", "failed", "done"]],
      );
      const scrape = async ({ metrics }) => (await (await fetch(`http://${metrics}/metrics`)).text()).split("\n");
      const lines = [...(await scrape(controller)), ...(await scrape(agents[0]))];
      for (const line of [
        'netec_repairs_total{state="done",via="chain"} 2',
        'netec_rebuilt_bytes_total{kind="read"} 70000',
        'netec_switch_up{switch="tor"} 0',
        'netec_agent_bytes_total{role="receive"} 270000',
      ])
        assert.ok(lines.includes(line), line);
      const named = (source) => new Set(source.match(/\bnetec_[a-z_]+/g));
      const served = named(lines.filter((line) => line.startsWith("# TYPE")).join());
      assert.deepEqual(served, named(readFileSync(new URL("docs/deployment.md", PROJECT), "utf8")));
    }),
);

test("mutual TLS accepts only the CA's certificates, and checks an agent's name", { skip: withoutOpenssl }, () =>
  withTeardown(async (teardown) => {
    const ours = makeCertificatesWithoutRoles();
    const theirs = makeCertificatesWithoutRoles();
    const tls = (name) => ["--tls", join(ours, name, "tls")];
    cpSync(join(ours, "ca.crt"), join(theirs, "node1", "tls", "ca.crt"));
    const agents = await Promise.all(
      [tls("node1"), tls("node1"), ["--tls", join(theirs, "node3", "tls")], []].map((flags) =>
        start(teardown, "agent", "--root", ours, ...flags),
      ),
    );
    const fabric = await writeFabric(await socketDirectory(teardown), { agents: agents.map(({ address }) => address) });
    const controller = await start(
      teardown,
      "controller",
      "--fabric",
      fabric,
      "--metrics",
      "127.0.0.1:0",
      ...tls("controller"),
    );
    const ask = (...flags) =>
      netec(["status", "--json", "--controller", controller.address.replace("127.0.0.1", "localhost"), ...flags]);

    const { hosts } = JSON.parse((await ask(...tls("node4"))).stdout);
    assert.deepEqual(
      hosts.map(({ reachable }) => reachable),
      [true, false, false, false],
    );
    assert.match(hosts[1].error, /its certificate is not for node2/);
    for (const flags of [
      [],
      ["--insecure"],
      ["--tls", join(theirs, "node1", "tls")],
      ["--tls", join(theirs, "node2", "tls")],
    ]) {
      const { status, stderr } = await ask(...flags);
      assert.equal(status, 1);
      assert.match(stderr, /^netec: the controller at .* is not available: .*\n$/);
    }

    const scrape = (identity) =>
      new Promise((resolve, reject) =>
        get(
          `https://${controller.metrics}/metrics`,
          { ...identity, servername: "localhost", agent: false },
          (response) => resolve(text(response)),
        ).on("error", reject),
      );
    const identity = readTls(join(ours, "node4", "tls"));
    assert.match(await scrape(identity), /netec_switch_up/);
    await assert.rejects(scrape({ ca: identity.ca }));
  }),
);

test("[bmv2] the controller reaches a switch over mutual TLS", { skip: withoutBmv2 || withoutOpenssl }, () =>
  withTeardown(async (teardown) => {
    const ours = makeCertificatesWithoutRoles();
    const sockets = await socketDirectory(teardown);
    const file = (name) => join(ours, "node5", "tls", name);
    teardown.keep(
      new Daemon(
        [
          "simple_switch_grpc",
          "--no-p4",
          "--",
          "--grpc-server-addr",
          `unix:${sockets}/switch`,
          "--cpu-port",
          "510",
          "--grpc-server-ssl",
          "--grpc-server-with-client-auth",
          "--grpc-server-cacert",
          file("ca.crt"),
          "--grpc-server-cert",
          file("tls.crt"),
          "--grpc-server-key",
          file("tls.key"),
        ],
        sockets,
      ),
    );
    const control = async (device) => {
      const fabric = await writeFabric(sockets, {
        on: "bmv2",
        agents: ["none"],
        address: `unix:${sockets}/switch`,
        ...device,
      });
      return start(teardown, "controller", "--fabric", fabric);
    };
    const tls = join(ours, "controller", "tls");
    await (await control({ tls, name: "node5" })).logged({ role: "primary" });
    const misnamed = await control({ tls, name: "spine" });
    const { error } = await until("a refusal", () => misnamed.log.find(({ role }) => role));
    assert.match(error, /its certificate is not for spine/);
  }),
);

test("a peer that hangs does not stop a command or a daemon from exiting", () =>
  withTeardown(async (teardown) => {
    const agent = await start(teardown, "agent", "--root", temporaryDirectory());
    const fabric = await writeFabric(await socketDirectory(teardown), { agents: [agent.address] });
    const [frozen, alive] = await Promise.all([0, 1].map(() => start(teardown, "controller", "--fabric", fabric)));
    await until("both", () => agent.log.filter(({ msg }) => msg === "controller connected").length >= 2);
    frozen.child.kill("SIGSTOP");
    const { status, stdout } = await netec(["status", "--controller", `${frozen.address},${alive.address}`]);
    assert.deepEqual([status, stdout.split("\n")[0]], [0, `The controller at ${alive.address} is active.`]);
    assert.equal(await agent.close("SIGTERM"), 0);
  }));
