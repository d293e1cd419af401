/** Decides from a switch's manifest whether it can be an aggregation node in a repair, and of how many streams. */
import type { Code } from "../../../coding/codes.js";
import type { FabricSwitch } from "../../fabric/fabric.js";
import type { Transport } from "../request.js";

/** Returns why a switch cannot aggregate repairs of this code over this transport, or undefined if it can. */
export function whyCannotAggregate(
  { name, program }: FabricSwitch,
  { field: { bits } }: Code,
  transport: Transport,
): string | undefined {
  if (!program) return `${name} is an ordinary switch`;
  const { symbolBits, payloadBytes, xorBytes, tasks, tcpProxy } = program.manifest;
  if (tasks === 0) return `the program of ${name} only mirrors`;
  if (transport === "tcp" && !tcpProxy) return `the program of ${name} has no TCP proxy (features.tcpProxy)`;
  // A switch that only adds works in either field, as long as no symbol straddles two packets.
  const fitsField = xorBytes > 0 ? payloadBytes % (bits / 8) === 0 : symbolBits === bits;
  if (!fitsField) return `the code has ${bits}-bit symbols, but the program of ${name} has ${symbolBits}`;
  return undefined;
}

/**
 * Returns the maximum number of streams that a switch can sum in a tree with this root, or 0 if it can only forward.
 * Below the root, a switch must also be able to relay its sums, over UDP and in packets of the root's size.
 */
export function fanInOf(device: FabricSwitch, root: FabricSwitch, code: Code, transport: Transport): number {
  if (!device.program || !root.program) return 0;
  const { relays, payloadBytes, maxSenders } = device.program.manifest;
  const canRelay = transport === "udp" && relays && payloadBytes === root.program.manifest.payloadBytes;
  return (device === root || canRelay) && !whyCannotAggregate(device, code, transport) ? maxSenders : 0;
}
