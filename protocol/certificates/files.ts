/** Reads and writes the files of `netec certs`, so that no reader sees half of one and no key is ever replaced. */

import { randomUUID } from "node:crypto";
import { link, mkdir, open, readdir, readFile, rename, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import { causeOf, errorCodeOf, InputError, NetecError } from "../../util/errors.js";

export interface NewFile {
  readonly path: string;
  readonly contents: Buffer;
  /** A key can be read only by its owner, and is written only where there is no file. */
  readonly isKey?: boolean;
}

function undefinedIfAbsent(path: string, error: unknown): undefined {
  if (errorCodeOf(error) === "ENOENT") return undefined;
  throw new InputError(`cannot read ${path}: ${causeOf(error)}`);
}

export function readIfExists(path: string): Promise<Buffer | undefined> {
  return readFile(path).catch((error) => undefinedIfAbsent(path, error));
}

/** Lists the names of the directories in a directory, which need not exist. */
export async function listDirectories(path: string): Promise<string[]> {
  const entries = await readdir(path, { withFileTypes: true }).catch((error) => undefinedIfAbsent(path, error));
  return (entries ?? []).flatMap((entry) => (entry.isDirectory() ? entry.name : [])).sort();
}

export async function writeAtomically({ path, contents, isKey }: NewFile): Promise<void> {
  const temporary = join(dirname(path), `.netec-${randomUUID()}.tmp`);
  try {
    await mkdir(dirname(path), { recursive: true, mode: 0o700 });
    const file = await open(temporary, "wx", isKey ? 0o600 : 0o644);
    await file
      .writeFile(contents)
      .then(() => file.sync())
      .finally(() => file.close());
    // Unlike a rename, a link fails if the name is taken.
    await (isKey ? link(temporary, path) : rename(temporary, path));
  } catch (error) {
    throw new NetecError(`cannot write ${path}: ${causeOf(error)}`);
  } finally {
    await rm(temporary, { force: true }).catch(() => {});
  }
}
