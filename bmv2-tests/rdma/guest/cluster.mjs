// The guest's cluster. Each agent is a `netec agent` process. The controller and the client are in this process, because
// starting Node takes seconds under emulation.
import assert from "node:assert/strict";
import { execFile, spawn } from "node:child_process";
import { createCipheriv, createHash } from "node:crypto";
import { once } from "node:events";
import { mkdirSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { openVerbs } from "../../../dist/agent/transport/rdma/native/native-verbs.js";
import { ControllerClient } from "../../../dist/client/client.js";
import { createLocal } from "../../../dist/client/local-files.js";
import { RdmaTransport } from "../../../dist/client/rdma-transport.js";
import { readFile } from "../../../dist/client/read-file.js";
import { writeBlock } from "../../../dist/client/write.js";
import { writeFile } from "../../../dist/client/write-file.js";
import { startController } from "../../../dist/controlplane/api/controller.js";
import { buildFabric } from "../../../dist/controlplane/fabric/fabric.js";
import { openLog } from "../../../dist/util/log.js";
import { withTeardown } from "../../../dist/util/teardown.js";
import { createNetwork } from "./network.mjs";

export const MIB = 2 ** 20;
export const BLOCK_BYTES = 2 * MIB;
export const POOL_BYTES = 8 * MIB;
/** The hosts that store on ext4, and have pools of POOL_BYTES. The fourth, d, stores on tmpfs and has a larger pool. */
export const ON_EXT4 = ["a", "b", "c"];
export const CONTROLLER = "/run/tmp/controller.sock";
const CLI = fileURLToPath(new URL("../../../dist/cli/main.js", import.meta.url));
const STALL_MS = 120_000;

const hosts = ["me", ...ON_EXT4, "d"].map((name, index) => ({
  name: `host-${name}`,
  ip: `10.0.0.${index + 1}`,
  mac: `02:00:00:00:00:0${index + 1}`,
  label: name,
}));
export const CLIENT_IP = hosts[0].ip;
export const rootOf = (host) => (ON_EXT4.includes(host) ? `/run/disk/${host}` : `/run/${host}`);
export const sha256Of = (data) => createHash("sha256").update(data).digest("hex");

let seed = 0;
/** Returns bytes that no earlier call has. One seeded piece of prime length is repeated, since AES is slow here. */
export function freshBytes(length) {
  const key = Buffer.alloc(16, ++seed);
  return Buffer.alloc(length, createCipheriv("aes-128-ctr", key, key).update(Buffer.alloc(100_003)));
}

/** Runs the built command. `prefix` is a command to run it under. */
export function netec(args, { prefix = [], env } = {}) {
  const [command, ...rest] = [...prefix, process.execPath, CLI, ...args.map(String)];
  return new Promise((resolve) => {
    execFile(command, rest, { env }, (error, stdout, stderr) => resolve({ status: error?.code ?? 0, stdout, stderr }));
  });
}

class AgentProcess {
  constructor(name) {
    const memory = ON_EXT4.includes(name) ? POOL_BYTES : 4 * POOL_BYTES;
    mkdirSync(rootOf(name), { recursive: true });
    const flags = ["--root", rootOf(name), "--listen", `unix:/run/tmp/${name}.sock`, "--memory", `${memory}`];
    this.child = spawn(process.execPath, [CLI, "agent", ...flags], { stdio: ["ignore", "ignore", "pipe"] });
    this.ended = once(this.child, "close");
    this.listening = new Promise((resolve, reject) => {
      createInterface(this.child.stderr).on("line", (line) => {
        if (line.includes('"listening"')) resolve();
        if (!line.includes('"level":"info"')) console.log(`${name}: ${line}`);
      });
      this.ended.then(() => reject(new Error(`the agent of ${name} has ended`)));
    });
  }

  get isRunning() {
    return this.child.exitCode === null && this.child.signalCode === null;
  }

  /** The CPU time that all its threads have used so far, including time in the kernel. */
  get cpuSeconds() {
    const tasks = `/proc/${this.child.pid}/task`;
    const times = readdirSync(tasks).map((task) => Number.parseInt(readFileSync(`${tasks}/${task}/schedstat`), 10));
    return times.reduce((total, nanoseconds) => total + nanoseconds) / 1e9;
  }

  /** The memory that the kernel has pinned for it. */
  get pinnedBytes() {
    return 1024 * Number(/VmPin:\s*(\d+)/.exec(readFileSync(`/proc/${this.child.pid}/status`, "utf8"))[1]);
  }

  async stop(signal) {
    this.child.kill(signal);
    const [code] = await this.ended;
    return code;
  }
}

export class Cluster {
  agents = {};

  async start() {
    createNetwork(hosts);
    const document = {
      version: 1,
      switches: [{ name: "bridge" }],
      hosts: hosts.map(({ label, ip, mac }) => ({
        name: label,
        ip,
        mac,
        agent: label === "me" ? "none" : `unix:/run/tmp/${label}.sock`,
      })),
      links: hosts.map(({ label }, port) => ({ from: label, to: `bridge:${port}` })),
    };
    this.fabric = await buildFabric(document, "the guest's fabric");
    this.verbs = openVerbs();
    this.rdma = new RdmaTransport(this.verbs);
    await this.startAgents();
  }

  /** Starts the agents that are not running, and a new controller, which has no memory of any that were down. */
  async startAgents() {
    const names = [...ON_EXT4, "d"].filter((name) => !this.agents[name]?.isRunning);
    if (names.length === 0) return;
    for (const name of names) this.agents[name] = new AgentProcess(name);
    this.controller?.close();
    await this.daemon?.close();
    await Promise.all(names.map((name) => this.agents[name].listening));
    const listen = { path: CONTROLLER };
    this.daemon = await startController({
      listen,
      security: {},
      log: openLog("error"),
      fabric: this.fabric,
      stallMs: STALL_MS,
    });
    this.controller = new ControllerClient(listen, {});
  }

  #options(transport) {
    return { client: "me", mirror: false, transport: transport === "rdma" ? this.rdma : undefined };
  }

  /** Writes bytes as a file in blocks. `onRead` is awaited before each read of them. */
  write(data, transport, { onRead, ...options } = {}) {
    const read = async (offset, length) => {
      await onRead?.(offset);
      return data.subarray(offset, offset + length);
    };
    const file = { path: "the test's file", bytes: data.length, read, checkUnchanged: async () => {} };
    return writeFile(this.controller, file, { blockBytes: BLOCK_BYTES, ...this.#options(transport), ...options });
  }

  /** Writes bytes as one block at `path` on each of the hosts, and returns a block list for it. */
  async writeTo(names, path, data, transport, options = {}) {
    const read = async (offset, length) => data.subarray(offset, offset + length);
    const block = { bytes: data.length, sha256: sha256Of(data), read };
    const replicas = names.map((host) => ({ host, path }));
    const written = await writeBlock(this.controller, block, { ...this.#options(transport), replicas, ...options });
    return { bytes: written.bytes, sha256: written.sha256, blocks: [written] };
  }

  /** Reads a file, and fails if any replica had to be skipped. */
  read(list, transport, options = {}) {
    return withTeardown(async (teardown) => {
      const out = await createLocal("--out", "/run/tmp/out", true, teardown);
      const { notices } = await readFile(this.controller, list, out, { ...this.#options(transport), ...options });
      assert.deepEqual(notices, []);
      return readFileSync("/run/tmp/out");
    });
  }
}

export function assertSame(actual, expected, what = "the file") {
  assert.ok(actual.equals(expected), `${what} has other bytes`);
}

/** Checks that every block has three replicas, whose files hold exactly its part of `data`. */
export function assertStored({ blocks }, data) {
  let offset = 0;
  for (const { bytes, replicas } of blocks) {
    assert.equal(new Set(replicas.map(({ host }) => host)).size, 3);
    const expected = data.subarray(offset, offset + bytes);
    for (const { host, path } of replicas)
      assertSame(readFileSync(join(rootOf(host), path)), expected, `${host}:${path}`);
    offset += bytes;
  }
  assert.equal(offset, data.length);
}
