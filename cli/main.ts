#!/usr/bin/env node
/**
 * The `netec` command: it picks a subcommand, and turns its failure into one line on stderr and an exit code.
 *
 * Every subcommand is loaded here, so each imports its heavy modules inside its handler. That way no command pays at
 * start-up for another's libraries.
 */
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import type Yargs from "yargs";
import { causeOf, errorCodeOf, InputError, NetecError } from "../util/errors.js";
import { PACKAGE_ROOT } from "../util/package-root.js";
import { agentCommand } from "./agent.js";
import { certsCommand } from "./certs.js";
import { controllerCommand } from "./controller.js";
import { demoCommand } from "./demo.js";
import { doctorCommand } from "./doctor.js";
import { generateCommand } from "./generate.js";
import { hdfsConnectorCommand } from "./hdfs-connector.js";
import { planCommand } from "./plan.js";
import { readCommand } from "./read.js";
import { repairCommand } from "./repair.js";
import { scrubCommand } from "./scrub.js";
import { selftestCommand } from "./selftest.js";
import { type CommandLine, withFlagHints } from "./shared/flag-hints.js";
import { sizeCommand } from "./size.js";
import { statusCommand } from "./status.js";
import { upCommand } from "./up.js";
import { writeCommand } from "./write.js";

// This is the CommonJS build of yargs, because its ES module wraps the lines of --help in the middle of words.
const yargs = createRequire(import.meta.url)("yargs/yargs") as typeof Yargs;

const { version } = JSON.parse(readFileSync(join(PACKAGE_ROOT, "package.json"), "utf8")) as {
  version: string;
};

// gRPC prints some errors as well as returning them, which would put stray lines among ours.
process.env.GRPC_VERBOSITY ??= "NONE";

process.stderr.on("error", () => {});
process.stdout.on("error", (error) => {
  // A reader such as `head` may close the pipe early, which is not a failure.
  if (errorCodeOf(error) === "EPIPE") return;
  console.error(`netec: cannot write the result: ${causeOf(error)}`);
  process.exitCode = 1;
});

let commandLine: CommandLine = { _: [] };

try {
  await yargs(process.argv.slice(2))
    .scriptName("netec")
    .usage("$0 <command>\n\nRebuilds erasure-coded shards, and mirrors replicated writes, inside P4 switches.")
    .locale("en")
    .version(version)
    .parserConfiguration({ "dot-notation": false, "boolean-negation": false, "camel-case-expansion": false })
    .middleware((args) => {
      commandLine = args;
    })
    .command(sizeCommand)
    .command(generateCommand)
    .command(demoCommand)
    .command(upCommand)
    .command(controllerCommand)
    .command(agentCommand)
    .command(certsCommand)
    .command(repairCommand)
    .command(scrubCommand)
    .command(writeCommand)
    .command(readCommand)
    .command(planCommand)
    .command(statusCommand)
    .command(selftestCommand)
    .command(doctorCommand)
    .command(hdfsConnectorCommand)
    .demandCommand(
      1,
      "name a command: size, generate, demo, up, controller, agent, certs, repair, scrub, write, read, plan, status, selftest or doctor",
    )
    .recommendCommands()
    .strict()
    .alias("help", "h")
    .wrap(Math.min(110, process.stdout.columns || 110))
    .fail((message, error) => {
      if (!message) throw error;
      throw new InputError(error ? message : `${message.replace(/\s*\n\s*/g, " ")} (see --help)`);
    })
    .parseAsync();
} catch (error) {
  // Only a bug in netec gets a stack trace. A system error, such as a full disk, is not one.
  const isSystemError = error instanceof Error && "syscall" in error;
  if (!(error instanceof NetecError) && !isSystemError) throw error;
  console.error(`netec: ${withFlagHints(error.message, commandLine)}`);
  process.exitCode ??= error instanceof InputError ? 2 : 1;
}

// gRPC cannot close a connection whose peer hangs, which would keep the process alive for ever. So once stdout has been
// flushed, the process gets half a second to end by itself.
process.stdout.write("", () => setTimeout(() => process.exit(), 500).unref());
