/**
 * Election IDs, by which the controller with the greatest priority is the primary, and among equals the oldest.
 * A bid that has to pass another's inherits its upper part, so the lowest bits keep the bidder's own priority.
 */
import { randomInt } from "node:crypto";

const PRIORITY_BITS = 20n;

export function firstBid(priority: number, now: number = Date.now()): bigint {
  const seniority = ((2n ** 47n - BigInt(now)) << 16n) | BigInt(randomInt(2 ** 15));
  return (((BigInt(priority) << 64n) | seniority) << PRIORITY_BITS) | BigInt(priority);
}

export const priorityOf = (bid: bigint): bigint => BigInt.asUintN(Number(PRIORITY_BITS), bid);

export const outbid = (rival: bigint, own: bigint): bigint =>
  (((rival >> PRIORITY_BITS) + 1n) << PRIORITY_BITS) | priorityOf(own);
