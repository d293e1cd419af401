import { access, constants, mkdir, mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { causeOf, InputError, NetecError } from "../util/errors.js";
import type { Teardown } from "../util/teardown.js";

/** A directory that only this user can enter, and that goes at teardown. */
export async function scratchDirectory(teardown: Teardown, parent: string = tmpdir()): Promise<string> {
  const directory = await mkdtemp(join(parent, "netec-")).catch((error) => {
    throw new NetecError(`cannot make a temporary directory in ${parent}: ${causeOf(error)}`);
  });
  teardown.add(() => rm(directory, { recursive: true, force: true }));
  return directory;
}

/** The user's `--out`, made if need be. */
export async function outputDirectory(out: string): Promise<string> {
  await mkdir(out, { recursive: true })
    .then(() => access(out, constants.W_OK))
    .catch((error) => Promise.reject(new InputError(`--out ${out}: ${causeOf(error)}`)));
  return out;
}

/** A scratch directory for Unix sockets, whose paths are limited to about 100 bytes, and which gRPC reads as URIs. */
export function socketDirectory(teardown: Teardown): Promise<string> {
  return scratchDirectory(teardown, /^\/[\w/.-]{1,70}$/.test(tmpdir()) ? tmpdir() : "/tmp");
}
