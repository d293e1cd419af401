/** A controller, agents with pools, and a client in this process, joined by fake RDMA devices. */
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import type { BlockList } from "../../client/block-list.js";
import type { ControllerClient } from "../../client/client.js";
import { createLocal } from "../../client/local-files.js";
import { type Acknowledgement, RdmaTransport } from "../../client/rdma-transport.js";
import { type ReadOptions, type ReadReport, readFile } from "../../client/read-file.js";
import { type WriteOptions, writeBlock } from "../../client/write.js";
import { type FileOptions, type FileReport, writeFile } from "../../client/write-file.js";
import { withTeardown } from "../../util/teardown.js";
import { temporaryDirectory } from "./cli.js";
import { FakeDevice, type FakeNetwork } from "./fake-verbs.js";
import { type Loopback, withLoopback } from "./loopback.js";
import type { randomBlock } from "./writes.js";

type TestBlock = ReturnType<typeof randomBlock>;

interface RdmaOptions {
  /** Each agent's --memory, by its name. An agent with 0 has no pool. */
  readonly pools: Readonly<Record<string, number>>;
  readonly stallMs?: number;
  readonly ack?: Acknowledgement;
}

/** Its transfers go over RDMA, unless their options have `transport: undefined`. */
export interface RdmaCluster extends Loopback {
  readonly controller: ControllerClient;
  /** The devices of the agents, and of the client `me`. */
  readonly devices: Readonly<Record<string, FakeDevice>>;
  writeFile(block: TestBlock, options?: FileOptions): Promise<FileReport>;
  /** Writes one block at `path` on each of the hosts, and returns a block list for it. */
  writeTo(
    hosts: readonly string[],
    path: string,
    block: TestBlock,
    options?: Partial<WriteOptions>,
  ): Promise<BlockList>;
  read(list: BlockList, options?: ReadOptions): Promise<ReadReport & { data: Buffer }>;
  stored(host: string, path: string): Buffer;
}

/** Runs `work` on a cluster, and then checks that no host has left memory mapped or a link open. */
export async function withRdma<T>(
  { pools, stallMs, ack }: RdmaOptions,
  work: (cluster: RdmaCluster) => Promise<T>,
): Promise<T> {
  const network: FakeNetwork = new Map();
  const names = Object.keys(pools);
  const devices = Object.fromEntries(["me", ...names].map((name) => [name, new FakeDevice(network)]));
  const withPools = Object.entries(pools).filter(([, bytes]) => bytes > 0);
  const memory = Object.fromEntries(
    withPools.map(([name, bytes]) => [name, { bytes, verbs: devices[name] as FakeDevice }]),
  );
  const transport = new RdmaTransport(devices.me as FakeDevice, ack);
  const common = { client: "me", transport };
  const result = await withLoopback({ racks: [names], isOrdinary: true, stallMs, memory }, (controller, loopback) =>
    work({
      ...loopback,
      controller,
      devices,
      writeFile(block, options) {
        const file = { ...block, path: "file", checkUnchanged: async () => {} };
        return writeFile(controller, file, { ...common, ...options });
      },
      async writeTo(hosts, path, block, options) {
        const replicas = hosts.map((host) => ({ host, path }));
        const written = await writeBlock(controller, block, { ...common, replicas, ...options });
        return { bytes: block.bytes, sha256: block.sha256, blocks: [written] };
      },
      read: (list, options) =>
        withTeardown(async (teardown) => {
          const path = join(temporaryDirectory(), "out");
          const out = await createLocal("--out", path, false, teardown);
          const report = await readFile(controller, list, out, { ...common, ...options });
          return { ...report, data: readFileSync(path) };
        }),
      stored: (host, path) => readFileSync(join(loopback.disks, host, path)),
    }).finally(() => transport.close()),
  );
  for (const [name, { mapped, links }] of Object.entries(devices))
    assert.deepEqual([mapped.size, links.size], [0, 0], name);
  return result;
}
