import { totalmem } from "node:os";
import type { CommandModule } from "yargs";
import type { AgentOptions } from "../agent/agent.js";
import { parseVolumeList } from "../agent/storage/hdfs/volume-list.js";
import { AGENT_PORT } from "../protocol/addresses.js";
import { InputError, quote } from "../util/errors.js";
import { formatBytes, parseBytes } from "../util/units.js";
import { type DaemonArguments, runDaemon, withDaemonOptions } from "./shared/daemon.js";
import { valueOption } from "./shared/option-values.js";

interface AgentArguments extends DaemonArguments {
  root: string;
  "hdfs-volumes": string[] | undefined;
  memory: number | undefined;
}

const MIN_MEMORY_BYTES = 2 ** 20;

function parseMemory(text: string): number {
  const bytes = parseBytes(text);
  if (bytes < MIN_MEMORY_BYTES) throw new InputError(`expected at least 1MiB, not ${quote(text)}`);
  if (bytes > totalmem()) throw new InputError(`this machine has only ${formatBytes(totalmem())}`);
  return bytes;
}

async function openMemory(bytes: number): Promise<AgentOptions["memory"]> {
  const { openVerbsForPool } = await import("../agent/transport/rdma/native/support.js");
  return { bytes, verbs: openVerbsForPool(bytes) };
}

/** `netec agent` is the daemon on each storage node. */
export const agentCommand: CommandModule<object, AgentArguments> = {
  command: "agent",
  describe: "Run a storage node's agent, which sends, rebuilds and stores shards and blocks for the controller",
  builder: (parser) =>
    withDaemonOptions(parser, AGENT_PORT).options({
      root: {
        ...valueOption("root", "The directory that holds the shards; nothing outside it is written", String),
        demandOption: true,
      },
      "hdfs-volumes": valueOption(
        "hdfs-volumes",
        "The directories of this node's HDFS DataNode, as in dfs.datanode.data.dir; they are only read",
        parseVolumeList,
      ),
      memory: valueOption("memory", "Keep up to this much of blocks in memory for RDMA, such as 8GiB", parseMemory),
    }),
  async handler(args) {
    const { setFlagsFromString } = await import("node:v8");
    // Each batch of packets leaves a little garbage, and V8 would keep growing the heap for as long as a transfer lasts.
    setFlagsFromString("--semi-space-growth-factor=1");
    const { allowRelaxedSimd } = await import("../coding/simd/engines.js");
    allowRelaxedSimd();
    const { startAgent } = await import("../agent/agent.js");
    await runDaemon(args, AGENT_PORT, async (options) => {
      const memory = args.memory === undefined ? undefined : await openMemory(args.memory);
      return startAgent({ ...options, root: args.root, hdfsVolumes: args["hdfs-volumes"], memory, sweep: true });
    });
  },
};
