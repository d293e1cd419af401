/**
 * Converts table entries and multicast groups between names and P4Runtime messages, checking them against the P4Info.
 */
import { InputError } from "../../util/errors.js";
import type { EntityMessage, FieldMatchMessage, TableEntryMessage } from "./messages.js";
import type { KeyInfo, P4Info, TableInfo } from "./p4info.js";
import { decodeFields, decodeValue, encodeValue, rejectUnknownFields, type Value } from "./values.js";

/**
 * What one key must match. An exact or optional key takes a plain value. Omit any key but an exact one to match
 * anything.
 */
export type Match =
  | Value
  | { readonly value: Value; readonly prefixLength: number }
  | { readonly value: Value; readonly mask: Value }
  | { readonly low: Value; readonly high: Value };

/** A table entry, with everything named as in the P4 source. */
export interface TableEntry {
  readonly table: string;
  /** Without this, the entry is the table's default, which can only be modified. */
  readonly match?: Readonly<Record<string, Match>>;
  /** Not needed for deleting. */
  readonly action?: string;
  readonly params?: Readonly<Record<string, Value>>;
  readonly priority?: number;
}

/** A multicast group. Egress can tell its copies apart by `instance`, which defaults to 0. */
export interface MulticastGroup {
  readonly group: number;
  readonly replicas?: readonly { readonly port: number; readonly instance?: number }[];
}

/** Anything that the client can write. */
export type Entity = TableEntry | MulticastGroup;

function encodeMatch(key: KeyInfo, match: Match | undefined, table: string): FieldMatchMessage {
  const fieldId = key.id;
  if (key.kind === "exact") return { fieldId, exact: { value: encodeValue(match, key, table) } };
  if (key.kind === "optional") return { fieldId, optional: { value: encodeValue(match, key, table) } };
  const encode = (value: Value): Uint8Array => encodeValue(value, key, table);
  if (typeof match === "object") {
    if (key.kind === "ternary" && "mask" in match) {
      return { fieldId, ternary: { value: encode(match.value), mask: encode(match.mask) } };
    }
    if (key.kind === "range" && "low" in match)
      return { fieldId, range: { low: encode(match.low), high: encode(match.high) } };
    if (key.kind === "lpm" && "prefixLength" in match) {
      const prefixLen = checkInteger(match.prefixLength, 1, key.bits, `${table}: the prefix length of ${key.name}`);
      return { fieldId, lpm: { value: encode(match.value), prefixLen } };
    }
  }
  const forms = { lpm: "{ value, prefixLength }", ternary: "{ value, mask }", range: "{ low, high }" };
  const problem = key.kind ? `takes ${forms[key.kind]}` : "has a match kind that this client lacks";
  throw new InputError(`${table}: ${key.name} ${problem}`);
}

function checkInteger(value: number, min: number, max: number, what: string): number {
  if (Number.isInteger(value) && value >= min && value <= max) return value;
  throw new InputError(`${what} must be a whole number from ${min} to ${max}, not ${value}`);
}

function encodeAction(
  table: TableInfo,
  name: string,
  params: Readonly<Record<string, Value>>,
): TableEntryMessage["action"] {
  const action = table.actions.get(name);
  rejectUnknownFields(params, action.params, action.name);
  return {
    action: {
      actionId: action.id,
      params: action.params.map((param) => ({
        paramId: param.id,
        value: encodeValue(params[param.name], param, action.name),
      })),
    },
  };
}

function encodeTableEntry(info: P4Info, entry: TableEntry, keyOnly: boolean): TableEntryMessage {
  const table = info.tables.get(entry.table);
  const { match, action, params = {}, priority } = entry;
  if (match) rejectUnknownFields(match, table.keys, table.name);
  const matchedKeys = table.keys.filter((key) => key.kind === "exact" || match?.[key.name] !== undefined);
  return {
    tableId: table.id,
    match: match && matchedKeys.map((key) => encodeMatch(key, match[key.name], table.name)),
    action: action === undefined || keyOnly ? undefined : encodeAction(table, action, params),
    priority:
      priority === undefined ? undefined : checkInteger(priority, 1, 2 ** 31 - 1, `${table.name}: the priority`),
    isDefaultAction: match ? undefined : true,
  };
}

/** Checks an entity and builds its message. `keyOnly` leaves out the action or the replicas, as for a deletion. */
export function encodeEntity(info: P4Info, entity: Entity, keyOnly: boolean): EntityMessage {
  if ("table" in entity) return { tableEntry: encodeTableEntry(info, entity, keyOnly) };
  const uint32 = (value: number, what: string): number => checkInteger(value, 0, 2 ** 32 - 1, what);
  const multicastGroupEntry = {
    multicastGroupId: uint32(entity.group, "a multicast group"),
    replicas: (keyOnly ? [] : (entity.replicas ?? [])).map(({ port, instance = 0 }) => ({
      egressPort: uint32(port, "a replica's port"),
      instance: uint32(instance, "a replica's instance"),
    })),
  };
  return { packetReplicationEngineEntry: { multicastGroupEntry } };
}

function decodeMatch({ exact, optional, lpm, ternary, range }: FieldMatchMessage): Match {
  if (lpm) return { value: decodeValue(lpm.value), prefixLength: lpm.prefixLen ?? 0 };
  if (ternary) return { value: decodeValue(ternary.value), mask: decodeValue(ternary.mask) };
  if (range) return { low: decodeValue(range.low), high: decodeValue(range.high) };
  return decodeValue((exact ?? optional)?.value);
}

/** Gives names to the IDs in an entry that was read from `table`. */
export function decodeTableEntry(table: TableInfo, { tableEntry = {} }: EntityMessage): TableEntry {
  const matches = new Map(tableEntry.match?.map((match) => [match.fieldId, decodeMatch(match)]));
  const call = tableEntry.action?.action;
  const action = call && table.actions.get(call.actionId ?? 0);
  return {
    table: table.name,
    match: Object.fromEntries(
      table.keys.flatMap((key) => (matches.has(key.id) ? [[key.name, matches.get(key.id) as Match]] : [])),
    ),
    ...(action && {
      action: action.name,
      params: decodeFields(action.params, call.params?.map((param) => [param.paramId, param.value]) ?? []),
    }),
    ...(tableEntry.priority ? { priority: tableEntry.priority } : {}),
  };
}

/** Decodes a group that was read from a device, whichever way its P4Runtime version gives ports. */
export function decodeMulticastGroup(entity: EntityMessage): MulticastGroup {
  const { multicastGroupId = 0, replicas = [] } = entity.packetReplicationEngineEntry?.multicastGroupEntry ?? {};
  return {
    group: multicastGroupId,
    replicas: replicas.map(({ egressPort, port, instance = 0 }) => ({
      port: egressPort ?? Number(decodeValue(port)),
      instance,
    })),
  };
}

/** Names an entity in an error message, such as `forwarding[mac=2]`. */
export function describeEntity(entity: Entity): string {
  if (!("table" in entity)) return `multicast group ${entity.group}`;
  const show = (match: Match): string => (typeof match === "object" ? Object.values(match).join("/") : String(match));
  const keys = Object.entries(entity.match ?? {}).map(([name, match]) => `${name}=${show(match)}`);
  return `${entity.table}[${entity.match ? keys.join(", ") : "default"}]`;
}
