/** Runs the README's deployment commands exactly as written, with a network namespace for each machine. */
import assert from "node:assert/strict";
import { cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { parse } from "yaml";
import { Namespace } from "../../testbed/network/namespace.js";
import { runTool } from "../../util/run-tool.js";
import { withTeardown } from "../../util/teardown.js";
import { withoutNamespaces } from "../support/availability.js";
import { CLI, temporaryDirectory } from "../support/cli.js";
import { Daemon } from "../support/daemon.js";
import { codeBlock } from "../support/documents.js";
import { encode } from "../support/stripes.js";

const skip = await withoutNamespaces();

/** Connects a host's namespace to the switch's by two links: one for data, and one for management. */
async function connectHost(hub, side, { ip, mac, agent }, port) {
  const run = (namespace, command) => namespace.run("ip", command.split(" "));
  const pid = await side.pid();
  await run(hub, `link add eth${port} up type veth peer name data address ${mac} netns ${pid}`);
  await run(hub, `link add manage${port} master manage up type veth peer name manage netns ${pid}`);
  await hub.run("ethtool", `--offload eth${port} tx off gso off gro off`.split(" "));
  await side.run("ethtool", "--offload data tx off".split(" "));
  for (const [device, address] of Object.entries({ data: ip, manage: agent })) {
    await run(side, `address add ${address}/24 dev ${device}`);
    await run(side, `link set ${device} up`);
  }
}

/** Does what the README's comment asks the reader to do by hand. */
function copyCertificates(comment, homes, nodes) {
  const [, agents, tls, writer, node, copy] = /^# Copy (\S+) to each node as (\w+), and (\S+) to (\w+) as (\w+)$/.exec(
    comment,
  );
  const copyTo = (from, ...to) => cpSync(join(homes, "controller", from), join(homes, ...to), { recursive: true });
  for (const [, name] of nodes) copyTo(agents.replace("NAME", name), name, tls);
  copyTo(writer, node, copy);
}

test("[bmv2] the README's deployment rebuilds its shard, stores it and reads it back", { skip }, () =>
  withTeardown(async (teardown) => {
    const homes = temporaryDirectory();
    mkdirSync(join(homes, "controller"));
    const bin = temporaryDirectory();
    symlinkSync(CLI, join(bin, "netec"));
    const fabric = codeBlock("README.md", "Deploy it", "yaml");
    writeFileSync(join(homes, "controller", "fabric.yaml"), fabric);

    const hub = teardown.keep(new Namespace());
    for (const command of [
      "link set lo up",
      "link add manage up type bridge",
      "address add 198.51.100.254/24 dev manage",
    ])
      await hub.run("ip", command.split(" "));
    // Under an HDFS policy, only a last byte that is not zero proves the lost shard's length. This seed gives one.
    const shards = encode("hdfs-rs-3-2", 200_000, 2);
    assert.notEqual(shards[0].at(-1), 0);
    const machines = { "# On the switch": [[hub, "controller"]], "# On each storage node": [] };
    for (const [index, host] of parse(fabric).hosts.entries()) {
      const side = teardown.keep(new Namespace());
      await connectHost(hub, side, host, index + 1);
      mkdirSync(join(homes, host.name, "shards"), { recursive: true });
      if (index > 0) writeFileSync(join(homes, host.name, "shards", `blk_${index}`), shards[index]);
      machines["# On each storage node"].push([side, host.name]);
      machines[`# On ${host.name}`] = [[side, host.name]];
    }

    let printed = "";
    const runLine = async (line, [namespace, name]) => {
      const cwd = join(homes, name);
      const shell = ["env", `PATH=${bin}:${process.env.PATH}`, "/bin/sh", "-c", `exec ${line.replace(/&$/, "")}`];
      const command = [...(await namespace.nsenterArguments()), ...shell];
      if (!line.endsWith("&")) printed += (await runTool("nsenter", command, { cwd })).stdout;
      else {
        const daemon = teardown.keep(new Daemon(["nsenter", ...command], cwd));
        if (line.startsWith("netec")) await daemon.logged({ msg: "listening", tls: true });
      }
    };
    let where = [];
    for (const line of codeBlock("README.md", "Deploy it", "sh").replaceAll("\\\n", "").split("\n").filter(Boolean)) {
      if (line.startsWith("# Copy")) copyCertificates(line, homes, machines["# On each storage node"]);
      else if (line.startsWith("#")) where = machines[line];
      else await Promise.all(where.map((machine) => runLine(line, machine)));
    }

    assert.ok(readFileSync(join(homes, "node1", "shards", "blk_0")).equals(shards[0]));
    assert.ok(readFileSync(join(homes, "node1", "copy")).equals(shards[0]));
    assert.match(printed, /^200 KB written to 3 replicas, as 1 block, 1 at a time and 1 mirrored/m);
    assert.match(printed, /^node1:blk_0: 200 KB rebuilt in the switch and verified, in /m);
    assert.match(
      printed,
      /^Switch tor: up, 0 of 64 tasks, 0 of 4480 slots, 0 of 16 mirrored pipelines\n {2}packets: .*result \d+.*\nAgents: 5 of 5 answer$/m,
    );
  }),
);
