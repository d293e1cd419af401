import type { CommandModule } from "yargs";
import { AGENT_PORT } from "../protocol/addresses.js";
import { type DaemonArguments, runDaemon, withDaemonOptions } from "./shared/daemon.js";
import { valueOption } from "./shared/option-values.js";

interface AgentArguments extends DaemonArguments {
  root: string;
}

/** `netec agent` is the daemon on each storage node. */
export const agentCommand: CommandModule<object, AgentArguments> = {
  command: "agent",
  describe: "Run a storage node's agent, which sends, rebuilds and stores shards and blocks for the controller",
  builder: (parser) =>
    withDaemonOptions(parser, AGENT_PORT).option("root", {
      ...valueOption("root", "The directory that holds the shards; nothing outside it is touched", String),
      demandOption: true,
    }),
  async handler(args) {
    const { setFlagsFromString } = await import("node:v8");
    // Each batch of packets leaves a little garbage, and V8 would keep growing the heap for as long as a transfer lasts.
    setFlagsFromString("--semi-space-growth-factor=1");
    const { allowRelaxedSimd } = await import("../coding/simd/engines.js");
    allowRelaxedSimd();
    const { startAgent } = await import("../agent/agent.js");
    await runDaemon(args, AGENT_PORT, (options) => startAgent({ ...options, root: args.root, sweep: true }));
  },
};
