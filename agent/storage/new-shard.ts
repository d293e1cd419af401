import { randomUUID } from "node:crypto";
import type { BigIntStats, Stats } from "node:fs";
import { type FileHandle, link, lstat, open, rename, rm } from "node:fs/promises";
import { join } from "node:path";
import type { ChangeKind } from "../../protocol/file-changes.js";
import { causeOf, errorCodeOf } from "../../util/errors.js";
import type { CommitOrder, LateCommit } from "./commit-order.js";
import type { Directory } from "./directory.js";
import { keepIfDifferent } from "./old-file.js";
import { type ShardRoot, storageError } from "./shard-root.js";

const ALREADY_EXISTS = new Error("it exists already, and the request did not ask to overwrite it");

/** A background flush starts whenever this much is unflushed. Left to the kernel, it would all wait for the commit. */
const WRITE_BACK_BYTES = 8 * 1024 * 1024;

const NO_HARD_LINK_CODES = ["EPERM", "ENOTSUP", "ENOSYS"];

const lstatIfExists = (path: string): Promise<Stats | undefined> =>
  lstat(path).catch((error) => (errorCodeOf(error) === "ENOENT" ? undefined : Promise.reject(error)));

async function checkDestination(final: string, overwrite: boolean): Promise<void> {
  const existing = await lstatIfExists(final);
  if (existing && !existing.isFile()) throw new Error("something that is not a file is there");
  if (existing && !overwrite) throw ALREADY_EXISTS;
}

/**
 * Gives a file its final name, and fails if that name has been taken meanwhile. A hard link does so atomically, which a
 * rename does not. On a file system without hard links, such as exFAT, it checks first and then renames.
 */
async function renameWithoutReplacing(partial: string, final: string): Promise<void> {
  await link(partial, final).catch(async (error) => {
    if (!NO_HARD_LINK_CODES.includes(errorCodeOf(error) ?? "")) throw error;
    if (await lstatIfExists(final)) throw ALREADY_EXISTS;
    await rename(partial, final);
  });
}

/** Hears of each change to a file, as soon as it has been made. */
export type ChangeListener = (kind: ChangeKind, path: string) => void;

/**
 * A shard or block that is being written. It is a hidden file in the destination's directory until `commit` renames it,
 * so nobody sees incomplete or unverified bytes under the real name.
 */
export class NewShard {
  readonly #order: CommitOrder;
  readonly #path: string;
  readonly #overwrite: boolean;
  readonly #directory: Directory;
  readonly #names: { readonly partial: string; readonly final: string };
  readonly #file: FileHandle;
  readonly #onChange: ChangeListener | undefined;
  #hasFinalName = false;
  #unflushedBytes = 0;
  /**
   * The latest background flush. If it failed, the commit must fail too, because the kernel reports a lost write only
   * once.
   */
  #writeBack: Promise<void> = Promise.resolve();
  #isWritingBack = false;

  /** Creates the hidden file, and any missing directories. Unless `overwrite` is set, `path` must not exist. */
  static async create(root: ShardRoot, path: string, overwrite: boolean, onChange?: ChangeListener): Promise<NewShard> {
    const { directory, name } = await root.createParentDirectory(path);
    const names = {
      partial: join(directory.path, `.netec-${randomUUID()}.partial`),
      final: join(directory.path, name),
    };
    try {
      await checkDestination(names.final, overwrite);
      const file = await open(names.partial, "wx+");
      return new NewShard(root.commitOrder, path, overwrite, directory, names, file, onChange);
    } catch (error) {
      directory.close();
      throw storageError("write", path, error);
    }
  }

  private constructor(
    order: CommitOrder,
    path: string,
    overwrite: boolean,
    directory: Directory,
    names: { partial: string; final: string },
    file: FileHandle,
    onChange: ChangeListener | undefined,
  ) {
    this.#order = order;
    this.#onChange = onChange;
    this.#path = path;
    this.#overwrite = overwrite;
    this.#directory = directory;
    this.#names = names;
    this.#file = file;
  }

  /** The descriptor of the file, which is valid until `close`. */
  get descriptor(): number {
    return this.#file.fd;
  }

