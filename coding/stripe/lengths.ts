/** Works out, from the lengths of a stripe's files alone, which files are usable and how long a lost shard was. */
import { range } from "../../util/arrays.js";
import { InputError } from "../../util/errors.js";
import type { CodeChoice, KnownCode } from "../code-names.js";
import { type Code, hasEqualShards, isDataShard } from "../codes.js";
import { type Cells, maxObjectSize, minObjectSize, shardLength } from "./cells.js";

export interface SizedShard {
  readonly shard: number;
  readonly bytes: number;
}

/** A file whose length is impossible in its stripe. */
export interface WrongLength<File> {
  readonly file: File;
  readonly reason: string;
  /**
   * True if the code's store never writes a file this short. The file is then simply a lost shard, and is no reason to
   * distrust the others.
   */
  readonly isLeftover: boolean;
}

export interface Measurement<File extends SizedShard = SizedShard> {
  /** The length of a parity shard. */
  readonly bytes: number;
  readonly usable: readonly File[];
  readonly wrongLengths: readonly WrongLength<File>[];
  /** Data shards that have no file, and that the lengths prove to be empty. */
  readonly empty: readonly number[];
  /** Returns the bounds on a shard's own length. They are equal if the length is known. */
  lengthOf(shard: number): { readonly min: number; readonly max: number };
}

/** Rounds a length up to a whole number of the code's symbols. */
export const wholeSymbols = ({ field }: Code, bytes: number): number =>
  Math.ceil(bytes / (field.bits / 8)) * (field.bits / 8);

/** Zeros may stand in for the end of a data shard. For the end of a parity shard they would give wrong bytes. */
function suitsStripe(code: Code, { shard, bytes }: SizedShard, stripeBytes: number): boolean {
  const mayBeShort = isDataShard(code, shard) && !hasEqualShards(code);
  return mayBeShort ? bytes <= stripeBytes : bytes === stripeBytes;
}

/**
 * Returns the stripe length that is possible for the most files. In a tie, the length that the most files have wins. The
 * longest file is not simply believed, because one file that has grown would then make all the others look short.
 */
export function stripeLength(code: Code, files: readonly SizedShard[]): number {
  const lengths = files.map(({ bytes }) => wholeSymbols(code, bytes));
  const [best] = [...new Set(lengths)]
    .map((bytes) => ({
      bytes,
      suited: files.filter((file) => suitsStripe(code, file, bytes)).length,
      equal: lengths.filter((length) => length === bytes).length,
    }))
    .sort((a, b) => b.suited - a.suited || b.equal - a.equal || b.bytes - a.bytes);
  return best?.bytes ?? 0;
}

/** Returns why a lost shard cannot have the length that the caller gave, or undefined if it can. */
export function whyLengthIsImpossible(
  code: Code,
  shard: number,
  bytes: number,
  files: readonly SizedShard[],
): string | undefined {
  const stripeBytes = stripeLength(code, files);
  if (isDataShard(code, shard) ? bytes <= stripeBytes : bytes === stripeBytes) return undefined;
  if (!haveEqualLengths(files) && allReach(code, files, bytes)) return undefined;
  const rule = isDataShard(code, shard) ? "can have at most" : "is parity, and has";
  return `is ${bytes} B, but shard ${shard} ${rule} the stripe's ${stripeBytes} B`;
}

export const haveEqualLengths = (files: readonly SizedShard[]): boolean =>
  files.every(({ bytes }) => bytes === files[0]?.bytes);

/** Returns whether every file is at least this long. */
export const allReach = (code: Code, files: readonly SizedShard[], bytes: number): boolean =>
  files.every((file) => file.bytes >= wholeSymbols(code, bytes));

/** Returns the length of one shard of an object, given the object's size. */
export function lengthInObject(choice: CodeChoice, objectBytes: number, shard: number): number {
  if (choice.code && choice.cellBytes)
    return shardLength({ k: choice.code.k, cellBytes: choice.cellBytes }, objectBytes, shard);
  throw new InputError(
    "an object's size needs an HDFS policy with its cell size, such as RS-6-3-1024k; give the length instead",
  );
}

