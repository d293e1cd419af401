import { randomBytes } from "node:crypto";
import { PIECE_BYTES } from "../../agent/pieces.js";
import { ChunkChecker } from "../../coding/chunk-crcs.js";
import { range } from "../../util/arrays.js";
import { crcsByDefinition } from "../support/hdfs-blocks.js";
import { GIGABIT } from "./gigabit.js";
import { medians, millisecondsOf, type Row } from "./measure.js";

const PIECES = 1000;

/** How fast one core checks an HDFS block's CRCs, in the pieces in which an agent reads it. */
export async function chunkCrcs(): Promise<Row[]> {
  const data = randomBytes(PIECE_BYTES);
  const crcs = crcsByDefinition("CRC32C", 512, data);
  const checker = new ChunkChecker("CRC32C", 512);
  const checkPieces = async (): Promise<void> => {
    for (const _ of range(PIECES))
      if (checker.findMismatch(data, crcs) !== undefined) throw new Error("a CRC is wrong");
  };
  const [milliseconds = 0] = await medians([() => millisecondsOf(checkPieces)]);
  return [
    {
      what: "Checking a CRC32C per 512 B, against a link of 1 Gbit/s",
      measured: (PIECES * PIECE_BYTES) / milliseconds / 1e3,
      baseline: GIGABIT / 1e6,
      unit: "MB/s",
      minRatio: 10,
    },
  ];
}
