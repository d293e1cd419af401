/** Compiles a generated program with p4c, for BMv2 or for a Tofino, and reads the result back for a control plane. */

import { existsSync } from "node:fs";
import { readFile, rm } from "node:fs/promises";
import { join } from "node:path";
import { InputError, NetecError } from "../util/errors.js";
import { runTool } from "../util/run-tool.js";
import { TOP_FILE } from "./emit/render.js";
import { type Manifest, readManifest } from "./manifest.js";
import { BMV2_FILE, MANIFEST_FILE, P4INFO_FILE, STRATUM_FILE, TOFINO_DIRECTORY } from "./program-files.js";
import type { SizingPlan } from "./sizing/plan.js";
import { chipOf } from "./tofino/chips.js";
import { formatComparison, whyOverBudget } from "./tofino/comparison.js";
import { assemble, BROKEN_PARSER_MESSAGE } from "./tofino/compiler.js";

/** A compiled program: everything that a control plane needs to load it into a switch and write its tables. */
export interface CompiledProgram {
  readonly manifest: Manifest;
  /** A serialised `p4.config.v1.P4Info`. */
  readonly p4info: Uint8Array;
  /** P4Runtime's `p4_device_config`: BMv2's JSON, or Stratum's `BfPipelineConfig` for a Tofino. */
  readonly deviceConfig: Uint8Array;
}

export interface CompileOptions {
  /** Stops the compiler when it is aborted. */
  readonly signal?: AbortSignal;
}

/** Compiles `directory/netec.p4` for BMv2, and returns the compiler's warnings. A failure leaves no output behind. */
export async function runP4c(directory: string, { signal }: CompileOptions = {}): Promise<string> {
  const args = ["--std", "p4-16", "--p4runtime-files", P4INFO_FILE, "-o", BMV2_FILE, TOP_FILE];
  try {
    return (await runTool("p4c-bm2-ss", args, { cwd: directory, signal })).stderr.trim();
  } catch (error) {
    await Promise.all([BMV2_FILE, P4INFO_FILE].map((file) => rm(join(directory, file), { force: true })));
    throw error;
  }
}

/** Reads the P4Info and the device config that a compiler wrote to a directory. */
export async function readPipeline(
  directory: string,
  deviceConfigFile: string = BMV2_FILE,
): Promise<Omit<CompiledProgram, "manifest">> {
  const read = (file: string): Promise<Buffer> =>
    readFile(join(directory, file)).catch(() => {
      throw new NetecError(`cannot read ${join(directory, file)}; run netec generate with --compile`);
    });
  return { p4info: await read(P4INFO_FILE), deviceConfig: await read(deviceConfigFile) };
}

/** Reads the program that `netec generate --compile` wrote to a directory. */
export async function readCompiledProgram(directory: string): Promise<CompiledProgram> {
  const manifest = readManifest(join(directory, MANIFEST_FILE));
  const pipeline = await readPipeline(directory, manifest.tofino ? STRATUM_FILE : BMV2_FILE);
  return { manifest, ...pipeline };
}

/**
 * Compiles the program in a generated directory, with any edits made to its P4, for the target that its manifest names.
 */
export async function compileProgram(
  directory: string,
  options: CompileOptions = {},
): Promise<CompiledProgram & { warnings: string }> {
  if (!existsSync(join(directory, TOP_FILE))) throw new InputError(`there is no ${TOP_FILE} in ${directory}`);
  const chip = chipOf(readManifest(join(directory, MANIFEST_FILE)).target);
  if (chip) {
    const { isLoadable } = await assemble(directory, chip, options.signal);
    if (!isLoadable) throw new NetecError(BROKEN_PARSER_MESSAGE);
  }
  const warnings = chip ? "" : await runP4c(directory, options);
  return { ...(await readCompiledProgram(directory)), warnings };
}

/** Where `compilePlan` prints: results go to `say`, and progress and warnings to `warn`. */
export interface CompileOutput {
  say(text: string): void;
  warn(text: string): void;
}

/**
 * Compiles the program that has just been generated from `plan`. For a Tofino it also prints predicted and actual
 * resource use, and fails, removing the device config, if the compiled program exceeds the profile's budget.
 */
export async function compilePlan(
  plan: SizingPlan,
  directory: string,
  signal: AbortSignal,
  { say, warn }: CompileOutput,
): Promise<void> {
  const chip = chipOf(plan.profile.target);
  if (!chip) {
    const warnings = await runP4c(directory, { signal });
    if (warnings) warn(warnings);
    return say(`Compiled them to ${BMV2_FILE} and ${P4INFO_FILE}.`);
  }
  warn(`Compiling for ${chip.title}, which can take a few minutes.`);
  const { usage, isLoadable } = await assemble(directory, chip, signal);
  say(formatComparison(plan, usage));
  const excess = whyOverBudget(plan.profile, usage);
  if (excess) {
    await rm(join(directory, STRATUM_FILE), { force: true });
    throw new NetecError(`the compiled program is over budget: ${excess}`);
  }
  const packed = isLoadable ? `, and packed its device config as ${STRATUM_FILE}` : "";
  say(`Assembled ${TOFINO_DIRECTORY}/pipe/${chip.name}.bin${packed}.`);
  if (!isLoadable) warn(`warning: ${BROKEN_PARSER_MESSAGE}`);
}
