import { randomUUID } from "node:crypto";
import type { Stats } from "node:fs";
import { type FileHandle, link, lstat, open, rename, rm } from "node:fs/promises";
import { join } from "node:path";
import { causeOf, codeOf } from "../../util/errors.js";
import type { Directory } from "./directory.js";
import { keepIfDifferent } from "./old-file.js";
import { cannot, type ShardRoot } from "./shard-root.js";

const TAKEN = new Error("it exists already, and the request did not ask to overwrite it");

/** The disk is set to work whenever so much is unflushed. Left to the kernel, it would all wait for the commit. */
const WRITE_BACK_BYTES = 8 * 1024 * 1024;

const NO_HARD_LINKS = ["EPERM", "ENOTSUP", "ENOSYS"];

const find = (path: string): Promise<Stats | undefined> =>
  lstat(path).catch((error) => (codeOf(error) === "ENOENT" ? undefined : Promise.reject(error)));

/** A link, unlike a rename, fails if the name has been taken meanwhile. Where there are none, as on exFAT, a look must do. */
async function nameAnew(partial: string, final: string): Promise<void> {
  await link(partial, final).catch(async (error) => {
    if (!NO_HARD_LINKS.includes(codeOf(error) ?? "")) throw error;
    if (await find(final)) throw TAKEN;
    await rename(partial, final);
  });
}

/** A shard on its way to disk: a hidden file beside its place, until `commit` gives it its name. */
export class NewShard {
  readonly #path: string;
  readonly #overwrite: boolean;
  readonly #directory: Directory;
  readonly #names: { readonly partial: string; readonly final: string };
  readonly #file: FileHandle;
  #unflushedBytes = 0;
  /** The latest flush in the background. If it failed, the commit must too: the kernel reports a lost write only once. */
  #writeBack: Promise<void> = Promise.resolve();
  #isWritingBack = false;

  static async create(root: ShardRoot, path: string, overwrite: boolean): Promise<NewShard> {
    const { directory, name } = await root.makePlace(path);
    const names = {
      partial: join(directory.path, `.netec-${randomUUID()}.partial`),
      final: join(directory.path, name),
    };
    try {
      const existing = await find(names.final);
      if (existing && !existing.isFile()) throw new Error("something that is not a file is there");
      if (existing && !overwrite) throw TAKEN;
      return new NewShard(path, overwrite, directory, names, await open(names.partial, "wx+"));
    } catch (error) {
      directory.close();
      throw cannot("write", path, error);
    }
  }

  private constructor(
    path: string,
    overwrite: boolean,
    directory: Directory,
    names: { partial: string; final: string },
    file: FileHandle,
  ) {
    this.#path = path;
    this.#overwrite = overwrite;
    this.#directory = directory;
    this.#names = names;
    this.#file = file;
  }

  async append(bytes: Uint8Array): Promise<void> {
    // Unlike `write`, this goes on after a short write.
    await this.#file.writeFile(bytes).catch((error) => Promise.reject(cannot("write", this.#path, error)));
    this.#unflushedBytes += bytes.length;
    if (this.#unflushedBytes >= WRITE_BACK_BYTES && !this.#isWritingBack) this.#startWriteBack();
  }

  /** For pieces that come in any order. It does not mix with `append`. */
  async writeAt(position: number, bytes: Uint8Array): Promise<void> {
    for (let done = 0; done < bytes.length; ) {
      const { bytesWritten } = await this.#file
        .write(bytes, done, bytes.length - done, position + done)
        .catch((error) => Promise.reject(cannot("write", this.#path, error)));
      done += bytesWritten;
    }
  }

  /** Bytes that have been written. */
  async read(position: number, length: number): Promise<Buffer> {
    const { buffer, bytesRead } = await this.#file
      .read(Buffer.allocUnsafe(length), 0, length, position)
      .catch((error) => Promise.reject(cannot("read", this.#path, error)));
    if (bytesRead < length) throw cannot("read", this.#path, "it is shorter than what was written");
    return buffer;
  }

  /** Does the slow part of `commit` ahead of it. */
  flush(): Promise<void> {
    return this.#sync().catch((error) => Promise.reject(cannot("write", this.#path, error)));
  }

  /** Call this just before `commit`. If that would replace other bytes, it gives them a second name, and returns that path. */
  async keepOld(): Promise<string | undefined> {
    const { partial, final } = this.#names;
    try {
      await this.#sync();
      const suffix = await keepIfDifferent(final, partial);
      if (suffix) await this.#directory.sync();
      return suffix && this.#path + suffix;
    } catch (error) {
      throw cannot("write", this.#path, `the old file cannot be kept: ${causeOf(error)}`);
    }
  }

  async commit(): Promise<void> {
    const { partial, final } = this.#names;
    try {
      await this.#sync();
      await (this.#overwrite ? rename : nameAnew)(partial, final);
      await rm(partial, { force: true });
      await this.#directory.sync();
    } catch (error) {
      throw cannot("write", this.#path, codeOf(error) === "EEXIST" ? TAKEN : error);
    }
  }

  /** Removes the hidden file. Call it whether or not the shard was committed. */
  close(): Promise<void> {
    return this.#file
      .close()
      .finally(() => rm(this.#names.partial, { force: true }))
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
