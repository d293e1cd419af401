import { readFileSync } from "node:fs";
import { messageOf } from "../errors.js";
import { type Kernels, PRODUCT_TABLES_BYTES } from "./kernels.js";
import { scalarKernels } from "./scalar-kernels.js";

/** The part of the WebAssembly API that is used here. Node's type declarations do not have it. */
declare const WebAssembly: {
  Module: new (code: Uint8Array) => object;
  Memory: new (pages: { initial: number; maximum: number }) => { buffer: ArrayBuffer };
  Instance: new (module: object, imports: object) => { exports: Kernels };
};

const PAGE_BYTES = 64 * 1024;
const CACHE_LINE_BYTES = 64;
/** The product tables of the coefficient in use lie at the start of every workspace. */
const TABLES = 0;

/** What the kernels need to know of a coefficient. */
export interface Multiplier {
  readonly symbolBits: number;
  readonly tables: Uint8Array;
}

interface Machine {
  readonly memory: Buffer;
  readonly kernels: Kernels;
}

let compiled: object | undefined;

function simdMachine(bytes: number): Machine {
  compiled ??= new WebAssembly.Module(readFileSync(new URL("../generated/kernels.wasm", import.meta.url)));
  const pages = Math.ceil(bytes / PAGE_BYTES);
  const memory = new WebAssembly.Memory({ initial: pages, maximum: pages });
  const { exports } = new WebAssembly.Instance(compiled, { env: { memory } });
  return { memory: Buffer.from(memory.buffer), kernels: exports };
}

function scalarMachine(bytes: number): Machine {
  const memory = Buffer.from(new ArrayBuffer(bytes));
  return { memory, kernels: scalarKernels(memory) };
}

/** Why WebAssembly SIMD cannot be used, if it cannot: an old CPU, `--jitless`, or a limit on virtual memory. */
export function whySimdIsUnavailable(): string | undefined {
  try {
    simdMachine(PAGE_BYTES);
    return undefined;
  } catch (error) {
    return messageOf(error);
  }
}

function bestMachine(bytes: number): Machine {
  try {
    return simdMachine(bytes);
  } catch {
    return scalarMachine(bytes);
  }
}

/**
 * Zeroed memory that the kernels can reach, divided into named regions. Bytes that are received into it can be
 * multiplied and added without a copy.
 *
 * Each transfer makes its own, and leaves it to the garbage collector. With a pool, a late read from disk could land in
 * the memory of the next transfer.
 */
export class Workspace<Region extends string> {
  readonly memory: Buffer;
  readonly view: DataView;
  readonly kernels: Kernels;
  /** The address at which each region starts. */
  readonly starts: Readonly<Record<Region, number>>;
  #loaded: Multiplier | undefined;

  /** `sizes` gives the bytes of each region. */
  constructor(sizes: Readonly<Record<Region, number>>, engine: "best" | "scalar" = "best") {
    const starts = {} as Record<Region, number>;
    let end = TABLES + PRODUCT_TABLES_BYTES;
    for (const region of Object.keys(sizes) as Region[]) {
      starts[region] = Math.ceil(end / CACHE_LINE_BYTES) * CACHE_LINE_BYTES;
      end = starts[region] + sizes[region];
    }
    const { memory, kernels } = engine === "scalar" ? scalarMachine(end) : bestMachine(end);
    this.memory = memory;
    this.view = new DataView(memory.buffer);
    this.kernels = kernels;
    this.starts = starts;
  }

  /** `target += multiplier × source`, for whole symbols. */
  multiplyAdd(multiplier: Multiplier, target: number, source: number, bytes: number): void {
    if (multiplier !== this.#loaded) this.memory.set(multiplier.tables, TABLES);
    this.#loaded = multiplier;
    if (multiplier.symbolBits === 8) this.kernels.multiplyAdd8(TABLES, target, source, bytes);
    else this.kernels.multiplyAdd16(TABLES, target, source, bytes);
  }
}

/** Small enough for both regions to stay in the CPU's first cache. */
export const SCRATCH_BYTES: number = 8 * 1024;

let scratch: Workspace<"target" | "source"> | undefined;

/** A workspace through which to copy bytes that lie elsewhere. Everyone shares it, so nothing in it outlasts a call. */
export function scratchWorkspace(): Workspace<"target" | "source"> {
  scratch ??= new Workspace({ target: SCRATCH_BYTES, source: SCRATCH_BYTES });
  return scratch;
}
