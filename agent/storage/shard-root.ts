import { fstatSync, type Stats } from "node:fs";
import { type FileHandle, lstat, mkdir, open, opendir, realpath, rm, stat } from "node:fs/promises";
import { join } from "node:path";
import { PARTIAL_NAME, splitShardPath } from "../../protocol/shard-path.js";
import { causeOf, errorCodeOf, InputError, NetecError } from "../../util/errors.js";
import { CommitOrder } from "./commit-order.js";
import { Directory, READ_NO_FOLLOW, rethrowOpenError, SYMLINK_MESSAGE } from "./directory.js";
import { PlainFile, type ShardFile, type ShardStore } from "./shard-file.js";

/**
 * A shard could not be read or stored. The fault is in the file or the disk, so trying another route would not help.
 */
export class StorageError extends NetecError {
  override name: string = "StorageError";
}

/** Builds the error "cannot read PATH: CAUSE", or the same for writing. */
export const storageError = (verb: "read" | "write", path: string, error: unknown): StorageError =>
  new StorageError(`cannot ${verb} ${path}: ${causeOf(error)}`, { cause: error });

function sizeOf(found: Stats): number {
  if (found.isFile()) return found.size;
  throw new Error(found.isSymbolicLink() ? SYMLINK_MESSAGE : "it is not a file");
}

/**
 * The one directory tree that an agent may touch. Every path is relative to it and is resolved one name at a time,
 * without following symbolic links, so that none can lead outside.
 */
export class ShardRoot implements ShardStore {
  readonly path: string;
  readonly commitOrder: CommitOrder = new CommitOrder();

  static async open(directory: string): Promise<ShardRoot> {
    const path = await realpath(directory).catch((error) =>
      Promise.reject(new InputError(`${directory}: ${causeOf(error)}`)),
    );
    if (!(await stat(path)).isDirectory()) throw new InputError(`${directory} is not a directory`);
    return new ShardRoot(path);
  }

  private constructor(path: string) {
    this.path = path;
  }

  /** Returns the length of a regular file. */
  async lengthOf(path: string): Promise<number> {
    return this.#withLocation(path, async (location) => sizeOf(await lstat(location)));
  }

  /** Opens a regular file for reading, and returns it with its length. The caller closes it. */
  async openShard(path: string): Promise<{ file: FileHandle; bytes: number }> {
    return this.#withLocation(path, async (location) => {
      const file = await open(location, READ_NO_FOLLOW).catch((error) => rethrowOpenError(location, error));
      try {
        return { file, bytes: sizeOf(fstatSync(file.fd)) };
      } catch (error) {
        await file.close();
        throw error;
      }
    });
  }

  async openFile(path: string): Promise<ShardFile> {
    const { file, bytes } = await this.openShard(path);
    return new PlainFile(file, bytes);
  }

  /**
   * Opens the directory that a new shard belongs in, creating it if necessary, and returns it with the shard's file
   * name. The caller closes the directory.
   */
  async createParentDirectory(path: string): Promise<{ directory: Directory; name: string }> {
    const names = splitShardPath(path);
    const name = names.pop() as string;
    await this.commitOrder.settled(path);
    const walk = names.length > 0 ? this.#walk(names, true) : Directory.open(this.path);
    const directory = await walk.catch((error) => Promise.reject(storageError("write", path, error)));
    return { directory, name };
  }

  /**
   * Removes the unfinished shards that an earlier agent left when it was killed, and returns their number. It removes
   * only files last modified before the time `before`, and tells `onRemoved` the path of each.
   */
  async sweep(
    before: number,
    signal: AbortSignal,
    onRemoved?: (path: string) => void,
    path: string = this.path,
  ): Promise<number> {
    let removed = 0;
    const directory = await Directory.open(path);
    try {
      for await (const entry of await opendir(directory.path, { bufferSize: 256 })) {
        if (signal.aborted) break;
        const member = join(directory.path, entry.name);
        if (entry.isDirectory()) {
          const onRemovedBelow = (below: string): void => onRemoved?.(`${entry.name}/${below}`);
          removed += await this.sweep(before, signal, onRemovedBelow, member).catch(() => 0);
        }
        if (!entry.isFile() || !PARTIAL_NAME.test(entry.name)) continue;
        const found = await lstat(member).catch(() => undefined);
        const isStale = found !== undefined && found.mtimeMs < before;
        if (!isStale) continue;
        try {
          await rm(member);
          removed++;
          onRemoved?.(entry.name);
        } catch {
          // One file that cannot be removed is no reason to leave the others.
        }
      }
    } finally {
      directory.close();
    }
    return removed;
  }

  /** Calls `work` with a safe location from which to read `path`. The location is valid only during the call. */
  async #withLocation<T>(path: string, work: (location: string) => Promise<T>): Promise<T> {
    const names = splitShardPath(path);
    const name = names.pop() as string;
    await this.commitOrder.settled(path);
    let directory: Directory | undefined;
    try {
      directory = names.length > 0 ? await this.#walk(names, false) : undefined;
      return await work(join(directory?.path ?? this.path, name));
    } catch (error) {
      throw storageError("read", path, error);
    } finally {
      directory?.close();
    }
  }

  /**
   * Opens each of the nested directories in turn, and returns the last. With `create`, it makes those that are missing.
   */
  async #walk(names: readonly string[], create: boolean): Promise<Directory> {
    let directory: Directory | undefined;
    for (const name of names) {
      const parent = directory;
      const path = join(parent?.path ?? this.path, name);
      try {
        directory = await Directory.open(path).catch(async (error) => {
          if (!create || errorCodeOf(error) !== "ENOENT") throw error;
          await mkdir(path).catch((error) => (errorCodeOf(error) === "EEXIST" ? undefined : Promise.reject(error)));
          // A shard survives a crash only if the directories above it do, so the new entry is flushed.
          const above = parent ?? (await Directory.open(this.path));
          await above.sync().finally(() => (parent ? undefined : above.close()));
          return Directory.open(path);
        });
      } finally {
        parent?.close();
      }
    }
    return directory as Directory;
  }
}
