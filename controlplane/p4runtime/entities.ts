/**
 * Converts table entries and multicast groups between names and P4Runtime messages, checking them against the P4Info.
 */
import { InputError } from "../../util/errors.js";
import { checkInteger, checkMembers, checkObject, describeValue, MAX_INT32, MAX_UINT32 } from "./checks.js";
import type { EntityMessage, FieldMatchMessage, TableEntryMessage } from "./messages.js";
import type { KeyInfo, P4Info, TableInfo } from "./p4info.js";
import { decodeReplicas, encodeReplicas } from "./replicas.js";
import {
  decodeFields,
  decodeValue,
  encodeValue,
  rejectUndefinedFields,
  rejectUnknownFields,
  type Value,
} from "./values.js";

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
  /** Without this, the entry is the table's default, which can only be modified. It must not be given as undefined. */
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

/** Anything that `insert`, `modify`, `delete` and `write` take. */
export type Entity = TableEntry | MulticastGroup;

const ENTRY_MEMBERS: readonly (keyof TableEntry)[] = ["table", "match", "action", "params", "priority"];
const GROUP_MEMBERS: readonly (keyof MulticastGroup)[] = ["group", "replicas"];
const MATCH_MEMBERS = {
  lpm: ["value", "prefixLength"],
  ternary: ["value", "mask"],
  range: ["low", "high"],
};

function encodeMatch(key: KeyInfo, match: Match | undefined, table: string): FieldMatchMessage {
  const { id: fieldId, kind } = key;
  if (kind === "exact") return { fieldId, exact: { value: encodeValue(match, key, table) } };
  if (kind === "optional") return { fieldId, optional: { value: encodeValue(match, key, table) } };
  if (!kind) throw new InputError(`${table}: ${key.name} has a match kind that this client lacks`);
  const encode = (value: Value): Uint8Array => encodeValue(value, key, table);
  if (typeof match === "object" && match !== null && hasExactly(match, MATCH_MEMBERS[kind])) {
    if ("mask" in match) return { fieldId, ternary: { value: encode(match.value), mask: encode(match.mask) } };
    if ("low" in match) return { fieldId, range: { low: encode(match.low), high: encode(match.high) } };
    const prefixLen = checkInteger(match.prefixLength, 1, key.bits, `${table}: the prefix length of ${key.name}`);
    return { fieldId, lpm: { value: encode(match.value), prefixLen } };
  }
  const form = `{ ${MATCH_MEMBERS[kind].join(", ")} }`;
  throw new InputError(`${table}: ${key.name} takes ${form}, not ${describeValue(match)}`);
}

/** Whether `value` has all of `members`, none of them undefined, and no others. */
function hasExactly(value: Readonly<Record<string, unknown>>, members: readonly string[]): boolean {
  for (const name in value) {
    if (!members.includes(name)) return false;
  }
  return members.every((name) => value[name] !== undefined);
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

/** Refuses an entry whose mistakes would otherwise make it a valid entry with another meaning. */
function checkTableEntry(table: TableInfo, entry: TableEntry, keyOnly: boolean): void {
  const { match, action, params } = entry;
  if (match !== undefined) {
    checkObject(match, `${table.name}: match`);
    rejectUnknownFields(match, table.keys, table.name);
    rejectUndefinedFields(match, table.name);
  } else if ("match" in entry) {
    throw new InputError(`${table.name}: match is undefined; leave it out if you mean the default entry`);
  } else if (action === undefined && "action" in entry && !keyOnly) {
    throw new InputError(`${table.name}: action is undefined; leave it out if you mean to reset the default entry`);
  }
  if (params === undefined) return;
  checkObject(params, `${table.name}: params`);
  rejectUndefinedFields(params, table.name);
  if (action === undefined && !keyOnly && Object.keys(params).length > 0) {
    throw new InputError(`${table.name}: the entry has params but no action`);
  }
}

function encodeTableEntry(info: P4Info, entry: TableEntry, keyOnly: boolean): TableEntryMessage {
  checkMembers(entry, ENTRY_MEMBERS, "a table entry");
  const table = info.tables.get(entry.table);
  checkTableEntry(table, entry, keyOnly);
  const { match, action, params = {}, priority } = entry;
  const matchedKeys = table.keys.filter((key) => key.kind === "exact" || match?.[key.name] !== undefined);
  return {
    tableId: table.id,
    match: match && matchedKeys.map((key) => encodeMatch(key, match[key.name], table.name)),
    action: action === undefined || keyOnly ? undefined : encodeAction(table, action, params),
    priority: priority === undefined ? undefined : checkInteger(priority, 1, MAX_INT32, `${table.name}: the priority`),
    isDefaultAction: match ? undefined : true,
  };
}

/** Checks an entity and builds its message. `keyOnly` leaves out the action or the replicas, as for a deletion. */
export function encodeEntity(info: P4Info, entity: Entity, keyOnly: boolean): EntityMessage {
  checkObject(entity, "an entity");
  if ("table" in entity) return { tableEntry: encodeTableEntry(info, entity, keyOnly) };
  if (!("group" in entity)) {
    throw new InputError(`an entity needs a member "table" or "group", which ${describeValue(entity)} lacks`);
  }
  checkMembers(entity, GROUP_MEMBERS, "a multicast group");
  const multicastGroupEntry = {
    multicastGroupId: checkInteger(entity.group, 0, MAX_UINT32, "a multicast group"),
    replicas: keyOnly ? [] : encodeReplicas(entity.replicas),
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

/** Decodes a table's default entry. It has no `match`, so it can be written back as it is. */
export function decodeDefaultEntry(table: TableInfo, entity: EntityMessage): TableEntry {
  const { match, ...entry } = decodeTableEntry(table, entity);
  return entry;
}

/** Decodes a group that was read from a device. */
export function decodeMulticastGroup(entity: EntityMessage): MulticastGroup {
  const { multicastGroupId = 0, replicas = [] } = entity.packetReplicationEngineEntry?.multicastGroupEntry ?? {};
  return {
    group: multicastGroupId,
    replicas: decodeReplicas(replicas),
  };
}

/** Names an entity in an error message, such as `forwarding[mac=2]`. */
export function describeEntity(entity: Entity): string {
  if (!("table" in entity)) return `multicast group ${entity.group}`;
  const show = (match: Match): string => (typeof match === "object" ? Object.values(match).join("/") : String(match));
  const keys = Object.entries(entity.match ?? {}).map(([name, match]) => `${name}=${show(match)}`);
  return `${entity.table}[${entity.match ? keys.join(", ") : "default"}]`;
}
