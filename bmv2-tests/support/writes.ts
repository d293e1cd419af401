/** Helpers for tests of replicated writes between network namespaces, with the kernel's TCP. */
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import type { Block } from "../../agent/replication/writer.js";
import { type WriteOptions, type WriteReport, writeBlock } from "../../client/write.js";
import { loadTopology, placeReplicas, type Topology } from "../../testbed/network/topology.js";
import type { Setup } from "../../testbed/setup.js";
import type { Testbed } from "../../testbed/testbed.js";
import { at } from "../../util/arrays.js";
import { randomBytes, seededRandom } from "../../util/random.js";
import { type ServiceOptions, withService } from "./service.js";

/** Makes a block of seeded random bytes in memory. */
export function randomBlock(bytes: number, seed: number = 1): Block & { data: Buffer } {
  const data = randomBytes(seededRandom(seed), bytes);
  const sha256 = createHash("sha256").update(data).digest("hex");
  return { data, bytes, sha256, read: async (offset, length) => data.subarray(offset, offset + length) };
}

/** A testbed that can write blocks from its topology's client. */
export interface Writer extends Testbed {
  /**
   * Writes a new block to `count` replicas, and asserts that each has it. `crossings` is the traffic between switches,
   * divided by the block's length.
   */
  write(bytes: number, count: number, options?: Partial<WriteOptions>): Promise<WriteReport & { crossings: number }>;
}

/** Runs `work` on a testbed with mirroring, and checks that no mirror or write is left behind. */
export function withWriter(
  on: Setup["switch"],
  { layout = loadTopology(), ...options }: Partial<ServiceOptions> & { layout?: Topology },
  work: (writer: Writer) => Promise<unknown>,
): Promise<void> {
  const { hosts } = layout.names;
  const service = {
    settings: ["features.mirrorPipelines=4"],
    stallMs: 60_000,
    ...options,
    layout,
    hosts: hosts.length,
  };
  return withService({ switch: on, links: "namespaces" }, service, async (testbed, roots) => {
    let written = 0;
    const between = async (): Promise<number> => (await testbed.wiring?.countBytes())?.betweenSwitches ?? 0;
    const write: Writer["write"] = async (bytes, count, changes) => {
      const path = `block-${++written}`;
      const block = randomBlock(bytes, written);
      const before = await between();
      const { client } = layout.write;
      const { tcp } = at(testbed.hosts, hosts.indexOf(client));
      const replicas = placeReplicas(layout, count).map((host) => ({ host, path }));
      const report = await writeBlock(testbed.controller, block, { client, tcp, replicas, ...changes });
      for (const { host } of replicas)
        assert.ok(
          readFileSync(join(at(roots, hosts.indexOf(host)), path)).equals(block.data),
          `the replica on ${host} differs`,
        );
      return { ...report, crossings: ((await between()) - before) / bytes };
    };
    await work({ ...testbed, write });
    const { switches, mirrors, writes } = await testbed.controller.status();
    assert.deepEqual([switches.filter((device) => device.mirrorPipelinesUsed > 0), mirrors, writes], [[], [], 0]);
  });
}
