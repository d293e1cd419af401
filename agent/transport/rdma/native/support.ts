import { messageOf } from "../../../../util/errors.js";
import { formatBytes } from "../../../../util/units.js";
import { RdmaUnavailable, type Verbs } from "../verbs.js";
import { findLockLimit, RAISE_LOCK_LIMIT } from "./lock-limit.js";
import { openVerbs } from "./native-verbs.js";

/** What this machine has for RDMA. Its keys are part of the JSON output of `doctor`. */
export interface RdmaSupport {
  readonly devices: readonly string[];
  /** What is missing, if RDMA cannot be used. */
  readonly reason?: string;
  /** The most memory that this process may register, if that is limited. */
  readonly lockLimitBytes?: number;
}

/** Loads the libraries and lists the devices, without connecting to anything. */
export function findRdmaSupport(): RdmaSupport {
  try {
    const verbs = openVerbs();
    verbs.close();
    return { devices: verbs.devices.map(({ name }) => name), lockLimitBytes: findLockLimit() };
  } catch (error) {
    return { devices: [], reason: messageOf((error as Error).cause ?? error) };
  }
}

/** Opens RDMA for an agent, and refuses a pool that could never be filled. */
export function openVerbsForPool(poolBytes: number): Verbs {
  const verbs = openVerbs();
  const limit = findLockLimit();
  if (limit === undefined || limit > poolBytes) return verbs;
  verbs.close();
  throw new RdmaUnavailable(`--memory: this process may lock only ${formatBytes(limit)}; ${RAISE_LOCK_LIMIT}`);
}
