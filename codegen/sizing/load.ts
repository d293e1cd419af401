/** The traffic that a program's tasks put on the switch and the hosts. */
import { DATA_OVERHEAD_BYTES } from "../../protocol/wire.js";
import { sum } from "../../util/arrays.js";
import { roundFloatError } from "../../util/units.js";
import type { Profile } from "../profile/schema.js";

/** The trips that packets make through recirculation. Each list has the payload bytes of one trip after another. */
export interface Recirculations {
  readonly perDataPacket: readonly number[];
  /** The further trips of the packet that finishes a sum, which read the sum out. */
  readonly perResult: readonly number[];
  /** The further trips of a data packet that arrives outside its receiver's pipe. */
  readonly perPipeChange: readonly number[];
}

export const NO_RECIRCULATIONS: Recirculations = { perDataPacket: [], perResult: [], perPipeChange: [] };

/** The traffic when tasks run at the profile's rate. */
export interface Load {
  /** One sender's payload through the pipeline, counting every pass that adds it, in bytes per second. */
  readonly perSender: number;
  /** All recirculated traffic when every task has the max number of senders, in bytes per second. */
  readonly recirculated: number;
  /** What each sender outside its receiver's pipe adds to `recirculated`. Only a Tofino has pipes. */
  readonly perSenderInOtherPipe: number;
  /** The data packets per second that each sender must send, and the receiver must receive, per task. */
  readonly hostPacketsPerSecond: number;
}

/** Returns a profile's load. Each recirculated packet counts as its payload plus `overheadBytes`. */
export function loadOf(
  { workload, coding, packet }: Profile,
  payloadBytes: number,
  recirculations: Recirculations,
  overheadBytes: number = DATA_OVERHEAD_BYTES,
): Load {
  const repairs = workload.tasks > 0;
  const packetRate = repairs && payloadBytes > 0 ? workload.rate / payloadBytes : 0;
  const rateOf = (trips: readonly number[]): number => packetRate * sum(trips.map((bytes) => bytes + overheadBytes));
  const perTask = coding.maxSenders * rateOf(recirculations.perDataPacket) + rateOf(recirculations.perResult);
  return {
    perSender: repairs ? workload.rate * (packet.recirculations + 1) : 0,
    recirculated: Math.round(workload.tasks * perTask),
    perSenderInOtherPipe: Math.round(rateOf(recirculations.perPipeChange)),
    hostPacketsPerSecond: Math.ceil(roundFloatError(packetRate)),
  };
}
