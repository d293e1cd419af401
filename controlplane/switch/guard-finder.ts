/**
 * Parameters for `guard-finder.p4`. On a Tofino that control holds the predecessor guard's table, whose entries are
 * those of predecessor-guard.ts with the parameters below added.
 */
import type { ParamsOf } from "./table-entry.js";
import { isInOtherPipe, recirculationPortBeside, type TofinoManifest } from "./tofino.js";

/**
 * The guard must compare ACKs with what the predecessor has sent, so they are taken to the pipe where its data enters.
 */
export function ackRecirculationParams(
  tofino: TofinoManifest,
  dataPort: number,
  ackPort: number,
): Pick<ParamsOf<"mirror_guards", "guard_acks">, "is_in_other_pipe" | "recirculation_port"> {
  return {
    is_in_other_pipe: Number(isInOtherPipe(ackPort, dataPort)),
    recirculation_port: recirculationPortBeside(tofino, dataPort),
  };
}
