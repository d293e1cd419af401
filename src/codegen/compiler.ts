import { existsSync } from "node:fs";
import { readFile, rm } from "node:fs/promises";
import { join } from "node:path";
import { InputError, NetecError } from "../core/errors.js";
import { runTool } from "../core/run-tool.js";
import { type Manifest, readManifest } from "./manifest.js";
import { TOP_FILE } from "./render.js";

export const MANIFEST_FILE = "manifest.json";
const DEVICE_CONFIG_FILE = "netec.bmv2.json";
const P4INFO_FILE = "netec.p4info.bin";
export const COMPILED_FILES: readonly string[] = [DEVICE_CONFIG_FILE, P4INFO_FILE];

/** What a control plane loads into a switch. */
export interface CompiledProgram {
  readonly manifest: Manifest;
  /** A serialised `p4.config.v1.P4Info`. */
  readonly p4info: Uint8Array;
  readonly deviceConfig: Uint8Array;
}

export interface CompileOptions {
  readonly signal?: AbortSignal;
}

/** Compiles `directory/netec.p4` for BMv2, and returns whatever the compiler warned of. */
export async function runP4c(directory: string, { signal }: CompileOptions = {}): Promise<string> {
  if (!existsSync(join(directory, TOP_FILE))) throw new InputError(`there is no ${TOP_FILE} in ${directory}`);
  const args = ["--std", "p4-16", "--p4runtime-files", P4INFO_FILE, "-o", DEVICE_CONFIG_FILE, TOP_FILE];
  try {
    return (await runTool("p4c-bm2-ss", args, { cwd: directory, signal })).stderr.trim();
  } catch (error) {
    await Promise.all(COMPILED_FILES.map((file) => rm(join(directory, file), { force: true })));
    throw error;
  }
}

export async function readPipeline(directory: string): Promise<Omit<CompiledProgram, "manifest">> {
  const read = (file: string): Promise<Buffer> =>
    readFile(join(directory, file)).catch(() => {
      throw new NetecError(`cannot read ${join(directory, file)}; run netec generate with --compile`);
    });
  return { p4info: await read(P4INFO_FILE), deviceConfig: await read(DEVICE_CONFIG_FILE) };
}

/** Reads what `netec generate --compile` left in a directory. */
export async function readCompiledProgram(directory: string): Promise<CompiledProgram> {
  return { manifest: readManifest(join(directory, MANIFEST_FILE)), ...(await readPipeline(directory)) };
}

export async function compileProgram(
  directory: string,
  options: CompileOptions = {},
): Promise<CompiledProgram & { warnings: string }> {
  const warnings = await runP4c(directory, options);
  return { ...(await readCompiledProgram(directory)), warnings };
}
