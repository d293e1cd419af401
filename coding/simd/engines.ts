/**
 * The three engines that can run the kernels, fastest first: WebAssembly relaxed SIMD, WebAssembly SIMD, and plain
 * JavaScript.
 */
import { readFileSync } from "node:fs";
import { setFlagsFromString } from "node:v8";
import { messageOf } from "../../util/errors.js";
import type { Kernels } from "./kernels.js";
import { scalarKernels } from "./scalar-kernels.js";

/** The part of the WebAssembly API that is used here. Node's type declarations do not have it. */
declare const WebAssembly: {
  Module: new (code: Uint8Array) => object;
  Memory: new (pages: { initial: number; maximum: number }) => { buffer: ArrayBuffer };
  Instance: new (module: object, imports: object) => { exports: Kernels };
};

const PAGE_BYTES = 64 * 1024;

/** A block of zeroed memory, and the kernels that work on it. */
export interface Engine {
  readonly memory: Buffer;
  readonly kernels: Kernels;
}

type Build = "simd" | "relaxed-simd";

/** The outcome of compiling each build, so that it is compiled only once even if that fails. */
const modules = new Map<Build, { module: object } | { error: unknown }>();

function compile(build: Build): { module: object } | { error: unknown } {
  try {
    return { module: new WebAssembly.Module(readFileSync(new URL(`../generated/${build}.wasm`, import.meta.url))) };
  } catch (error) {
    return { error };
  }
}

/** Starts a WebAssembly engine. It throws if this Node cannot run the build, or has no address space for its memory. */
export function simdEngine(build: Build, bytes: number): Engine {
  const compiled = modules.get(build) ?? compile(build);
  modules.set(build, compiled);
  if ("error" in compiled) throw compiled.error;
  const pages = Math.ceil(bytes / PAGE_BYTES);
  const memory = new WebAssembly.Memory({ initial: pages, maximum: pages });
  const { exports } = new WebAssembly.Instance(compiled.module, { env: { memory } });
  return { memory: Buffer.from(memory.buffer), kernels: exports };
}

/** Starts the plain JavaScript engine, which works everywhere. */
export function scalarEngine(bytes: number): Engine {
  const memory = Buffer.from(new ArrayBuffer(bytes));
  return { memory, kernels: scalarKernels(memory) };
}

/**
 * Why SIMD failed, once it has. Running out of address space costs several garbage collections, so it is not retried.
 */
let simdFailure: string | undefined;

/** Starts the fastest engine that works in this process, with at least `bytes` of memory. */
export function fastestEngine(bytes: number): Engine {
  for (const build of simdFailure ? [] : (["relaxed-simd", "simd"] as const)) {
    try {
      return simdEngine(build, bytes);
    } catch (error) {
      if (build === "simd") simdFailure = messageOf(error);
    }
  }
  return scalarEngine(bytes);
}

/** Why WebAssembly SIMD cannot be used, if it cannot: an old CPU, `--jitless`, or a limit on virtual memory. */
export function whySimdIsUnavailable(): string | undefined {
  fastestEngine(PAGE_BYTES);
  return simdFailure;
}

/**
 * Relaxed SIMD multiplies about a quarter faster. Node 20 has it behind a flag, which affects the whole process, so only a
 * command that owns its process should call this.
 */
export function allowRelaxedSimd(): void {
  if (!process.versions.node.startsWith("20.")) return;
  setFlagsFromString("--experimental-wasm-relaxed-simd");
  modules.delete("relaxed-simd");
}
