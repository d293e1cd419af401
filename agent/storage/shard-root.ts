import { fstatSync, type Stats } from "node:fs";
import { type FileHandle, lstat, mkdir, open, opendir, realpath, rm, stat } from "node:fs/promises";
import { join } from "node:path";
import { PARTIAL_NAME, splitShardPath } from "../../protocol/shard-path.js";
import { causeOf, codeOf, InputError, NetecError } from "../../util/errors.js";
import { Directory, explainLink, LINK, NO_LINKS } from "./directory.js";

/** A shard could not be read or stored as asked, which no other way across the network would cure. */
export class StorageError extends NetecError {
  override name: string = "StorageError";
}

export const cannot = (verb: "read" | "write", path: string, error: unknown): StorageError =>
  new StorageError(`cannot ${verb} ${path}: ${causeOf(error)}`);

function sizeOf(found: Stats): number {
  if (found.isFile()) return found.size;
  throw new Error(found.isSymbolicLink() ? LINK : "it is not a file");
}

/** The one directory tree that an agent may touch. It is walked a name at a time, and no symbolic link is followed. */
export class ShardRoot {
  readonly path: string;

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

  async lengthOf(path: string): Promise<number> {
    return this.#reading(path, async (place) => sizeOf(await lstat(place)));
  }

  /** A regular file, open for reading. The caller closes it. */
  async openShard(path: string): Promise<{ file: FileHandle; bytes: number }> {
    return this.#reading(path, async (place) => {
      const file = await open(place, NO_LINKS).catch((error) => explainLink(place, error));
      try {
        return { file, bytes: sizeOf(fstatSync(file.fd)) };
      } catch (error) {
        await file.close();
        throw error;
      }
    });
  }

  /** The directory for a new shard, made if need be, and the shard's name in it. The caller closes the directory. */
  async makePlace(path: string): Promise<{ directory: Directory; name: string }> {
    const names = splitShardPath(path);
    const name = names.pop() as string;
    const walk = names.length > 0 ? this.#walk(names, true) : Directory.open(this.path);
    return { directory: await walk.catch((error) => Promise.reject(cannot("write", path, error))), name };
  }

  /** Removes the unfinished shards that an earlier agent left when it was killed, and counts them. */
  async sweep(before: number, signal: AbortSignal, path: string = this.path): Promise<number> {
    let removed = 0;
    const directory = await Directory.open(path);
    try {
      for await (const entry of await opendir(directory.path, { bufferSize: 256 })) {
        if (signal.aborted) break;
        const member = join(directory.path, entry.name);
        if (entry.isDirectory()) removed += await this.sweep(before, signal, member).catch(() => 0);
        if (!entry.isFile() || !PARTIAL_NAME.test(entry.name)) continue;
        const found = await lstat(member).catch(() => undefined);
        if (found && found.mtimeMs < before)
          removed += await rm(member).then(
            () => 1,
            () => 0,
          );
      }
    } finally {
      directory.close();
    }
    return removed;
  }

  async #reading<T>(path: string, work: (place: string) => Promise<T>): Promise<T> {
    const names = splitShardPath(path);
    const name = names.pop() as string;
    let directory: Directory | undefined;
    try {
      directory = names.length > 0 ? await this.#walk(names, false) : undefined;
      return await work(join(directory?.path ?? this.path, name));
    } catch (error) {
      throw cannot("read", path, error);
    } finally {
      directory?.close();
    }
  }

  async #walk(names: readonly string[], create: boolean): Promise<Directory> {
    let directory: Directory | undefined;
    for (const name of names) {
      const parent = directory;
      const path = join(parent?.path ?? this.path, name);
      try {
        directory = await Directory.open(path).catch(async (error) => {
          if (!create || codeOf(error) !== "ENOENT") throw error;
          await mkdir(path).catch((error) => (codeOf(error) === "EEXIST" ? undefined : Promise.reject(error)));
          // A shard is no more durable than the directories above it.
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
