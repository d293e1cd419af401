import type { Kernels } from "./kernels.js";

/** The kernels in plain TypeScript, for a Node that cannot run WebAssembly SIMD. */
export function scalarKernels(memory: Uint8Array): Kernels {
  const read = (address: number): number => memory[address] as number;
  const lookUp = (table: number, byte: number): number => read(table + (byte & 15)) ^ read(table + 16 + (byte >> 4));
  const add = (address: number, byte: number): void => {
    memory[address] = read(address) ^ byte;
  };
  const view = new DataView(memory.buffer, memory.byteOffset);
  return {
    copy(target, targetStride, source, sourceStride, bytes, count) {
      for (let record = 0; record < count; record++) {
        const start = source + record * sourceStride;
        memory.copyWithin(target + record * targetStride, start, start + bytes);
      }
    },
    multiplyAdd8(tables, target, source, bytes) {
      for (let i = 0; i < bytes; i++) add(target + i, lookUp(tables, read(source + i)));
    },
    multiplyAdd16(tables, target, source, bytes) {
      for (let i = 0; i < bytes; i += 2) {
        const low = read(source + i);
        const high = read(source + i + 1);
        add(target + i, lookUp(tables, low) ^ lookUp(tables + 32, high));
        add(target + i + 1, lookUp(tables + 64, low) ^ lookUp(tables + 96, high));
      }
    },
    divide(start, bytes) {
      for (let i = start; i < start + bytes; i++) add(i, read(i - 256) ^ read(i - 252) ^ read(i - 244) ^ read(i - 240));
    },
    crc32(tables, target, source, bytes, count) {
      for (let record = 0; record < count; record++) {
        const start = source + record * bytes;
        let crc = ~0;
        for (let i = start; i < start + bytes; i++)
          crc = (crc >>> 8) ^ view.getInt32(tables + 4 * ((crc ^ read(i)) & 0xff), true);
        view.setInt32(target + 4 * record, ~crc, true);
      }
    },
  };
}
