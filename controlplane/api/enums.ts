/**
 * Converts between the API's enum names, such as `VIA_SWITCH`, and the lower-case words, such as `switch`, that
 * commands, logs and metrics use. `xName` goes from word to name, and `xOf` from name to word.
 */
import type { State__Output as StateName } from "../../protocol/generated/netec/v1/State.js";
import type { Transport__Output as TransportName } from "../../protocol/generated/netec/v1/Transport.js";
import type { Via__Output as ViaName } from "../../protocol/generated/netec/v1/Via.js";

/** The routes that a repair can be asked to take. They differ in where the survivors are summed. */
export const VIAS = ["auto", "switch", "chain", "host"] as const;
export const TRANSPORTS = ["auto", "udp", "tcp"] as const;
export type ViaWord = (typeof VIAS)[number];
export type TransportWord = (typeof TRANSPORTS)[number];
export type StateWord = "queued" | "running" | "done" | "failed" | "cancelled";

export const viaName = (word: ViaWord): ViaName => `VIA_${word.toUpperCase()}` as ViaName;
export const viaOf = (name: ViaName): ViaWord | undefined => VIAS.find((word) => viaName(word) === name);
export const transportName = (word: TransportWord): TransportName => `TRANSPORT_${word.toUpperCase()}` as TransportName;
export const transportOf = (name: TransportName): TransportWord | undefined =>
  TRANSPORTS.find((word) => transportName(word) === name);
export const stateName = (word: StateWord): StateName => `STATE_${word.toUpperCase()}` as StateName;
export const stateOf = (name: StateName): StateWord => String(name).slice("STATE_".length).toLowerCase() as StateWord;
/** Whether a job in this state has ended. */
export const isFinal = (state: StateWord): boolean => state !== "queued" && state !== "running";
