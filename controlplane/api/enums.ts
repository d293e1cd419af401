/** The API's enumerations, as the plain words that commands, logs and metrics use. */
import type { State__Output as StateName } from "../../protocol/generated/netec/v1/State.js";
import type { Transport__Output as TransportName } from "../../protocol/generated/netec/v1/Transport.js";
import type { Via__Output as ViaName } from "../../protocol/generated/netec/v1/Via.js";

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
export const isFinal = (state: StateWord): boolean => state !== "queued" && state !== "running";
