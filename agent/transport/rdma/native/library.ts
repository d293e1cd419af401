/** Binds libibverbs, librdmacm and the C library's memory functions through koffi, which needs no compiler. */

import { createRequire } from "node:module";
import { getSystemErrorMap } from "node:util";
import { messageOf } from "../../../../util/errors.js";
import { ARCHITECTURES } from "./abi.js";

/** The address of something in C's memory. */
export type Pointer = bigint;

interface Bound<Result> {
  (...values: unknown[]): Result;
  /** Makes the call on Node's thread pool. The last argument is a callback. */
  async(...values: unknown[]): void;
}

interface SharedLibrary {
  func<Result>(declaration: string): Bound<Result>;
}

/** The parts of koffi that RDMA uses. It is an optional dependency, so the build cannot rely on its own types. */
interface Koffi {
  load(file: string | null): SharedLibrary;
  proto(result: string, parameters: string[]): unknown;
  call(target: Pointer, type: unknown, ...values: unknown[]): number;
  view(address: Pointer, bytes: number): ArrayBuffer;
  address(bytes: Uint8Array): Pointer;
  errno(): number;
  node: { poll(descriptor: number, events: { readable: true }, callback: () => void): { close(): void } };
}

/** Functions that return a pointer, or null if they fail. */
const POINTER_FUNCTIONS = {
  ibv_alloc_pd: "void *",
  ibv_reg_mr: "void *, void *, size_t, int",
  ibv_create_comp_channel: "void *",
  ibv_create_cq: "void *, int, void *, void *, int",
  rdma_create_event_channel: "",
  rdma_get_devices: "void *",
  mmap: "void *, size_t, int, int, int, int64_t",
} as const;

/** Functions that return an integer, or nothing. */
const INTEGER_FUNCTIONS = {
  ibv_dereg_mr: "void *",
  ibv_destroy_comp_channel: "void *",
  ibv_destroy_cq: "void *",
  ibv_get_cq_event: "void *, void *, void *",
  ibv_ack_cq_events: "void *, unsigned int",
  rdma_destroy_event_channel: "void *",
  rdma_free_devices: "void *",
  rdma_create_id: "void *, void *, void *, int",
  rdma_destroy_id: "void *",
  rdma_bind_addr: "void *, void *",
  rdma_get_src_port: "void *",
  rdma_listen: "void *, int",
  rdma_resolve_addr: "void *, void *, void *, int",
  rdma_resolve_route: "void *, int",
  rdma_create_qp: "void *, void *, void *",
  rdma_destroy_qp: "void *",
  rdma_connect: "void *, void *",
  rdma_accept: "void *, void *",
  rdma_disconnect: "void *",
  rdma_get_cm_event: "void *, void *",
  rdma_ack_cm_event: "void *",
  memfd_create: "const char *, unsigned int",
  ftruncate: "int, int64_t",
  posix_fallocate: "int, int64_t, int64_t",
  munmap: "void *, size_t",
  fcntl: "int, int, int",
  close: "int",
} as const;

const STRING_FUNCTIONS = {
  ibv_get_device_name: "void *",
  ibv_wc_status_str: "int",
  rdma_event_str: "int",
} as const;

type Functions = Record<keyof typeof POINTER_FUNCTIONS, Bound<Pointer | null>> &
  Record<keyof typeof INTEGER_FUNCTIONS, Bound<number>> &
  Record<keyof typeof STRING_FUNCTIONS, Bound<string>>;

const F_SETFL = 4;
const O_NONBLOCK = 0o4000;
/** koffi throws if more than 256 calls are waiting for the thread pool. */
const MAX_BACKGROUND_CALLS = 64;

/** Describes an errno, such as "no space left on device". */
export const describeErrno = (errno: number): string => getSystemErrorMap().get(-errno)?.[1] ?? `error ${errno}`;

function loadKoffi(): Koffi {
  if (process.platform !== "linux") throw new Error("it needs Linux");
  if (!ARCHITECTURES.includes(process.arch)) throw new Error(`it needs the architecture ${ARCHITECTURES.join(" or ")}`);
  try {
    return createRequire(import.meta.url)("koffi") as Koffi;
  } catch (error) {
    throw new Error(`the optional npm package koffi does not load (${messageOf(error).split("\n")[0]})`);
  }
}

function loadShared(koffi: Koffi, file: string, debianPackage: string): SharedLibrary {
  try {
    return koffi.load(file);
  } catch {
    throw new Error(`${file} is not installed (Debian has it in the package ${debianPackage})`);
  }
}

