import { readFileSync } from "node:fs";

/** The number of CAP_IPC_LOCK, which exempts a process from the limit. */
const CAP_IPC_LOCK = 14n;

/** The advice for a process that may not lock enough memory. */
export const RAISE_LOCK_LIMIT = "raise that with ulimit -l, or LimitMEMLOCK in systemd";

/** Returns how many bytes this process may register for RDMA, or undefined if there is no limit. It needs Linux. */
export function findLockLimit(): number | undefined {
  const capabilities = /^CapEff:\s+(\w+)/m.exec(readFileSync("/proc/self/status", "utf8"))?.[1] ?? "0";
  if ((BigInt(`0x${capabilities}`) >> CAP_IPC_LOCK) & 1n) return undefined;
  const limit = /^Max locked memory\s+(\d+)/m.exec(readFileSync("/proc/self/limits", "utf8"))?.[1];
  return limit === undefined ? undefined : Number(limit);
}
