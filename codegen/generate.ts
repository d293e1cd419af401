/** Turns a sizing plan into a program's files, and writes them to a directory. */

import { existsSync } from "node:fs";
import { mkdir, rename, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { causeOf, InputError, NetecError } from "../util/errors.js";
import { renderDissector } from "./emit/dissector.js";
import { INCLUDE_DIRECTORY, P4_FILES, renderP4, type TemplateReader } from "./emit/render.js";
import { manifestOf, readManifest } from "./manifest.js";
import { COMPILED_FILES, MANIFEST_FILE, TOFINO_DIRECTORY } from "./program-files.js";
import { explainWhyNoFit } from "./report/text.js";
import type { SizingPlan } from "./sizing/plan.js";

const BINDINGS_FILE = "bindings.ts";
const DISSECTOR_FILE = "netec.lua";
/** Every file that netec may write to a program directory. It never touches any other file there. */
const OWNED_FILES: readonly string[] = [MANIFEST_FILE, BINDINGS_FILE, DISSECTOR_FILE, ...P4_FILES, ...COMPILED_FILES];

/** Renders the manifest and the P4 source in memory, keyed by relative path. Throws if the plan does not fit. */
export function renderProgram(plan: SizingPlan, read?: TemplateReader): Map<string, string> {
  if (!plan.fits) throw new NetecError(explainWhyNoFit(plan));
  const manifest = `${JSON.stringify(manifestOf(plan), null, 2)}\n`;
  return new Map([[MANIFEST_FILE, manifest], ...renderP4(plan, read)]);
}

function hasNetecManifest(directory: string): boolean {
  try {
    readManifest(join(directory, MANIFEST_FILE));
    return true;
  } catch {
    return false;
  }
}

/**
 * Writes a program's files. An earlier program in the directory is replaced completely, so that no stale include or
 * binary stays beside the new manifest.
 */
export async function writeProgram(directory: string, files: ReadonlyMap<string, string>): Promise<void> {
  const existing = OWNED_FILES.map((file) => join(directory, file)).filter((path) => existsSync(path));
  if (existing.length > 0 && !hasNetecManifest(directory)) {
    throw new InputError(
      `${existing[0]} would be overwritten, and its directory has no netec manifest; move it or choose another directory`,
    );
  }
  // Write every new file under a temporary name before removing or replacing any old one.
  const temporaryPath = (file: string): string => join(directory, `${file}.${process.pid}.partial`);
  try {
    await mkdir(join(directory, INCLUDE_DIRECTORY), { recursive: true });
    for (const [file, text] of files) await writeFile(temporaryPath(file), text);
    for (const file of OWNED_FILES) {
      if (!files.has(file)) await rm(join(directory, file), { force: true, recursive: file === TOFINO_DIRECTORY });
    }
    for (const file of files.keys()) await rename(temporaryPath(file), join(directory, file));
  } catch (error) {
    await Promise.allSettled([...files.keys()].map((file) => rm(temporaryPath(file))));
    throw new NetecError(`cannot write to ${directory}: ${causeOf(error)}`);
  }
}

/** Writes a plan's P4, manifest, TypeScript bindings and Wireshark dissector, and returns their relative paths. */
export async function generateProgram(plan: SizingPlan, directory: string): Promise<string[]> {
  const files = renderProgram(plan);
  // ts-morph loads the whole TypeScript compiler, which is slow, so it is imported only when it is needed.
  const { renderBindings } = await import("./emit/bindings.js");
  files.set(BINDINGS_FILE, renderBindings(plan));
  files.set(DISSECTOR_FILE, renderDissector());
  await writeProgram(directory, files);
  return [...files.keys()];
}
