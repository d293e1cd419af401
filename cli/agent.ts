import type { CommandModule } from "yargs";
import { AGENT_PORT } from "../protocol/addresses.js";
import { type DaemonArguments, runDaemon, withDaemon } from "./daemon.js";
import { value } from "./options.js";

export const agentCommand: CommandModule<object, DaemonArguments & { root: string }> = {
  command: "agent",
  describe: "Send, rebuild and store a storage node's shards and blocks for the controller",
  builder: (parser) =>
    withDaemon(parser, AGENT_PORT).option("root", {
      ...value("root", "The directory of the shards; nothing outside it is touched", String),
      demandOption: true,
    }),
  async handler(args) {
    // Each batch leaves a little garbage, for which V8 would go on enlarging the heap the longer a transfer lasts.
    (await import("node:v8")).setFlagsFromString("--semi-space-growth-factor=1");
    (await import("../coding/simd/engines.js")).allowRelaxedSimd();
    const { startAgent } = await import("../agent/agent.js");
    await runDaemon(args, AGENT_PORT, (options) => startAgent({ ...options, root: args.root, sweep: true }));
  },
};