function describeWrongLength<File extends SizedShard>(code: Code, file: File, stripeBytes: number): WrongLength<File> {
  const reason =
    file.bytes === wholeSymbols(code, file.bytes)
      ? `it has ${file.bytes} B, but the stripe's length is ${stripeBytes} B`
      : `its ${file.bytes} B are no whole number of the 16-bit symbols of ${code.name}`;
  return { file, reason, isLeftover: hasEqualShards(code) && file.bytes < stripeBytes };
}

/** Refines a measurement with an HDFS policy's cell size. Returns undefined if that policy cannot give these lengths. */
function measureCells<File extends SizedShard>(
  cells: Cells,
  plain: Measurement<File>,
  absent: readonly number[],
  given: readonly SizedShard[],
): Measurement<File> | undefined {
  const minSize = Math.max(0, ...plain.usable.map(({ shard, bytes }) => minObjectSize(cells, shard, bytes)));
  if (shardLength(cells, minSize, 0) !== plain.bytes) return undefined;
  const expected = ({ shard }: File): number => shardLength(cells, minSize, shard);
  const usable = plain.usable.filter((file) => file.bytes === expected(file));
  const maxSize = (files: readonly SizedShard[]): number =>
    Math.min(Number.MAX_SAFE_INTEGER, ...files.map(({ shard, bytes }) => maxObjectSize(cells, shard, bytes)));
  // An empty file may be a leftover, and so proves nothing of the shards after it.
  const provenSize = maxSize([...usable, ...given].filter(({ bytes }) => bytes > 0));
  const cutShort = plain.usable
    .filter((file) => !usable.includes(file))
    .map((file) => ({
      file,
      reason: `it has ${file.bytes} B, but the other shards show that it had ${expected(file)} B`,
      isLeftover: true,
    }));
  return {
    bytes: plain.bytes,
    usable,
    wrongLengths: [
      ...plain.wrongLengths.map((wrongLength) => ({
        ...wrongLength,
        isLeftover: wrongLength.file.bytes < plain.bytes,
      })),
      ...cutShort,
    ],
    empty: absent.filter((shard) => shardLength(cells, provenSize, shard) === 0),
    lengthOf: (shard) => ({
      // If the lengths contradict one another, it may be the longer file that is wrong.
      min: cutShort.length > 0 && shard < cells.k ? 0 : shardLength(cells, minSize, shard),
      max: Math.min(plain.bytes, shardLength(cells, maxSize(usable), shard)),
    }),
  };
}

export interface MeasureOptions {
  /** Shards that are not to count as empty, although they have no file here. */
  readonly without?: readonly number[];
  /** A lost shard whose length the caller knows. */
  readonly given?: SizedShard;
  /** The size of the stored object, if the caller knows it. */
  readonly objectBytes?: number;
}

/** Sorts a stripe's files by whether their lengths are possible, and bounds the lengths of the shards that have no file. */
export function measureStripe<File extends SizedShard>(
  known: KnownCode,
  files: readonly File[],
  { without = [], given, objectBytes }: MeasureOptions = {},
): Measurement<File> {
  const { code, cellBytes } = known;
  const bytes = stripeLength(code, files);
  const usable = files.filter((file) => suitsStripe(code, file, bytes));
  const mayEndEarly = cellBytes !== undefined || usable.some((file) => file.bytes !== bytes);
  const plain: Measurement<File> = {
    bytes,
    usable,
    wrongLengths: files.filter((file) => !usable.includes(file)).map((file) => describeWrongLength(code, file, bytes)),
    empty: [],
    lengthOf: (shard) => ({ min: mayEndEarly && isDataShard(code, shard) ? 0 : bytes, max: bytes }),
  };
  const absent = range(code.k).filter(
    (shard) => !without.includes(shard) && !files.some((file) => file.shard === shard),
  );
  const measurement =
    (cellBytes && measureCells({ k: code.k, cellBytes }, plain, absent, given ? [given] : [])) || plain;
  if (objectBytes === undefined) return measurement;
  return { ...measurement, empty: absent.filter((shard) => lengthInObject(known, objectBytes, shard) === 0) };
}

/** Returns the code as it is once some data shards are known to be zero. A repair then needs that many fewer survivors. */
export function withoutEmptyShards(code: Code, empty: readonly number[]): Code {
  if (empty.length === 0) return code;
  return { ...code, rows: code.rows.map((row) => row.map((value, column) => (empty.includes(column) ? 0 : value))) };
}
