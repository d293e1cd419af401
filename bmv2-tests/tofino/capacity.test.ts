/** Checks that a Tofino's tables take all that the sizer promises, under the driver's rules for their capacity. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { loadProfile } from "../../codegen/profile/profile.js";
import { sizeProfile } from "../../codegen/sizing/plan.js";
import { P4Info } from "../../controlplane/p4runtime/index.js";
import { NetecSwitch } from "../../controlplane/switch/netec-switch.js";
import { loadImage } from "../../embedded-switch/image.js";
import { capacityOf } from "../../embedded-switch/runtime/table-capacity.js";
import { SERVICE } from "../../testbed/network/layout.js";
import { range } from "../../util/arrays.js";
import { directClient } from "../simulation/direct-client.js";
import { buildProgram } from "../support/programs.js";

const hex = (byte) => byte.toString(16).padStart(2, "0");
const hostNumber = (index) => ({
  port: 8 + (index % 56),
  mac: `02:01:00:00:${hex(index >> 8)}:${hex(index % 256)}`,
  ip: `10.1.${index >> 8}.${index % 256}`,
  udpPort: 5000,
});

for (const [profile, ...settings] of [
  ["tofino"],
  ["tofino2"],
  ["tofino", "coding.multiply=bitmatrix", "coding.maxSenders=32"],
  ["tofino", "coding.multiply=sender", "coding.maxSenders=32", "workload.rate=1Mbit/s"],
]) {
  test(`[tna] ${[profile, ...settings].join(" ")} holds 1,024 hosts and the most tasks that the sizer allows`, async () => {
    const { maxTasks } = sizeProfile(loadProfile(profile, settings));
    const program = await buildProgram("embedded", [...settings, `workload.tasks=${maxTasks}`], [], profile);
    const { client } = directClient(loadImage(program), new P4Info(program.p4info), program.manifest.cpuPort, {});
    const hosts = range(1024).map(hostNumber);
    const device = await NetecSwitch.attach(client, program, { service: SERVICE, hosts });
    const senders = hosts.slice(1, 1 + program.manifest.maxSenders).map((host) => ({ ...host, coefficient: 2 }));
    for (const _ of range(maxTasks)) await device.openTask({ senders, receiver: hosts[0] });
    assert.equal((await client.readTable("senders")).length, maxTasks * senders.length);
  });
}

/** A chain of five replicas has four hops. Each is matched in both directions, and is both rewritten and watched. */
const ENTRIES_PER_PIPELINE = { mirror_trees: 1, mirror_guards: 8, mirror_copies: 8 };

test("[tna] the mirror's tables hold every hop of every pipeline", async () => {
  for (const pipelines of [1, 512, 1024]) {
    const settings = ["workload.tasks=0", `features.mirrorPipelines=${pipelines}`];
    const { tables } = loadImage(await buildProgram("embedded", settings, [], "tofino")).layout;
    for (const [name, entries] of Object.entries(ENTRIES_PER_PIPELINE)) {
      const table = tables.find((table) => table.name.endsWith(`.${name}`));
      assert.ok(capacityOf(table, "tna") >= entries * pipelines, `${name} is too small for ${pipelines} pipelines`);
    }
  }
});
