/** `netec/p4runtime`: a general P4Runtime client, which knows nothing of NetEC. */
export type { Pipeline } from "./calls.js";
export { P4RuntimeClient } from "./client.js";
export type { CloneSession } from "./clone-sessions.js";
export type { ConnectOptions } from "./connect.js";
export type { CounterValue } from "./counters.js";
export type { Entity, Match, MulticastGroup, TableEntry } from "./entities.js";
export { P4RuntimeError, type StatusName, type Update, type UpdateFailure, WriteError } from "./errors.js";
export { type ByteStrings, P4Info } from "./p4info.js";
export type { ClientEvents, PacketIn } from "./stream.js";
export type { Value } from "./values.js";
