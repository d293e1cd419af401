import { access, constants, mkdir, mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { causeOf, InputError, NetecError } from "../util/errors.js";
import type { Teardown } from "../util/teardown.js";

/** Creates a temporary directory that only this user can enter, and that is removed at teardown. */
export async function scratchDirectory(teardown: Teardown, parent: string = tmpdir()): Promise<string> {
  const directory = await mkdtemp(join(parent, "netec-")).catch((error) => {
    throw new NetecError(`cannot make a temporary directory in ${parent}: ${causeOf(error)}`);
  });
  teardown.add(() => rm(directory, { recursive: true, force: true }));
  return directory;
}

/** Creates the user's `--out` directory if it is missing, and checks that it is writable. */
export async function outputDirectory(out: string): Promise<string> {
  try {
    await mkdir(out, { recursive: true });
    await access(out, constants.W_OK);
  } catch (error) {
    throw new InputError(`--out ${out}: ${causeOf(error)}`);
  }
  return out;
}

/**
 * Creates a temporary directory for Unix sockets. Their paths are limited to about 100 bytes, and gRPC parses them as URIs,
 * so this falls back to /tmp if the usual temporary directory has a long path or unusual characters.
 */
export function socketDirectory(teardown: Teardown): Promise<string> {
  const isShortAndPlain = /^\/[\w/.-]{1,70}$/.test(tmpdir());
  return scratchDirectory(teardown, isShortAndPlain ? tmpdir() : "/tmp");
}
