import type { CommandModule } from "yargs";
import { InputError } from "../util/errors.js";
import { parseDuration } from "../util/units.js";
import { interruptible } from "./shared/interrupt.js";
import { valueOption } from "./shared/option-values.js";
import { JSON_OUTPUT, loadSecurity, type SecurityArguments, withSecurityOptions } from "./shared/options.js";
import { describeSelftest } from "./shared/selftest-output.js";

interface SelftestArguments extends SecurityArguments {
  fabric: string;
  replace: boolean | undefined;
  timeout: number | undefined;
  json: boolean | undefined;
}

function parseTimeoutMs(text: string): number {
  const seconds = parseDuration(text);
  if (seconds < 0.1 || seconds > 60) throw new InputError("expected 0.1s to 60s");
  return Math.round(1000 * seconds);
}

/** `netec selftest` runs known-answer repairs through a fabric's switches, and names the assumptions that fail. */
export const selftestCommand: CommandModule<object, SelftestArguments> = {
  command: "selftest",
  describe: "Run known-answer repairs through each switch, while no controller runs, and say which assumption fails",
  builder: (parser) =>
    withSecurityOptions(parser).options({
      fabric: {
        ...valueOption("fabric", "The YAML or JSON file that lists the switches, hosts and links", String),
        demandOption: true,
      },
      replace: {
        type: "boolean",
        describe: "Replace another program, or entries that the fabric file does not describe, instead of refusing",
      },
      timeout: valueOption(
        "timeout",
        "How long to wait for a test packet to be counted or to arrive (the default is 2s)",
        parseTimeoutMs,
      ),
      json: JSON_OUTPUT,
    }),
  async handler(args) {
    const { loadFabric } = await import("../controlplane/fabric/fabric.js");
    const { selftest } = await import("../controlplane/selftest/selftest.js");
    const fabric = await loadFabric(args.fabric);
    const security = await loadSecurity(args);
    const report = await interruptible((signal) =>
      selftest({
        fabric,
        security,
        replace: args.replace,
        timeoutMs: args.timeout,
        signal,
      }),
    );
    console.log(args.json ? JSON.stringify(report, null, 2) : describeSelftest(report));
    if (!report.passed) process.exitCode = 1;
  },
};
