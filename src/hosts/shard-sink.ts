import { createHash, type Hash, randomUUID } from "node:crypto";
import { type FileHandle, link, open, rename, rm } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { Writable } from "node:stream";
import { finished } from "node:stream/promises";
import { causeOf, NetecError } from "../core/errors.js";
import { Fingerprint } from "../core/fingerprint.js";
import { type ShardFile, StorageError } from "./shard-source.js";

const BACKLOG_BYTES = 1024 * 1024;

export interface Expected {
  /** Of the whole stream, padding included. */
  readonly fingerprint: Uint8Array;
  /** Of the shard itself, in hex. */
  readonly sha256?: string;
}

const cannotWrite = (path: string, error: unknown): StorageError =>
  new StorageError(`cannot write ${path}: ${causeOf(error)}`);

/** Takes a rebuilt stream into a hidden file beside the shard's place, and gives it its name only once it is verified. */
export class ShardSink extends Writable {
  readonly #shard: ShardFile;
  readonly #overwrite: boolean;
  readonly #partialPath: string;
  readonly #file: FileHandle;
  readonly #fingerprint = new Fingerprint();
  readonly #sha256: Hash = createHash("sha256");
  #received = 0;
  /** The length up to the last byte past the shard's end that is not zero. */
  #overhang = 0;

  static async open(shard: ShardFile, { overwrite = false }: { overwrite?: boolean } = {}): Promise<ShardSink> {
    const partialPath = join(dirname(shard.path), `.${basename(shard.path)}.${randomUUID()}.partial`);
    const file = await open(partialPath, "wx").catch((error) => Promise.reject(cannotWrite(shard.path, error)));
    return new ShardSink(shard, overwrite, partialPath, file);
  }

  private constructor(shard: ShardFile, overwrite: boolean, partialPath: string, file: FileHandle) {
    super({ highWaterMark: BACKLOG_BYTES });
    this.#shard = shard;
    this.#overwrite = overwrite;
    this.#partialPath = partialPath;
    this.#file = file;
  }

  override _writev(chunks: { chunk: Buffer }[], done: (error?: Error) => void): void {
    const bytes = Buffer.concat(chunks.map(({ chunk }) => chunk));
    const kept = bytes.subarray(0, Math.max(0, this.#shard.bytes - this.#received));
    const last = bytes.subarray(kept.length).findLastIndex((byte) => byte !== 0);
    if (last >= 0) this.#overhang = this.#received + kept.length + last + 1;
    this.#received += bytes.length;
    this.#fingerprint.update(bytes);
    this.#sha256.update(kept);
    // Unlike `write`, this goes on after a short write.
    this.#file.writeFile(kept).then(
      () => done(),
      (error) => done(cannotWrite(this.#shard.path, error)),
    );
  }

  async commit(expected: Expected): Promise<void> {
    await finished(this.end());
    this.#verify(expected);
    const { path } = this.#shard;
    try {
      await this.#file.sync();
      // A link, unlike a rename, fails if the name is taken.
      await (this.#overwrite ? rename : link)(this.#partialPath, path);
      const directory = await open(dirname(path));
      await directory.sync().finally(() => directory.close());
    } catch (error) {
      throw cannotWrite(path, error);
    }
  }

  /** Removes the hidden file. Call it whether or not the shard was committed. */
  async close(): Promise<void> {
    this.destroy();
    await this.#file.close().finally(() => rm(this.#partialPath, { force: true }));
  }

  #verify({ fingerprint, sha256 }: Expected): void {
    const { path, bytes } = this.#shard;
    if (this.#received < bytes || Buffer.compare(this.#fingerprint.digest(), fingerprint) !== 0) {
      throw new NetecError(`${path} was not written: the rebuilt bytes do not match the survivors' fingerprints`);
    }
    if (this.#overhang > 0) {
      throw new StorageError(
        `${path} was not written: its length is given as ${bytes} B, but it has data up to ${this.#overhang} B`,
      );
    }
    if (sha256 !== undefined && this.#sha256.digest("hex") !== sha256.toLowerCase()) {
      throw new StorageError(
        `${path} was not written: its SHA-256 is not the one given, so a survivor or the code is wrong`,
      );
    }
  }
}
