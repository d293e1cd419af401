/**
 * P4Runtime election IDs, chosen so that the controller with the highest priority is the primary, and among equals the
 * oldest. From the top, an ID holds the priority, a number that falls with the start time, and the priority again. An
 * ID that outbids another's is built from that one's upper bits, so only the lowest bits always show its owner's
 * priority.
 */
import { randomInt } from "node:crypto";

const PRIORITY_BITS = 20n;

/** The ID with which a controller starts. A few random bits separate controllers that start in the same millisecond. */
export function firstElectionId(priority: number, now: number = Date.now()): bigint {
  const seniority = ((2n ** 47n - BigInt(now)) << 16n) | BigInt(randomInt(2 ** 15));
  const rank = (BigInt(priority) << 64n) | seniority;
  return (rank << PRIORITY_BITS) | BigInt(priority);
}

/** An ID of priority 0 that is below every controller's, for a connection that only watches a switch. */
export function observerElectionId(): bigint {
  return BigInt(randomInt(1, 2 ** 40)) << PRIORITY_BITS;
}

/** The priority of the controller that uses an ID. */
export const priorityOf = (electionId: bigint): bigint => BigInt.asUintN(Number(PRIORITY_BITS), electionId);

/** An ID just above `rival` that keeps the priority of `own`. */
export const outbid = (rival: bigint, own: bigint): bigint =>
  (((rival >> PRIORITY_BITS) + 1n) << PRIORITY_BITS) | priorityOf(own);