  /** Describes this very file, even if its name has since been given to another. */
  stat(): Promise<BigIntStats> {
    return this.#file.stat({ bigint: true });
  }

  async append(bytes: Uint8Array): Promise<void> {
    // Unlike `write`, `writeFile` continues after a short write.
    await this.#file.writeFile(bytes).catch((error) => Promise.reject(storageError("write", this.#path, error)));
    this.#unflushedBytes += bytes.length;
    if (this.#unflushedBytes >= WRITE_BACK_BYTES && !this.#isWritingBack) this.#startWriteBack();
  }

  /** Writes at a position, for pieces that arrive in any order. Do not mix it with `append`. */
  async writeAt(position: number, bytes: Uint8Array): Promise<void> {
    for (let done = 0; done < bytes.length; ) {
      const { bytesWritten } = await this.#file
        .write(bytes, done, bytes.length - done, position + done)
        .catch((error) => Promise.reject(storageError("write", this.#path, error)));
      done += bytesWritten;
    }
  }

  /** Reads back bytes that have been written. */
  async read(position: number, length: number): Promise<Buffer> {
    const { buffer, bytesRead } = await this.#file
      .read(Buffer.allocUnsafe(length), 0, length, position)
      .catch((error) => Promise.reject(storageError("read", this.#path, error)));
    if (bytesRead < length) throw storageError("read", this.#path, "it is shorter than what was written");
    return buffer;
  }

  /** Flushes the file to disk now, which is the slow part of `commit`. */
  flush(): Promise<void> {
    return this.#sync().catch((error) => Promise.reject(storageError("write", this.#path, error)));
  }

  /**
   * Keeps the file that `commit` is about to replace, under a second name, if its bytes differ. Returns that path. Call
   * it just before `commit`.
   */
  async keepOld(): Promise<string | undefined> {
    const { partial, final } = this.#names;
    try {
      await this.#sync();
      await this.#order.settled(this.#path);
      const suffix = await keepIfDifferent(final, partial);
      if (!suffix) return undefined;
      this.#onChange?.("kept", this.#path + suffix);
      await this.#directory.sync();
      return this.#path + suffix;
    } catch (error) {
      throw storageError("write", this.#path, `the old file cannot be kept: ${causeOf(error)}`);
    }
  }

  /** Makes the shard durable, under its real name. */
  commit(): Promise<void> {
    return this.#order.commit(this.#path, () => this.#commit());
  }

  /** Resolves as soon as only the disk can make the commit fail. The commit follows when `save` has written the bytes. */
  commitLate(save: () => Promise<void>): Promise<LateCommit> {
    const check = (): Promise<void> =>
      checkDestination(this.#names.final, this.#overwrite).catch((error) => {
        throw storageError("write", this.#path, error);
      });
    return this.#order.commitLate(this.#path, check, () => save().then(() => this.#commit()));
  }

  async #commit(): Promise<void> {
    const { partial, final } = this.#names;
    try {
      await this.#sync();
      const replaced = this.#overwrite && (await lstatIfExists(final));
      if (this.#overwrite) await rename(partial, final);
      else await renameWithoutReplacing(partial, final);
      this.#hasFinalName = true;
      this.#onChange?.(replaced ? "replaced" : "created", this.#path);
      await rm(partial, { force: true });
      await this.#directory.sync();
    } catch (error) {
      throw storageError("write", this.#path, errorCodeOf(error) === "EEXIST" ? ALREADY_EXISTS : error);
    }
  }

  /** Removes the hidden file. Call it whether or not the shard was committed. */
  close(): Promise<void> {
    return this.#file
      .close()
      .finally(async () => {
        await rm(this.#names.partial, { force: true });
        if (!this.#hasFinalName) this.#onChange?.("discarded", this.#path);
      })
      .finally(() => this.#directory.close());
  }

  #startWriteBack(): void {
    this.#unflushedBytes = 0;
    this.#isWritingBack = true;
    this.#writeBack = this.#file.datasync().then(() => {
      this.#isWritingBack = false;
    });
    this.#writeBack.catch(() => {}); // `#sync` reports it.
  }

  async #sync(): Promise<void> {
    await this.#writeBack;
    await this.#file.sync();
  }
}
