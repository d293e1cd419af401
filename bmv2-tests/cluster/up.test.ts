/** `netec up`, used as its output says: each printed command is pasted into a shell of its own. */
import assert from "node:assert/strict";
import { execFileSync, spawnSync } from "node:child_process";
import { createCipheriv } from "node:crypto";
import { once } from "node:events";
import {
  chmodSync,
  chownSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { test } from "node:test";
import { gatewayTcp } from "../../client/gateway-tcp.js";
import { withoutBmv2, withoutEmbeddedNamespaces, withoutNamespaces } from "../support/availability.js";
import { CLI, netec, temporaryDirectory } from "../support/cli.js";
import { UpProcess } from "../support/cluster.js";
import { until } from "../support/daemon.js";

const NOBODY = 65534;
const isRoot = process.getuid() === 0;
const ordinaryUser = isRoot ? { uid: NOBODY, gid: NOBODY } : {};
const withoutOrdinaryUser =
  spawnSync(process.execPath, [CLI, "--version"], { ...ordinaryUser, cwd: "/" }).status !== 0 &&
  "SKIPPED: only root can read this clone";
const FAST = ["--link-rate", "50Mbit/s"];

/** The sample stripe's shard 0 is the key stream of AES-128 with a key of zeros. */
const SHARD_0 = createCipheriv("aes-128-ctr", Buffer.alloc(16), Buffer.alloc(16)).update(Buffer.alloc(4e6));

/** Makes a terminal with a home, and a temporary directory that shows what a cluster has left behind. */
function terminalOf(user, PATH) {
  const [cwd, TMPDIR] = [temporaryDirectory(), temporaryDirectory()];
  if (user.uid) for (const directory of [cwd, TMPDIR]) chownSync(directory, user.uid, user.gid);
  return { ...user, cwd, env: { PATH, TMPDIR } };
}

function start(t, args, terminal) {
  const up = new UpProcess(args, terminal);
  t.after(() => up.close());
  return up.ready();
}

async function succeed(up, line) {
  const { status, stdout, stderr } = await up.paste(line);
  assert.equal(status, 0, `${line}: ${stdout}${stderr}`);
  return stdout + stderr;
}

/** Pastes all the commands in order, checks the files that they make, and returns what each printed. */
async function pasteAll(up, directory, receiver) {
  const printed = {};
  for (const [name, line] of Object.entries(up.commands)) printed[name] = await succeed(up, line);
  assert.deepEqual(Object.keys(printed), ["repair", "scrub", "write", "read", "status", "doctor"]);
  assert.match(printed.repair, /4 MB rebuilt in the switch and verified/);
  assert.ok(readFileSync(join(directory, receiver, "sample/shard-0")).equals(SHARD_0));
  assert.match(printed.scrub, /intact/);
  assert.match(printed.doctor, /hosts passed every probe/);
  assert.ok(readFileSync(join(directory, "copy")).equals(readFileSync(join(directory, "sample-file"))));
  return printed;
}

/** Lists the processes that a cluster has started, directly or not. */
function descendantsOf(pid) {
  const children = spawnSync("ps", ["-o", "pid=", "--ppid", String(pid)], { encoding: "utf8" }).stdout.match(/\d+/g);
  return (children ?? []).flatMap((child) => [Number(child), ...descendantsOf(child)]);
}

const stateOf = (pid) => spawnSync("ps", ["-o", "stat=", "-p", String(pid)], { encoding: "utf8" }).stdout;
const switchesOf = (up) =>
  descendantsOf(up.child.pid).filter((pid) => readFileSync(`/proc/${pid}/comm`, "utf8").startsWith("simple_switch"));

/** A namespace lasts only as long as the processes in it, so none is left if they have all ended. */
async function checkNothingIsLeft(processes, directory, { env }) {
  await until("the cluster's processes to end", () => processes.every((pid) => /^(Z|$)/.test(stateOf(pid))));
  assert.deepEqual(readdirSync(env.TMPDIR), []);
  const leftovers = readdirSync(directory, { recursive: true }).filter((name) => /\.(sock|partial)$/.test(name));
  assert.deepEqual(leftovers, []);
}

test("with only Node, as an ordinary user", { skip: withoutOrdinaryUser }, async (t) => {
  const terminal = terminalOf(ordinaryUser, "");
  const name = "Bob's $HOME; cluster é";
  const directory = join(terminal.cwd, name);
  const args = ["--dir", name, ...FAST];
  let up = await start(t, args, terminal);

  await t.test("the printed commands work, and the write says that it is not mirrored", async () => {
    assert.match(up.stderr, /5 × the embedded switch.*no write is mirrored/s);
    const { write, status } = await pasteAll(up, directory, "client");
    assert.match(write, /none mirrored.*sees no TCP, since this cluster has no network namespaces/s);
    assert.match(status, /6 of 6 answer/);
    const { blocks } = JSON.parse(readFileSync(join(directory, "blocks.json"), "utf8"));
    const stored = blocks[0].replicas.map((replica) => readFileSync(join(directory, replica.replace(":", "/"))));
    assert.deepEqual(stored, Array(3).fill(readFileSync(join(directory, "sample-file"))));
    assert.match(await (await fetch(up.viewUrl)).text(), /netec live view/);
  });

  await t.test("a write can name its client and its replicas, and a replica's refusal reaches it", async () => {
    const write = `${up.commands.write.replace(/ --list .*/, "")} --client d5 d1:mine d3:mine`;
    await succeed(up, write);
    assert.deepEqual(readFileSync(join(directory, "d3/mine")), readFileSync(join(directory, "sample-file")));
    writeFileSync(join(directory, "d3/mine"), "changed");
    assert.match((await up.paste(write)).stderr, /d3: .*mine.*exists/);
  });

  await t.test("the gateway connects only to the cluster's own listeners, and survives nonsense", async (t) => {
    const path = join(directory, "gateway.sock");
    const stranger = createServer(() => assert.fail("the gateway left the cluster"));
    await once(stranger.listen(0, "127.0.0.1"), "listening");
    t.after(() => stranger.close());
    const { port } = stranger.address();
    const dial = (from, to) => gatewayTcp(path).connect({ ip: from, port: 0 }, { ip: to, port });
    await assert.rejects(dial("198.18.0.1", "127.0.0.1"), /ECONNREFUSED/);
    await assert.rejects(dial("198.18.0.1", "198.18.0.2"), /ECONNREFUSED/);
    await assert.rejects(dial("127.0.0.1", "127.0.0.1"), /the cluster has no host at 127.0.0.1/);
    for (const nonsense of ["hello\n", '{"version":2,"listen":"198.18.0.1"}\n', "x".repeat(5000)])
      assert.match(await text(connect(path).end(nonsense)), /gateway's protocol, version 1/);
  });

  await t.test("nobody else can use the directory or the sockets", () => {
    for (const path of [".", "controller.sock", "gateway.sock"])
      assert.equal(statSync(join(directory, path)).mode & 0o077, 0, path);
  });

  await t.test("a second cluster in the directory is refused, and the first carries on", async () => {
    assert.deepEqual(await new UpProcess(args, terminal).ended, {
      status: 1,
      stdout: "",
      stderr: `netec: a cluster is already running in ${directory}; stop it, or give another --dir\n`,
    });
    await succeed(up, `${up.commands.read} --overwrite`);
  });

  await t.test("Ctrl-C leaves only the files", async () => {
    assert.equal((await up.close("SIGINT")).status, 0);
    await checkNothingIsLeft([], directory, terminal);
    await assert.rejects(fetch(up.viewUrl));
    assert.ok(existsSync(join(directory, "client/sample/shard-0")));
  });

  await t.test("it starts again after being stopped or killed, and replaces no file", async () => {
    up = await start(t, args, terminal);
    assert.match(up.commands.repair, / d1:sample\/shard-1 /);
    await up.close("SIGKILL");
    assert.ok(existsSync(join(directory, "controller.sock")));
    const mine = ["d1/sample/shard-1", "sample-file", "copy", "blocks.json"].map((path) => join(directory, path));
    for (const path of mine) writeFileSync(path, "mine");
    up = await start(t, args, terminal);
    for (const line of Object.values(up.commands)) await succeed(up, line);
    assert.ok(readFileSync(join(directory, "client/sample-2/shard-0")).equals(SHARD_0));
    assert.equal((await up.close("SIGTERM")).status, 0);
    for (const path of mine) assert.equal(readFileSync(path, "utf8"), "mine");
  });
});

test("with BMv2 and namespaces, writes are mirrored", { skip: await withoutNamespaces() }, async (t) => {
  const terminal = terminalOf({}, process.env.PATH);
  const directory = join(terminal.cwd, "a b");
  const up = await start(t, ["--dir", directory, "--link-rate", "20Mbit/s"], terminal);
  assert.match(up.stderr, /5 × BMv2, with 6 hosts in network namespaces/);
  assert.match((await pasteAll(up, directory, "client")).write, / 1 mirrored/);
  const { switches } = JSON.parse(await succeed(up, `${up.commands.status} --json`));
  const copies = switches.map(({ counters }) => counters.mirrored);
  assert.ok(Math.max(...copies) > 0);

  const processes = descendantsOf(up.child.pid);
  const [first, ...others] = switchesOf(up);
  assert.equal(others.length, 4);
  process.kill(first, "SIGKILL");
  await until("a notice", () => /the switch s. has died.*the other switches carry on/s.test(up.stderr));
  await until("the view to show it", async () => {
    const state = await (await fetch(`${up.viewUrl}view/state.json`)).json();
    return state.switches.filter(({ role }) => role === "down").length === 1;
  });
  assert.equal((await up.close("SIGHUP")).status, 0);
  await checkNothingIsLeft(processes, directory, terminal);
});

test("the embedded switch mirrors in namespaces too", { skip: await withoutEmbeddedNamespaces() }, async (t) => {
  const terminal = terminalOf({}, process.env.PATH);
  const up = await start(t, ["--dir", ".", "--topology", "one-switch", "--switch", "embedded", ...FAST], terminal);
  assert.match(await succeed(up, up.commands.write), / 1 mirrored/);
  await succeed(up, up.commands.read);
  const processes = descendantsOf(up.child.pid);
  assert.ok(processes.length > 6);
  await up.close();
  await checkNothingIsLeft(processes, terminal.cwd, terminal);
});

const twoHosts = `version: 1
switches: [s]
hosts: [a, b]
links: [{ from: a, to: s }, { from: b, to: s }]
repair: { receiver: a, survivors: [b], code: rs-2-1 }
`;

test("BMv2 serves an ordinary user, until it dies", { skip: withoutBmv2 || withoutOrdinaryUser }, async (t) => {
  const terminal = terminalOf(ordinaryUser, process.env.PATH);
  // From here, only a relative path is short enough for a socket.
  terminal.cwd = join(terminal.cwd, "deep ".repeat(20));
  execFileSync("mkdir", [terminal.cwd], ordinaryUser);
  writeFileSync(join(terminal.cwd, "two.yaml"), twoHosts);
  const directory = join(terminal.cwd, "cluster");
  const up = await start(t, ["--dir", "cluster", "--topology", "two.yaml", ...FAST], terminal);
  assert.match(up.stderr, /1 × BMv2, with 2 hosts in this process/);
  assert.match((await pasteAll(up, directory, "a")).write, /2 replicas.*none mirrored/);

  const processes = descendantsOf(up.child.pid);
  process.kill(switchesOf(up)[0], "SIGKILL");
  const { status, stderr } = await up.ended;
  assert.equal(status, 1);
  assert.match(stderr, /^netec: the switch s has died: simple_switch_grpc ended \(SIGKILL\)/m);
  await checkNothingIsLeft(processes, directory, terminal);
});

test("bad input gets one line, and changes nothing", async () => {
  const home = temporaryDirectory();
  const at = (path) => join(home, path);
  mkdirSync(at("taken"));
  for (const file of ["file", "taken/controller.sock"]) writeFileSync(at(file), "mine");
  writeFileSync(at("clash.yaml"), twoHosts.replaceAll(/\bb\b/g, "controller.sock"));
  const cases = [
    [["--dir", at("x".repeat(100))], /--dir cannot hold controller.sock: a socket's path must have 1 to 100 bytes/],
    [["--dir", at("a,b")], /can have no comma/],
    [["--dir", at("file")], /file: it is not a directory/],
    [["--dir", at("taken")], /controller.sock is in the way/],
    [["--dir", at("new"), "--topology", at("clash.yaml")], /a host cannot be named controller.sock/],
    [["--dir", at("new"), "--metrics", "192.0.2.1:80"], /--metrics: expected a loopback address/],
    [["--dir", at("new"), "--set", "features.tcpProxy=true"], /tcpProxy needs network namespaces/],
  ];
  const before = readdirSync(home, { recursive: true });
  for (const [args, message] of cases) {
    const { status, stderr } = await netec(["up", ...args], { PATH: "" });
    assert.equal(status, 2, stderr);
    assert.match(stderr, /^netec: [^\n]*\n$/);
    assert.match(stderr, message);
  }
  assert.deepEqual(readdirSync(home, { recursive: true }), before);
  assert.equal(readFileSync(at("taken/controller.sock"), "utf8"), "mine");
});

test("in a directory that is open to all, another user's link is not taken for a root", {
  skip: !isRoot && "SKIPPED: it needs root, to act as two users",
}, async () => {
  const [open, elsewhere] = [temporaryDirectory(), temporaryDirectory()];
  chmodSync(open, 0o1777);
  execFileSync("ln", ["-s", elsewhere, join(open, "d1")], ordinaryUser);
  const { status, stderr } = await netec(["up", "--dir", open], { PATH: "" });
  assert.equal(status, 2);
  assert.match(stderr, /any user can write to.*\nnetec: .*d1/);
  assert.deepEqual(readdirSync(elsewhere), []);
});

test("the commands say netec if this installation is on PATH, and sudo if sudo started the cluster", async (t) => {
  const bin = temporaryDirectory();
  symlinkSync(CLI, join(bin, "netec"));
  const args = ["--dir", ".", "--topology", "two-racks"];
  const installed = await start(t, args, terminalOf({}, bin));
  assert.match(installed.commands.repair, /^ {2}netec repair .* --max-rate 5Mbit\/s /);
  if (!isRoot) return;
  const sudo = await start(t, args, { cwd: temporaryDirectory(), env: { PATH: bin, SUDO_UID: "1000" } });
  assert.ok(sudo.commands.status.startsWith(`  sudo ${process.execPath} `));
});
