import { P4RuntimeError, type StatusName } from "../controlplane/p4runtime/index.js";

/** Fails the P4Runtime request that is being served, with the given gRPC status. */
export function refuse(code: StatusName, message: string): never {
  throw new P4RuntimeError(code, message);
}
