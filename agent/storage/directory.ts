import { closeSync, constants, existsSync, fsync, open } from "node:fs";
import { lstat } from "node:fs/promises";
import { promisify } from "node:util";

/** Node has no openat(2), but on Linux a path through here starts at an open directory, wherever it has moved. */
const DESCRIPTORS = "/proc/self/fd";
const hasDescriptorPaths = existsSync(DESCRIPTORS);
const [openDescriptor, syncDescriptor] = [promisify(open), promisify(fsync)];

/** Without O_NONBLOCK, opening a FIFO would wait for a writer. */
export const NO_LINKS: number = constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK;
export const LINK = "its path has a symbolic link, which could lead out of the agent's root";

/** Rethrows a failure to open with NO_LINKS, in plain words if a link was the cause. */
export async function explainLink(path: string, error: unknown): Promise<never> {
  throw (await lstat(path).catch(() => undefined))?.isSymbolicLink() ? new Error(LINK) : error;
}

/** An open directory that is no symbolic link. Names joined to `path` lie in it. */
export class Directory {
  readonly path: string;
  readonly #descriptor: number;

  static async open(path: string): Promise<Directory> {
    const opening = openDescriptor(path, NO_LINKS | constants.O_DIRECTORY);
    return new Directory(path, await opening.catch((error) => explainLink(path, error)));
  }

  private constructor(path: string, descriptor: number) {
    this.path = hasDescriptorPaths ? `${DESCRIPTORS}/${descriptor}` : path;
    this.#descriptor = descriptor;
  }

  sync(): Promise<void> {
    return syncDescriptor(this.#descriptor);
  }

  /** Call this once. It needs no disk, and a trip through the thread pool would cost more than the call. */
  close(): void {
    closeSync(this.#descriptor);
  }
}
