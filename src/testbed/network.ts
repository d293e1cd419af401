import type { Attachment } from "../controlplane/task-entries.js";

/** The addresses are from the range for benchmarks (RFC 2544), and exist only inside the testbed. */
export const SERVICE = { ip: "198.18.0.254", mac: "02:00:00:00:00:fe" } as const;
export const PREFIX_LENGTH = 24;

export function attachmentAt(port: number): Attachment {
  return { port, ip: `198.18.0.${port}`, mac: `02:00:00:00:00:${port.toString(16).padStart(2, "0")}` };
}
