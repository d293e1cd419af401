import { closeSync, openSync, readSync, statSync, writeFileSync } from "node:fs";
import { basename } from "node:path";
import { causeOf, InputError, NetecError } from "../../util/errors.js";

const MAGIC = 0xa1b2c3d4;
/** Format version 2.4, as two little-endian 16-bit numbers. */
const VERSION = 0x0004_0002;
const SNAP_BYTES = 65_535;
const LINK_TYPE_ETHERNET = 1;

/** Encodes numbers as little-endian 32-bit words. */
function words(...values: number[]): Buffer {
  const bytes = Buffer.alloc(4 * values.length);
  for (const [index, value] of values.entries()) bytes.writeUInt32LE(value, 4 * index);
  return bytes;
}

/** A capture may overwrite only an earlier capture, because the user may have given a shard's path by mistake. */
function checkReplaceable(path: string): void {
  if (/^shard-\d+$/.test(basename(path))) throw new Error("that is a shard's name");
  const existing = statSync(path, { throwIfNoEntry: false });
  if (existing?.isFIFO()) throw new Error("a pipe would block the demo; give a file");
  if (!existing?.isFile() || existing.size === 0) return;
  const file = openSync(path, "r");
  const start = Buffer.alloc(4);
  readSync(file, start);
  closeSync(file);
  if (!start.equals(words(MAGIC))) throw new Error("the file exists, and is not a capture");
}

/** Writes a capture in the classic pcap format. Frames are not buffered, so an interrupted run leaves a valid file. */
export class PcapFile {
  readonly #path: string;
  #file: number | undefined;
  #failure: unknown;

  constructor(path: string) {
    this.#path = path;
    try {
      checkReplaceable(path);
      this.#file = openSync(path, "w");
    } catch (error) {
      throw new InputError(`--pcap ${path}: ${causeOf(error)}`);
    }
    this.#write(words(MAGIC, VERSION, 0, 0, SNAP_BYTES, LINK_TYPE_ETHERNET));
  }

  record(frame: Buffer): void {
    const microseconds = Math.round((performance.timeOrigin + performance.now()) * 1000);
    const header = words(Math.floor(microseconds / 1e6), microseconds % 1e6, frame.length, frame.length);
    this.#write(Buffer.concat([header, frame]));
  }

  /** Throws if a write has failed. `record` never throws, so that a failed capture does not stop the traffic. */
  check(): void {
    if (this.#failure) throw new NetecError(`the capture in ${this.#path} is incomplete: ${causeOf(this.#failure)}`);
  }

  close(): void {
    if (this.#file !== undefined) closeSync(this.#file);
    this.#file = undefined;
  }

  #write(bytes: Buffer): void {
    try {
      if (this.#file !== undefined) writeFileSync(this.#file, bytes);
    } catch (error) {
      this.#failure = error;
      this.close();
    }
  }
}
