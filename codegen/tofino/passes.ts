/**
 * How a data packet travels through a Tofino. Each pass adds one chunk of the payload, which the next pass removes.
 * The packet that finishes a sum then makes further passes, which read the sum out.
 */
import { range } from "../../util/arrays.js";
import type { Profile } from "../profile/schema.js";
import { bytesOf, type Split } from "../sizing/costs.js";
import type { Recirculations } from "../sizing/load.js";
import { ALUS_PER_STAGE, WORD_BYTES } from "./chips.js";

/**
 * Four stages come before any sum, each depending on the one before: the lookups, the dispatch and epoch check,
 * the lap and arrival checks, and the verdict.
 */
export const FIRST_SUM_STAGE = 4;
/** The fields of the shim, which is the internal header that a packet carries between passes. */
export const SHIM_BYTES = 8;

/** Returns the number of stateful ALUs that the budget leaves for sums. */
export const alusForSums = ({ budget }: Profile): number =>
  ALUS_PER_STAGE * Math.max(0, budget.stages - FIRST_SUM_STAGE);

/**
 * Returns the max words that one stateful ALU may add per pass. It can add two, but outputs only one, so pairs need
 * recirculation to be read out. They gain nothing where the switch multiplies, since the multiplication limits first.
 */
export const maxWordsPerAlu = ({ coding, packet }: Profile): 1 | 2 =>
  coding.multiply === "sender" && packet.recirculations > 0 ? 2 : 1;

/** Returns the words that each stateful ALU adds per pass. Pairs are used only if there are too few ALUs without them. */
export const wordsPerAlu = (profile: Profile, bytesPerPass: number): 1 | 2 =>
  bytesPerPass > WORD_BYTES * alusForSums(profile) ? maxWordsPerAlu(profile) : 1;

/** Lists the trips through a recirculation port. A packet's second pass is a resubmission, which uses no such port. */
export function tofinoRecirculations(profile: Profile, split: Split): Recirculations {
  const chunkBytes = bytesOf(split);
  const passes = profile.packet.recirculations + 1;
  const readsPerCell = wordsPerAlu(profile, chunkBytes);
  // A packet still carries what the previous pass's ALUs output, which is one word each.
  const leftOver = chunkBytes / readsPerCell;
  const payloadBefore = range(passes).map((pass) => (passes - pass) * chunkBytes + (pass > 0 ? leftOver : 0));
  return {
    perDataPacket: payloadBefore.slice(2),
    // The last pass that adds also does the first read.
    perResult: range(passes * readsPerCell - 1).map((read) => ((read + 1) * chunkBytes) / readsPerCell),
    // A packet that has changed pipes is recirculated for its second pass too.
    perPipeChange: payloadBefore.slice(0, 2),
  };
}