/** The C functions, and the means to read their structures. The constructor throws an error that says what is missing. */
export class Library {
  readonly c: Functions;
  readonly #koffi = loadKoffi();
  readonly #postType = this.#koffi.proto("int", ["void *", "void *", "void *"]);
  readonly #pollType = this.#koffi.proto("int", ["void *", "int", "void *"]);
  readonly #notifyType = this.#koffi.proto("int", ["void *", "int"]);
  #backgroundCalls = 0;
  readonly #waitingCalls: (() => void)[] = [];

  constructor() {
    const verbs = loadShared(this.#koffi, "libibverbs.so.1", "libibverbs1");
    const connectionManager = loadShared(this.#koffi, "librdmacm.so.1", "librdmacm1");
    const libc = this.#koffi.load(null);
    const libraryOf = (name: string): SharedLibrary => {
      if (name.startsWith("ibv_")) return verbs;
      return name.startsWith("rdma_") ? connectionManager : libc;
    };
    const bind = (result: string, functions: Record<string, string>): [string, Bound<unknown>][] =>
      Object.entries(functions).map(([name, parameters]) => [
        name,
        libraryOf(name).func(`${result} ${name}(${parameters})`),
      ]);
    this.c = Object.fromEntries([
      ...bind("void *", POINTER_FUNCTIONS),
      ...bind("int", INTEGER_FUNCTIONS),
      ...bind("const char *", STRING_FUNCTIONS),
    ]) as Functions;
  }

  /** Says why the latest call on this thread has failed. */
  lastError(): string {
    return describeErrno(this.#koffi.errno());
  }

  /** Throws unless a call has returned 0. `what` completes the words "cannot ...". */
  check(status: number, what: string): void {
    if (status !== 0) throw new Error(`cannot ${what}: ${this.lastError()}`);
  }

  /** Returns the pointer that a call has returned, or throws if it is null. */
  checkPointer(pointer: Pointer | null, what: string): Pointer {
    if (!pointer) throw new Error(`cannot ${what}: ${this.lastError()}`);
    return pointer;
  }

  /** Makes a slow call on the thread pool. Its errno is lost. */
  async inBackground<Result>(bound: Bound<Result>, ...values: unknown[]): Promise<Result> {
    while (this.#backgroundCalls >= MAX_BACKGROUND_CALLS)
      await new Promise<void>((resume) => this.#waitingCalls.push(resume));
    this.#backgroundCalls++;
    try {
      return await new Promise((resolve, reject) =>
        bound.async(...values, (error: unknown, result: Result) => (error ? reject(error) : resolve(result))),
      );
    } finally {
      this.#backgroundCalls--;
      this.#waitingCalls.shift()?.();
    }
  }

  /** Calls a provider's post_send or post_recv. */
  post(target: Pointer, queuePair: Pointer, request: Pointer, badRequest: Pointer): number {
    return this.#koffi.call(target, this.#postType, queuePair, request, badRequest);
  }

  /** Calls a provider's poll_cq. */
  poll(target: Pointer, queue: Pointer, count: number, completions: Buffer): number {
    return this.#koffi.call(target, this.#pollType, queue, count, completions);
  }

  /** Calls a provider's req_notify_cq, to ask for one event at the next completion of any kind. */
  notify(target: Pointer, queue: Pointer): number {
    return this.#koffi.call(target, this.#notifyType, queue, 0);
  }

  /** Returns C's memory as a buffer, without copying it. */
  view(address: Pointer, bytes: number): Buffer {
    return Buffer.from(this.#koffi.view(address, bytes));
  }

  pointerAt(structure: Pointer, offset: number): Pointer {
    return this.view(structure + BigInt(offset), 8).readBigUInt64LE();
  }

  integerAt(structure: Pointer, offset: number): number {
    return this.view(structure + BigInt(offset), 4).readUInt32LE();
  }

  /** The bytes do not move as long as they are referenced. */
  addressOf(bytes: Uint8Array): Pointer {
    return this.#koffi.address(bytes);
  }

  /** Makes a descriptor non-blocking, and calls back from the event loop whenever it is readable. */
  watch(descriptor: number, onReadable: () => void): { close(): void } {
    this.check(this.c.fcntl(descriptor, F_SETFL, O_NONBLOCK), "make a descriptor non-blocking");
    // Node does not run the continuations of promises after koffi's own callback, but it does after an immediate.
    return this.#koffi.node.poll(descriptor, { readable: true }, () => setImmediate(onReadable));
  }
}
