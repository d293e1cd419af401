/** The few calls of Linux's C library that fast transfers need and Node lacks. koffi binds them with no compiler. */
import { createRequire } from "node:module";
import { endianness } from "node:os";
import { messageOf } from "../../util/errors.js";

/** These share the constants and the layout of structures that netec uses. */
const ARCHITECTURES = ["x64", "arm64", "riscv64", "loong64"];
const F_DUPFD_CLOEXEC = 1030;

/** What is used of koffi. It is an optional dependency, so the build cannot count on its types. */
interface Koffi {
  load(file: null): { func(declaration: string): (...values: unknown[]) => number };
  errno(): number;
  address(bytes: Uint8Array): bigint;
  /** koffi calls this one experimental, which is why its version is pinned. */
  node: { poll(descriptor: number, events: { readable: true }, callback: () => void): { close(): void } };
}

/** A call that returns a number gives -1 on failure, and `errno` then says why. */
export interface Libc {
  sendmmsg(descriptor: number, messages: bigint, count: number, flags: number): number;
  recvmmsg(descriptor: number, messages: bigint, count: number, flags: number, timeout: null): number;
  setOption(descriptor: number, level: number, option: number, value: number): number;
  duplicate(descriptor: number): number;
  close(descriptor: number): number;
  errno(): number;
  /** Where the bytes lie. They stay there as long as they are referenced. */
  addressOf(bytes: Uint8Array): bigint;
  /** Calls back from Node's event loop whenever there is something to read. */
  watch(descriptor: number, onReadable: () => void): { close(): void };
}

/** Throws an error that says why, where the calls cannot be had. */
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
    duplicate: (descriptor) => fcntl(descriptor, F_DUPFD_CLOEXEC, 0),
    close: library.func("int close(int)"),
    errno: () => koffi.errno(),
    addressOf: (bytes) => koffi.address(bytes),
    watch: (descriptor, onReadable) => koffi.node.poll(descriptor, { readable: true }, onReadable),
  };
}

let loaded: Libc | string | undefined;

/** The C library, or why it cannot be had. */
export function findLibc(): Libc | string {
  try {
    loaded ??= loadLibc();
  } catch (error) {
    loaded = messageOf(error).split("\n")[0] as string;
  }
  return loaded;
}
