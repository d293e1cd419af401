import { formatBytes } from "../../../../util/units.js";
import { type Access, type Memory, RdmaUnavailable, type RemoteMemory } from "../verbs.js";
import { AccessFlag, REGION } from "./abi.js";
import { describeErrno, type Library, type Pointer } from "./library.js";
import { findLockLimit, RAISE_LOCK_LIMIT } from "./lock-limit.js";

const MFD_CLOEXEC = 1;
const PROT_READ_WRITE = 3;
const MAP_SHARED = 1;
const MAP_FAILED = 2n ** 64n - 1n;

const ACCESS_FLAGS: Record<Access, number> = {
  local: AccessFlag.localWrite,
  "remote-write": AccessFlag.localWrite | AccessFlag.remoteWrite,
  "remote-read": AccessFlag.remoteRead,
};

/** Registration nearly always fails for one of two reasons, and the process's limits show which. */
function registrationError(bytes: number): RdmaUnavailable {
  const limit = findLockLimit();
  const advice =
    limit !== undefined
      ? `this process may lock only ${formatBytes(limit)}; ${RAISE_LOCK_LIMIT}`
      : "the machine or the device is out of memory";
  return new RdmaUnavailable(`cannot register ${formatBytes(bytes)} for RDMA: ${advice}`);
}

/**
 * A mapped file in memory, from memfd_create. A file on disk would not do: a device writes to pinned pages behind the
 * file system's back, so Linux refuses to pin them for writing since 6.5, and could lose the writes before that.
 */
export class MappedFile implements Memory {
  readonly address: Pointer;
  readonly data: Buffer;
  /** The key with which this host's own device reaches the memory, while it is registered. */
  localKey: number = 0;
  readonly #library: Library;
  readonly #domain: Pointer;
  #region: Pointer | undefined;
  #isMapped = true;

  /** Maps `bytes` bytes, which must be above 0, for use in a protection domain. */
  constructor(library: Library, domain: Pointer, bytes: number) {
    const { c } = library;
    const failure = (): Error => new RdmaUnavailable(`cannot map ${formatBytes(bytes)}: ${library.lastError()}`);
    const descriptor = c.memfd_create("netec", MFD_CLOEXEC);
    if (descriptor < 0) throw failure();
    try {
      if (c.ftruncate(descriptor, bytes) !== 0) throw failure();
      this.address = c.mmap(null, bytes, PROT_READ_WRITE, MAP_SHARED, descriptor, 0) ?? MAP_FAILED;
      if (this.address === MAP_FAILED) throw failure();
    } finally {
      c.close(descriptor);
    }
    this.#library = library;
    this.#domain = domain;
    this.data = library.view(this.address, bytes);
  }

  async register(access: Access): Promise<RemoteMemory> {
    await this.#deregister();
    return this.#adopt(await this.#library.inBackground(this.#library.c.ibv_reg_mr, ...this.#arguments(access)));
  }

  /** Registers new memory for local use, on this thread. It is for memory so small that this takes no time. */
  registerNow(): void {
    this.#adopt(this.#library.c.ibv_reg_mr(...this.#arguments("local")));
  }

  async #deregister(): Promise<void> {
    if (!this.#region) return;
    const errno = await this.#library.inBackground(this.#library.c.ibv_dereg_mr, this.#region);
    if (errno !== 0) throw new RdmaUnavailable(`cannot revoke an RDMA key: ${describeErrno(errno)}`);
    this.#region = undefined;
  }

  async close(): Promise<void> {
    if (!this.#isMapped) return;
    this.#isMapped = false;
    await this.#deregister();
    await this.#library.inBackground(this.#library.c.munmap, this.address, this.data.length);
  }

  #arguments(access: Access): unknown[] {
    return [this.#domain, this.address, this.data.length, ACCESS_FLAGS[access]];
  }

  #adopt(region: Pointer | null): RemoteMemory {
    if (!region) throw registrationError(this.data.length);
    this.#region = region;
    this.localKey = this.#library.integerAt(region, REGION.localKey);
    return { address: Number(this.address), key: this.#library.integerAt(region, REGION.remoteKey) };
  }
}
