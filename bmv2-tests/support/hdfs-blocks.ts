/** Lays blocks out as a DataNode does, for tests that need no Hadoop. The tests in bmv2-tests/hdfs use the real thing. */
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";

export const POOL = "BP-1-192.0.2.1-1700000000000";
/** This is 0x8000000000130210, so the group's blocks are in subdir19/subdir2. A JavaScript number cannot hold it. */
export const GROUP_ID = -9223372036853530096n;
export const STAMP = 1001n;

type CrcType = "CRC32" | "CRC32C";
const CRC_TYPES = {
  CRC32: { id: 1, polynomial: 0xedb88320 },
  CRC32C: { id: 2, polynomial: 0x82f63b78 },
};

/** Computes each chunk's CRC a bit at a time, and returns them as big-endian words. */
export function crcsByDefinition(type: CrcType, chunkBytes: number, data: Uint8Array): Buffer {
  const { polynomial } = CRC_TYPES[type];
  const crcs = Buffer.alloc(4 * Math.ceil(data.length / chunkBytes));
  for (let chunk = 0; chunk < crcs.length / 4; chunk++) {
    let crc = ~0;
    for (const byte of data.subarray(chunk * chunkBytes, (chunk + 1) * chunkBytes)) {
      crc ^= byte;
      for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? (crc >>> 1) ^ polynomial : crc >>> 1;
    }
    crcs.writeInt32BE(~crc, 4 * chunk);
  }
  return crcs;
}

/** Writes one internal block of the group and its `.meta` file to a volume, and returns their paths. */
export function storeBlock(
  volume: string,
  index: number,
  data: Uint8Array,
  { type = "CRC32C", chunkBytes = 512 }: { type?: CrcType; chunkBytes?: number } = {},
): { dataFile: string; metaFile: string } {
  const directory = join(volume, "current", POOL, "current/finalized/subdir19/subdir2");
  const dataFile = join(directory, `blk_${GROUP_ID + BigInt(index)}`);
  const metaFile = `${dataFile}_${STAMP}.meta`;
  const header = Buffer.from([0, 1, CRC_TYPES[type].id, 0, 0, 0, 0]);
  header.writeUInt32BE(chunkBytes, 3);
  mkdirSync(directory, { recursive: true });
  writeFileSync(dataFile, data);
  writeFileSync(metaFile, Buffer.concat([header, crcsByDefinition(type, chunkBytes, data)]));
  return { dataFile, metaFile };
}

export function flipBit(file: string, position: number): void {
  const bytes = readFileSync(file);
  bytes.writeUInt8(bytes.readUInt8(position) ^ 1, position);
  writeFileSync(file, bytes);
}
