import { createHash } from "node:crypto";
import { readdir, readFile, stat } from "node:fs/promises";
import { join } from "node:path";
import { TOP_FILE } from "../../codegen/emit/render.js";
import { BMV2_FILE, MANIFEST_FILE, P4INFO_FILE, STRATUM_FILE } from "../../codegen/program-files.js";

/** The files that a controller loads. A program has only one of the last two. */
const LOADED_FILES = [MANIFEST_FILE, P4INFO_FILE, BMV2_FILE, STRATUM_FILE];
const INCLUDE_DIRECTORY = "include";

/** The SHA-256 of each file that exists, by its path in the directory. */
type Digests = ReadonlyMap<string, string>;

/** Remembers what a program's directory held when it was loaded, in order to tell later whether it has changed. */
export class ProgramDirectory {
  readonly #path: string;
  /** A file is read again only if its length or its times have changed, because a Tofino's program is megabytes long. */
  readonly #known = new Map<string, { stamp: string; digest: string }>();
  #loaded: Digests = new Map();

  static async remember(path: string): Promise<ProgramDirectory> {
    const directory = new ProgramDirectory(path);
    directory.#loaded = await directory.#digests();
    return directory;
  }

  private constructor(path: string) {
    this.#path = path;
  }

  /** Says how the directory has changed and what to do about it, or returns undefined if it has not. */
  async describeChange(): Promise<string | undefined> {
    const now = await this.#digests();
    const files = new Set([...this.#loaded.keys(), ...now.keys()]);
    const changed = [...files].filter((file) => this.#loaded.get(file) !== now.get(file));
    if (changed.length === 0) return undefined;
    const start = `${this.#path} has changed since it was loaded`;
    const loaded = changed.filter((file) => LOADED_FILES.includes(file));
    if (!now.has(MANIFEST_FILE) || !now.has(P4INFO_FILE) || !(now.has(BMV2_FILE) || now.has(STRATUM_FILE)))
      return `${start}, and has no compiled program now; run netec generate --compile before the controller next starts`;
    if (loaded.length === 0) return `${start}, but only in its P4 source; compile that, and restart the controller`;
    return `${start}; restart the controller to load the new program, which briefly interrupts forwarding`;
  }

  async #digests(): Promise<Digests> {
    const includes = await readdir(join(this.#path, INCLUDE_DIRECTORY)).catch(() => []);
    const sources = includes.filter((name) => name.endsWith(".p4")).map((name) => join(INCLUDE_DIRECTORY, name));
    const digests = new Map<string, string>();
    for (const file of [...LOADED_FILES, TOP_FILE, ...sources]) {
      const digest = await this.#digestOf(join(this.#path, file)).catch(() => undefined);
      if (digest) digests.set(file, digest);
    }
    return digests;
  }

  async #digestOf(path: string): Promise<string | undefined> {
    const stats = await stat(path, { bigint: true });
    if (!stats.isFile()) return undefined;
    const stamp = `${stats.ino} ${stats.size} ${stats.ctimeNs}`;
    const known = this.#known.get(path);
    if (known?.stamp === stamp) return known.digest;
    const digest = createHash("sha256")
      .update(await readFile(path))
      .digest("hex");
    this.#known.set(path, { stamp, digest });
    return digest;
  }
}
