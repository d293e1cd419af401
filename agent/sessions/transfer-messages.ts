/** Checks the controller's description of a transfer. */

import { GaloisField, Scaler } from "../../coding/galois.js";
import { ipToNumber, type UdpAddress } from "../../protocol/addresses.js";
import type { Peer__Output as Peer } from "../../protocol/generated/netec/v1/Peer.js";
import { DATA_OVERHEAD_BYTES, EPOCH_BITS } from "../../protocol/wire.js";
import { InputError } from "../../util/errors.js";
import type { Transfer } from "../transport/transfer.js";

export function inRange(name: string, value: number, least: number, most: number): number {
  if (value >= least && value <= most) return value;
  throw new InputError(`${name} is ${least} to ${most}, not ${value}`);
}

/** `bytes` is the length with which the session was opened. */
export function transferOf(transfer: Transfer | null, bytes: number): Transfer {
  if (transfer?.bytes !== bytes) throw new InputError("the transfer's length is not the one that was opened");
  inRange("task", transfer.task, 0, 0xffff);
  inRange("epoch", transfer.epoch, 0, 2 ** EPOCH_BITS - 1);
  inRange("slots", transfer.slots, 2, 2 ** 32 - 1);
  inRange("payload_bytes", transfer.payloadBytes, 1, 0xffff - DATA_OVERHEAD_BYTES);
  inRange("stall_ms", transfer.stallMs, 1, 2 ** 31 - 1);
  return transfer;
}

export function peerOf(peer: Peer | null): { address: UdpAddress; scaler?: Scaler } {
  if (!peer) throw new InputError("the transfer has no peer");
  ipToNumber(peer.ip);
  const address = { ip: peer.ip, udpPort: inRange("udp_port", peer.udpPort, 1, 0xffff) };
  return { address, scaler: scalerOf(peer) };
}

/** Bytes per second, or nothing for no limit. */
export function maxRateOf(rate: number): number | undefined {
  return rate === 0 ? undefined : inRange("max_rate", rate, Number.MIN_VALUE, Number.MAX_VALUE);
}

/** Refuses payloads that would cut a symbol in two. */
export function checkSymbols({ payloadBytes, bytes }: Transfer, scaler: Scaler | undefined): void {
  if (scaler?.symbolBits === 16 && (payloadBytes % 2 !== 0 || bytes % 2 !== 0))
    throw new InputError("with 16-bit symbols, payload_bytes and the transfer's length must be even");
}

export function scalerOf(peer: Peer | null): Scaler | undefined {
  if (!peer?.factor) return undefined;
  const { symbolBits, coefficient } = peer.factor;
  if (symbolBits !== 8 && symbolBits !== 16) throw new InputError(`symbol_bits is 8 or 16, not ${symbolBits}`);
  const field = GaloisField.of(symbolBits);
  return new Scaler(field, inRange("coefficient", coefficient, 0, field.order));
}
