/** Opens directories in a way that no symbolic link can redirect, even one that is swapped in later. */

import { closeSync, constants, existsSync, fsync, open } from "node:fs";
import { lstat } from "node:fs/promises";
import { promisify } from "node:util";

/**
 * Node has no openat(2). On Linux, a path through this directory does the same: it starts at an open directory, even if
 * that has since been moved.
 */
const DESCRIPTORS = "/proc/self/fd";
const hasDescriptorPaths = existsSync(DESCRIPTORS);
const openDescriptor = promisify(open);
const syncDescriptor = promisify(fsync);

/**
 * Flags to open for reading without following a symbolic link. Without O_NONBLOCK, opening a FIFO would wait for a
 * writer.
 */
export const READ_NO_FOLLOW: number = constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK;
/** The reason given for refusing a symbolic link. */
export const SYMLINK_MESSAGE = "its path has a symbolic link, which could lead out of the agent's root";

/** Rethrows a failure to open `path` with READ_NO_FOLLOW, with a clear message if a symbolic link was the cause. */
export async function rethrowOpenError(path: string, error: unknown): Promise<never> {
  const stats = await lstat(path).catch(() => undefined);
  throw stats?.isSymbolicLink() ? new Error(SYMLINK_MESSAGE) : error;
}

/** An open directory that is not a symbolic link. Join a name to `path` to reach an entry of this very directory. */
export class Directory {
  readonly path: string;
  readonly #descriptor: number;

  static async open(path: string): Promise<Directory> {
    const opening = openDescriptor(path, READ_NO_FOLLOW | constants.O_DIRECTORY);
    return new Directory(path, await opening.catch((error) => rethrowOpenError(path, error)));
  }

  private constructor(path: string, descriptor: number) {
    this.path = hasDescriptorPaths ? `${DESCRIPTORS}/${descriptor}` : path;
    this.#descriptor = descriptor;
  }

  sync(): Promise<void> {
    return syncDescriptor(this.#descriptor);
  }

  /** Call this once. It is synchronous because it needs no disk, and a trip through the thread pool would cost more. */
  close(): void {
    closeSync(this.#descriptor);
  }
}
