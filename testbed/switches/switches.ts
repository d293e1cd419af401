/** The two switches that a testbed can run, behind one interface. */
import { readPipeline, runP4c } from "../../codegen/compiler.js";
import { TOP_FILE } from "../../codegen/emit/render.js";
import { writeProgram } from "../../codegen/generate.js";
import type { Pipeline } from "../../controlplane/p4runtime/index.js";
import { buildImage } from "../../embedded-switch/image.js";
import type { RunningSwitch } from "../../embedded-switch/running-switch.js";
import { startEmbeddedSwitch } from "../../embedded-switch/server.js";
import { withTeardown } from "../../util/teardown.js";
import { findTool, type ToolName } from "../../util/tools.js";
import { scratchDirectory } from "../scratch.js";
import { startBmv2 } from "./bmv2.js";

export type SwitchName = "bmv2" | "embedded";

interface SwitchKind {
  /** The external tools that it needs. */
  readonly tools: readonly ToolName[];
  /** Compiles a program. `files` maps relative paths to contents, and its top file is `netec.p4`. */
  compile(files: ReadonlyMap<string, string>, signal?: AbortSignal): Promise<Pipeline & { warnings: string }>;
  start(options: { cpuPort: number }): Promise<RunningSwitch>;
}

/** How to compile a program for each kind of switch, and how to start one. */
export const SWITCHES: Readonly<Record<SwitchName, SwitchKind>> = {
  bmv2: {
    tools: ["p4c-bm2-ss", "simple_switch_grpc"],
    compile: (files, signal) =>
      withTeardown(async (teardown) => {
        const directory = await scratchDirectory(teardown);
        await writeProgram(directory, files);
        const warnings = await runP4c(directory, { signal });
        const pipeline = await readPipeline(directory);
        return { warnings, ...pipeline };
      }),
    start: startBmv2,
  },
  embedded: {
    tools: [],
    compile: async (files) => ({ ...buildImage(files, TOP_FILE), warnings: "" }),
    start: startEmbeddedSwitch,
  },
};

/** The tools that a kind of switch needs and that are not on PATH. */
export function missingTools(name: SwitchName): ToolName[] {
  return SWITCHES[name].tools.filter((tool) => !findTool(tool));
}
