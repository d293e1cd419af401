/** Checks the systemd units without a running systemd: their syntax, and their command lines. */
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { withTeardown } from "../../util/teardown.js";
import { makeCertificates } from "../support/certificates.js";
import { CLI, temporaryDirectory } from "../support/cli.js";
import { Daemon } from "../support/daemon.js";
import { PROJECT } from "../support/documents.js";

const pathOf = (name) => fileURLToPath(new URL(`systemd/${name}`, PROJECT));
const textOf = (name) => readFileSync(pathOf(name), "utf8");
const settingsIn = (name) =>
  Object.fromEntries([...textOf(name).matchAll(/^(\w+)=(.*)$/gm)].map((match) => match.slice(1)));

/** Expands a command line as systemd does: `${NAME}` is one argument, and `$NAME` is split at spaces. */
function expand(line, environment) {
  return line.split(" ").flatMap((word) => {
    const [, whole, split] = /^\$(?:\{(\w+)\}|(\w+))$/.exec(word) ?? [];
    if (whole) return environment[whole];
    return split ? environment[split].split(" ") : word;
  });
}

const skip = spawnSync("systemd-analyze", ["--version"]).status !== 0 && "SKIPPED: PATH lacks systemd-analyze";

test("systemd-analyze finds nothing wrong with the units", { skip }, () => {
  const units = ["netec-agent.service", "netec-controller.service"].map(pathOf);
  const { status, stderr } = spawnSync("systemd-analyze", ["verify", ...units], { encoding: "utf8" });
  // It only warns of an unknown key or a bad value, and it also reports on the machine's own units.
  assert.deepEqual([status, stderr.split("\n").filter((line) => line.includes("netec-"))], [0, []]);
});

test("each unit's command line starts its daemon, which SIGTERM stops with status 0", () =>
  withTeardown(async (teardown) => {
    const certificates = await makeCertificates();
    const directory = temporaryDirectory();
    symlinkSync(CLI, join(directory, "netec"));
    const fabric = join(directory, "my fabric.json");
    const hosts = [{ name: "node1", ip: "127.0.0.1", agent: "none" }];
    const links = [{ from: "node1", to: "rack" }];
    writeFileSync(fabric, JSON.stringify({ version: 1, switches: [{ name: "rack" }], hosts, links }));

    for (const [name, paths] of Object.entries({
      agent: { NETEC_ROOT: directory, NETEC_TLS: join(certificates, "agents/node1") },
      controller: { NETEC_FABRIC: fabric, NETEC_TLS: join(certificates, "controller") },
    })) {
      const { ExecStart, EnvironmentFile, User } = settingsIn(`netec-${name}.service`);
      assert.equal(EnvironmentFile, `/etc/netec/${name}.env`);
      assert.match(textOf("netec.sysusers"), new RegExp(`^u ${User} `, "m"));
      const shipped = settingsIn(`${name}.env`);
      const environment = { ...shipped, ...paths, NETEC_LISTEN: "127.0.0.1:0" };
      assert.deepEqual(Object.keys(environment), Object.keys(shipped));
      const path = `PATH=${directory}:${dirname(process.execPath)}`;
      const daemon = teardown.keep(new Daemon(["env", path, ...expand(ExecStart, environment)]));
      await daemon.logged({ msg: "listening", tls: true });
      assert.equal(await daemon.close("SIGTERM"), 0);
    }
  }));

test("the package ships the units", () => {
  assert.ok(JSON.parse(readFileSync(new URL("package.json", PROJECT), "utf8")).files.includes("systemd"));
});
