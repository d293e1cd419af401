import { type Engine, fastestEngine } from "./engines.js";
import { type Kernels, PRODUCT_TABLES_BYTES } from "./kernels.js";

const CACHE_LINE_BYTES = 64;
/** The product tables of the coefficient in use lie at the start of every workspace. */
const TABLES_ADDRESS = 0;

/** A coefficient in the form that the kernels need: its symbol width and its `productTables`. */
export interface Multiplier {
  readonly symbolBits: number;
  readonly tables: Uint8Array;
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
  constructor(sizes: Readonly<Record<Region, number>>, startEngine: (bytes: number) => Engine = fastestEngine) {
    const starts = {} as Record<Region, number>;
    let end = TABLES_ADDRESS + PRODUCT_TABLES_BYTES;
    for (const region of Object.keys(sizes) as Region[]) {
      starts[region] = Math.ceil(end / CACHE_LINE_BYTES) * CACHE_LINE_BYTES;
      end = starts[region] + sizes[region];
    }
    const { memory, kernels } = startEngine(end);
    this.memory = memory;
    this.view = new DataView(memory.buffer);
    this.kernels = kernels;
    this.starts = starts;
  }

  /** `target += multiplier × source`, for whole symbols. */
  multiplyAdd(multiplier: Multiplier, target: number, source: number, bytes: number): void {
    if (multiplier !== this.#loaded) this.memory.set(multiplier.tables, TABLES_ADDRESS);
    this.#loaded = multiplier;
    if (multiplier.symbolBits === 8) this.kernels.multiplyAdd8(TABLES_ADDRESS, target, source, bytes);
    else this.kernels.multiplyAdd16(TABLES_ADDRESS, target, source, bytes);
  }
}

/** The size of each scratch region, which is small enough for both to stay in the CPU's L1 cache. */
export const SCRATCH_BYTES: number = 8 * 1024;

let scratch: Workspace<"target" | "source"> | undefined;

/**
 * Returns the workspace for bytes that have to be copied in and out. All callers share it, so none may expect its
 * contents to survive until a later call.
 */
export function scratchWorkspace(): Workspace<"target" | "source"> {
  scratch ??= new Workspace({ target: SCRATCH_BYTES, source: SCRATCH_BYTES });
  return scratch;
}
