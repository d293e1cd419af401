/** What a switch's program can do for a repair. */
import type { Code } from "../../../coding/codes.js";
import type { FabricSwitch } from "../../fabric/fabric.js";
import type { Transport } from "../job.js";

/** Why a switch cannot sum a code at all, if it cannot. */
export function whyCannotAggregate(
  { name, program }: FabricSwitch,
  { field: { bits } }: Code,
  transport: Transport,
): string | undefined {
  if (!program) return `${name} is an ordinary switch`;
  const { symbolBits, payloadBytes, xorBytes, tasks, tcpProxy } = program.manifest;
  if (tasks === 0) return `the program of ${name} only mirrors`;
  if (transport === "tcp" && !tcpProxy) return `the program of ${name} has no TCP proxy (features.tcpProxy)`;
  // A switch that only adds does not care about the field, as long as no symbol straddles two packets.
  if (xorBytes > 0 ? payloadBytes % (bits / 8) !== 0 : symbolBits !== bits)
    return `the code has ${bits}-bit symbols, but the program of ${name} has ${symbolBits}`;
  return undefined;
}

/** The most streams that a switch can sum in a tree with this root. */
export function fanInOf(device: FabricSwitch, root: FabricSwitch, code: Code, transport: Transport): number {
  if (!device.program || !root.program) return 0;
  const { relays, payloadBytes, maxSenders } = device.program.manifest;
  const canRelay = transport === "udp" && relays && payloadBytes === root.program.manifest.payloadBytes;
  return (device === root || canRelay) && !whyCannotAggregate(device, code, transport) ? maxSenders : 0;
}
