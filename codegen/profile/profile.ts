/** Loads a profile by merging its layers: a built-in profile, the files that extend it, and `--set` values. */

import { existsSync } from "node:fs";
import { dirname, isAbsolute, join } from "node:path";
import { InputError, quote } from "../../util/errors.js";
import { check, didYouMean } from "../../util/schema.js";
import { readDocument } from "../../util/user-file.js";
import { BUILT_IN_PROFILES, DEFAULT_PROFILE } from "./built-in.js";
import { type Profile, type ProfileLayer, profileLayer, SECTIONS } from "./schema.js";

const MAX_EXTENDS_DEPTH = 8;

/** Returns a copy of `base` in which the layer's settings replace its own. */
export function applyLayer(base: Profile, layer: ProfileLayer): Profile {
  const merged = structuredClone(base);
  merged.target = layer.target ?? base.target;
  // Fixed tableBytes and bitmatrixBytes were chosen for one multiplication method, so another does not inherit them.
  if (layer.coding?.multiply && layer.coding.multiply !== base.coding.multiply) {
    Object.assign(merged.coding, { tableBytes: "auto", bitmatrixBytes: "auto" });
  }
  for (const section of SECTIONS) Object.assign(merged[section], layer[section]);
  return merged;
}

/** Loads a profile and everything that it extends. `children` are the files whose `extends` led to this one. */
function resolveProfile(name: string, children: readonly string[]): Profile {
  const builtIn = BUILT_IN_PROFILES.get(name);
  if (builtIn) return builtIn;
  const child = children.at(-1);
  const path = child && !isAbsolute(name) ? join(dirname(child), name) : name;
  const where = child ? `${child}: extends: ` : "";
  if (!existsSync(path)) {
    const names = [...BUILT_IN_PROFILES.keys()];
    const problem = `${JSON.stringify(name)} is neither a file nor one of the profiles ${names.join(", ")}`;
    throw new InputError(`${where}${problem}${didYouMean(name, names)}`);
  }
  if (children.includes(path))
    throw new InputError(`${where}${quote(name)} forms a cycle that leads back to this file`);
  if (children.length >= MAX_EXTENDS_DEPTH)
    throw new InputError(`${where}more than ${MAX_EXTENDS_DEPTH} files extend one another`);
  const layer = check(profileLayer, readDocument(path), path);
  return applyLayer(resolveProfile(layer.extends ?? DEFAULT_PROFILE, [...children, path]), layer);
}

/**
 * Parses `--set KEY=VALUE` settings into a single layer. Their order matters only if a key is repeated: the last wins.
 */
export function parseSettings(settings: readonly string[]): ProfileLayer {
  const merged: ProfileLayer = {};
  for (const setting of settings) {
    const [, key, value] = /^\s*([\w$]+(?:\.\w+){0,3})\s*=(.*)$/s.exec(setting) ?? [];
    if (key === undefined || value === undefined) {
      throw new InputError(`--set ${quote(setting)}: write KEY=VALUE, such as budget.stages=10`);
    }
    if (key === "extends") throw new InputError("--set cannot change extends; use --profile");
    const document = key.split(".").reduceRight<unknown>((inner, name) => ({ [name]: inner }), value.trim());
    const layer = check(profileLayer, document, "--set");
    merged.target = layer.target ?? merged.target;
    for (const section of SECTIONS) Object.assign(merged, { [section]: { ...merged[section], ...layer[section] } });
  }
  return merged;
}

/** Returns an error message if settings that are each valid contradict one another. */
function findConflict({ coding, workload, features }: Profile): string | undefined {
  if (features.tcpProxy && workload.tasks === 0)
    return "features.tcpProxy is only for repairs, but workload.tasks is 0";
  if (workload.tasks + features.mirrorPipelines === 0)
    return "workload.tasks and features.mirrorPipelines are both 0, so the program would do nothing; raise one";
  for (const method of ["table", "bitmatrix"] as const) {
    const bytes = coding[`${method}Bytes`];
    if (bytes === "auto") continue;
    const where = `coding.${method}Bytes is ${bytes}`;
    const isMethodUsed = coding.multiply === method || coding.multiply === "both";
    if (bytes % (coding.symbolBits / 8) !== 0)
      return `${where}, but ${coding.symbolBits}-bit symbols need an even number`;
    if (coding.multiply !== "auto" && isMethodUsed !== bytes > 0) {
      return `${where}, but coding.multiply is ${coding.multiply}; set either to auto`;
    }
  }
  if (coding.tableBytes === 0 && coding.bitmatrixBytes === 0) {
    return "coding.tableBytes and coding.bitmatrixBytes are both 0; set one to auto";
  }
  return undefined;
}

/**
 * Loads a built-in profile, or a YAML or JSON file, and applies `KEY=VALUE` settings such as `budget.stages=10`.
 * In the result, sizes are in bytes, rates in bytes per second and times in seconds.
 */
export function loadProfile(nameOrFile: string = DEFAULT_PROFILE, settings: readonly string[] = []): Profile {
  const profile = applyLayer(resolveProfile(nameOrFile, []), parseSettings(settings));
  const conflict = findConflict(profile);
  if (conflict) throw new InputError(`${nameOrFile}${settings.length > 0 ? " with --set" : ""}: ${conflict}`);
  return profile;
}
