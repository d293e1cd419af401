/**
 * The few functions of Linux's C library that fast transfers and diagnosis need and Node lacks. koffi binds them without a compiler.
 */

import { createRequire } from "node:module";
import { endianness } from "node:os";
import { messageOf } from "../../util/errors.js";

/** The architectures on which the constants and structure layouts that netec uses are the same. */
const ARCHITECTURES = ["x64", "arm64", "riscv64", "loong64"];
const F_DUPFD_CLOEXEC = 1030;

/** The parts of koffi that netec uses. It is an optional dependency, so the build cannot rely on its own types. */
interface Koffi {
  load(file: null): { func(declaration: string): (...values: unknown[]) => number };
  errno(): number;
  address(bytes: Uint8Array): bigint;
  /** koffi marks this API as experimental, which is why its version is pinned. */
  node: { poll(descriptor: number, events: { readable: true }, callback: () => void): { close(): void } };
}

/** The bound functions. Those that return a number return -1 on failure, and `errno` then says why. */
export interface Libc {
  sendmmsg(descriptor: number, messages: bigint, count: number, flags: number): number;
  recvmmsg(descriptor: number, messages: bigint, count: number, flags: number, timeout: null): number;
  setOption(descriptor: number, level: number, option: number, value: number): number;
  ioctl(descriptor: number, request: number, argument: Uint8Array): number;
  duplicate(descriptor: number): number;
  close(descriptor: number): number;
  errno(): number;
  /** Returns the memory address of the bytes. They do not move as long as they are referenced. */
  addressOf(bytes: Uint8Array): bigint;
  /** Calls back from Node's event loop whenever there is something to read. */
  watch(descriptor: number, onReadable: () => void): { close(): void };
}

/** Binds the functions, or throws an error that says why this machine cannot. */
function loadLibc(): Libc {
  if (process.platform !== "linux") throw new Error("it needs Linux");
  if (!ARCHITECTURES.includes(process.arch) || endianness() !== "LE")
    throw new Error(`it needs one of the architectures ${ARCHITECTURES.join(", ")}`);
  const koffi = createRequire(import.meta.url)("koffi") as Koffi;
  // With no file name, the names are looked up in Node's own process, whichever C library that has.
  const library = koffi.load(null);
  const setsockopt = library.func("int setsockopt(int, int, int, const void *, uint32_t)");
  const fcntl = library.func("int fcntl(int, int, int)");
  return {
    sendmmsg: library.func("int sendmmsg(int, void *, unsigned int, int)"),
    recvmmsg: library.func("int recvmmsg(int, void *, unsigned int, int, void *)"),
    setOption: (descriptor, level, option, value) => setsockopt(descriptor, level, option, Int32Array.of(value), 4),
    ioctl: library.func("int ioctl(int, unsigned long, void *)"),
    duplicate: (descriptor) => fcntl(descriptor, F_DUPFD_CLOEXEC, 0),
    close: library.func("int close(int)"),
    errno: () => koffi.errno(),
    addressOf: (bytes) => koffi.address(bytes),
    watch: (descriptor, onReadable) => koffi.node.poll(descriptor, { readable: true }, onReadable),
  };
}

let loaded: Libc | string | undefined;

/** Returns the C library, or a string that says why it is unavailable. It tries to load it only once. */
export function findLibc(): Libc | string {
  try {
    loaded ??= loadLibc();
  } catch (error) {
    loaded = messageOf(error).split("\n")[0] as string;
  }
  return loaded;
}
