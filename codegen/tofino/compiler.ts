/** Runs p4c's Tofino back end and its assembler, and reads the resources that they allocated. */
import { readFile, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { z } from "zod";
import { NetecError } from "../../util/errors.js";
import { runTool } from "../../util/run-tool.js";
import { requireTool } from "../../util/tools.js";
import { TOP_FILE } from "../emit/render.js";
import { P4INFO_FILE, STRATUM_FILE, TOFINO_DIRECTORY } from "../program-files.js";
import type { Chip } from "./chips.js";
import { packForStratum } from "./device-config.js";
import type { StageUsage } from "./resources.js";

/** The name of the `Pipeline` in the top file. */
const PIPELINE = "pipe";
const SCHEMA_FILE = `${TOFINO_DIRECTORY}/bfrt.json`;

/** The message for a p4c build with a known bug: it drops every `select` from a parser, and reports no error. */
export const BROKEN_PARSER_MESSAGE: string =
  "this p4c-barefoot leaves the select statements out of parsers, so its binary would not work, and " +
  `${STRATUM_FILE} has not been written; the bug is fixed by https://github.com/p4lang/p4c/pull/5753`;

const list = z.array(z.unknown());
const resourcesSchema = z.object({
  resources: z.object({
    mau: z.object({
      mau_stages: z.array(
        z.object({
          rams: z.object({ srams: list }),
          tcams: z.object({ tcams: list }),
          map_rams: z.object({ maprams: list }),
          logical_tables: z.object({ ids: list }),
          meter_alus: z.object({ meters: list }),
        }),
      ),
    }),
  }),
});

/** Reads the compiler's `resources.json`, up to the last stage that holds a table. */
async function readUsage(path: string): Promise<StageUsage[]> {
  const json: unknown = await readFile(path, "utf8")
    .then(JSON.parse)
    .catch(() => undefined);
  const report = resourcesSchema.safeParse(json);
  if (!report.success) throw new NetecError(`cannot read the compiler's resource report, ${path}`);
  const stages = report.data.resources.mau.mau_stages.map((stage) => ({
    sramBlocks: stage.rams.srams.length,
    tcamBlocks: stage.tcams.tcams.length,
    mapRams: stage.map_rams.maprams.length,
    logicalTables: stage.logical_tables.ids.length,
    statefulAlus: stage.meter_alus.meters.length,
  }));
  return stages.slice(0, stages.findLastIndex(({ logicalTables }) => logicalTables > 0) + 1);
}

/** The outcome of compiling and assembling a program. */
export interface Assembly {
  /** The resources used in each stage. */
  readonly usage: readonly StageUsage[];
  /** Whether the device config was written. It is not if the compiler has the bug that drops `select` statements. */
  readonly isLoadable: boolean;
}

/**
 * Compiles and assembles `directory/netec.p4`, and packs the result for Stratum. Only assembling shows that a program
 * fits, since the compiler alone accepts programs that need more stages than the chip has.
 */
export async function assemble(directory: string, chip: Chip, signal?: AbortSignal): Promise<Assembly> {
  requireTool("bfas");
  const options = { cwd: directory, signal };
  const output = `${TOFINO_DIRECTORY}/${PIPELINE}`;
  const read = (file: string): Promise<Buffer> => readFile(join(directory, file));
  for (const file of [TOFINO_DIRECTORY, STRATUM_FILE])
    await rm(join(directory, file), { force: true, recursive: true });
  await runTool(
    "p4c-barefoot",
    [
      "--target",
      chip.name,
      "--arch",
      chip.architecture,
      `-D__TARGET_TOFINO__=${chip.generation}`,
      // The program sets only the metadata that it goes on to read, which the compiler cannot always see.
      "--Wdisable=uninitialized-out-param",
      "--Wdisable=uninitialized-use",
      // Both servers support only standard P4Runtime counters, and not vendor externs. This flag also takes the
      // pipeline's prefix off the names, without which bf_switchd would not find them in context.json.
      "--p4runtime-files",
      P4INFO_FILE,
      "--p4runtime-force-std-externs",
      "--bf-rt-schema",
      SCHEMA_FILE,
      "-g",
      "-o",
      TOFINO_DIRECTORY,
      TOP_FILE,
    ],
    options,
  );
  await runTool("bfas", ["-o", output, `${output}/netec.bfa`], options);
  const context = await read(`${output}/context.json`);
  const binary = await read(`${output}/${chip.name}.bin`);
  const usage = await readUsage(join(directory, output, "logs", "resources.json"));

  // A correctly compiled parser has a match on the EtherType of IPv4.
  const assembly = String(await read(`${output}/netec.bfa`));
  const isLoadable = /^ +0x(\*\*)*0800(\*\*)*:$/m.test(assembly);
  const schema = await read(SCHEMA_FILE);
  const config = packForStratum({ programName: "netec", pipelineName: PIPELINE, binary, context, schema });
  if (isLoadable) await writeFile(join(directory, STRATUM_FILE), config);
  return { usage, isLoadable };
}
