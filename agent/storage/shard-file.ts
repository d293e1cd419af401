import type { FileHandle } from "node:fs/promises";

/** A survivor that is open for reading. */
export interface ShardFile {
  /** Its length when it was opened. */
  readonly bytes: number;
  /** Fills `target` with the bytes from `position` on, which must be within that length. */
  read(target: Buffer, position: number): Promise<void>;
  currentLength(): Promise<number>;
  close(): Promise<void>;
}

/** Where an agent finds survivors: under its root, or on a DataNode's volumes. Failures are StorageErrors. */
export interface ShardStore {
  lengthOf(path: string): Promise<number>;
  /** The caller closes the file. */
  openFile(path: string): Promise<ShardFile>;
}

/** Thrown by `ShardFile.read` if the file ends before the length with which it was opened. */
export class FileShrank extends Error {
  constructor() {
    super("it has become shorter");
  }
}

/** A file whose bytes are taken as they are. */
export class PlainFile implements ShardFile {
  readonly bytes: number;
  readonly #file: FileHandle;

  constructor(file: FileHandle, bytes: number) {
    this.#file = file;
    this.bytes = bytes;
  }

  async read(target: Buffer, position: number): Promise<void> {
    for (let filled = 0; filled < target.length; ) {
      const { bytesRead } = await this.#file.read(target, filled, target.length - filled, position + filled);
      if (bytesRead === 0) throw new FileShrank();
      filled += bytesRead;
    }
  }

  async currentLength(): Promise<number> {
    return (await this.#file.stat()).size;
  }

  close(): Promise<void> {
    return this.#file.close();
  }
}
