/** Validates the controller's description of a transfer, and converts it from agent.proto's types to the agent's own. */

import { GaloisField, Scaler } from "../../coding/galois.js";
import { ipToNumber, type SocketAddress } from "../../protocol/addresses.js";
import type { Peer__Output as Peer } from "../../protocol/generated/netec/v1/Peer.js";
import { DATA_OVERHEAD_BYTES, EPOCH_BITS } from "../../protocol/wire.js";
import { InputError } from "../../util/errors.js";
import type { Transfer } from "../transport/transfer.js";
import type { IncomingStream } from "../transport/transport.js";

/** Returns `value` if it is between `min` and `max` inclusive, and otherwise throws an error that names the field. */
export function checkRange(name: string, value: number, min: number, max: number): number {
  if (value >= min && value <= max) return value;
  throw new InputError(`${name} must be from ${min} to ${max}, not ${value}`);
}

/** Validates a transfer. `bytes` is the stream length with which the session was opened, and the two must agree. */
export function checkTransfer(transfer: Transfer | null, bytes: number): Transfer {
  if (transfer?.bytes !== bytes) throw new InputError("the transfer's length is not the one that was opened");
  checkRange("task", transfer.task, 0, 0xffff);
  checkRange("epoch", transfer.epoch, 0, 2 ** EPOCH_BITS - 1);
  checkRange("slots", transfer.slots, 2, 2 ** 32 - 1);
  checkRange("payload_bytes", transfer.payloadBytes, 1, 0xffff - DATA_OVERHEAD_BYTES);
  checkRange("stall_ms", transfer.stallMs, 1, 2 ** 31 - 1);
  return transfer;
}

/**
 * Returns a peer's validated address. Despite its name, `Peer.udp_port` holds the port of whichever transport is in
 * use. The field is released, and renaming it would break callers' generated code, so the agent converts it here and
 * nowhere else.
 */
export function addressOf(peer: Peer | null): SocketAddress {
  if (!peer) throw new InputError("the transfer has no peer");
  ipToNumber(peer.ip); // This throws unless it is an IPv4 address.
  return { ip: peer.ip, port: checkRange("udp_port", peer.udpPort, 1, 0xffff) };
}

/** Returns the multiplier that this host must apply to the stream to or from a peer, if there is one. */
export function scalerOf(peer: Peer | null): Scaler | undefined {
  if (!peer?.factor) return undefined;
  const { symbolBits, coefficient } = peer.factor;
  if (symbolBits !== 8 && symbolBits !== 16) throw new InputError(`symbol_bits must be 8 or 16, not ${symbolBits}`);
  const field = GaloisField.of(symbolBits);
  return new Scaler(field, checkRange("coefficient", coefficient, 0, field.order));
}

/** Describes the stream that comes from a peer, for a transport to receive. */
export function streamFrom(peer: Peer | null): IncomingStream {
  return { from: addressOf(peer), scaler: scalerOf(peer) };
}

/** Returns a rate limit in bytes per second, or undefined for 0, which on the wire means no limit. */
export function maxRateOf(rate: number): number | undefined {
  return rate === 0 ? undefined : checkRange("max_rate", rate, Number.MIN_VALUE, Number.MAX_VALUE);
}

/** Refuses a transfer whose payloads would cut a 16-bit symbol in two. */
export function checkSymbols({ payloadBytes, bytes }: Transfer, scaler: Scaler | undefined): void {
  if (scaler?.symbolBits === 16 && (payloadBytes % 2 !== 0 || bytes % 2 !== 0))
    throw new InputError("with 16-bit symbols, payload_bytes and the transfer's length must be even");
}
