/** A loaded program as P4Runtime sees it: entities to write and read, and packet I/O. */
import { P4RuntimeError, type StatusName } from "../../controlplane/p4runtime/index.js";
import {
  type EntityMessage,
  type PacketMessage,
  type TableEntryMessage,
  UPDATE_TYPES,
  type UpdateMessage,
} from "../../controlplane/p4runtime/messages.js";
import { decodeValue, encodeValue } from "../../controlplane/p4runtime/values.js";
import { at, range, sum } from "../../util/arrays.js";
import type { Program } from "../compiler/compile.js";
import type { ActionCall, ActionLayout, Field, Layout } from "../compiler/layout.js";
import { mask } from "../compiler/values.js";
import { idOf, indexOf, visibleActions } from "../p4info.js";
import type { Exits, Pipeline } from "./pipeline.js";
import { type Entry, runtime, type Table } from "./runtime.js";
import { TnaPipeline } from "./tna-pipeline.js";
import { V1modelPipeline } from "./v1model-pipeline.js";

/** BMv2 keeps the group IDs from here up for itself. */
const GROUP_LIMIT = 32_768;

export function refuse(code: StatusName, message: string): never {
  throw new P4RuntimeError(code, message);
}

/** The value of each field, from pairs of ID and bytes that must give every one just once. */
function valuesOf(
  fields: readonly Field[],
  pairs: readonly (readonly [number | undefined, Uint8Array | undefined])[],
): bigint[] {
  if (pairs.length !== fields.length)
    refuse("INVALID_ARGUMENT", `expected ${fields.length} values, not ${pairs.length}`);
  return fields.map(({ name, bits }, index) => {
    const bytes = pairs.find(([id]) => id === index + 1)?.[1];
    if (!bytes?.length) refuse("INVALID_ARGUMENT", `${name} has no value`);
    const value = decodeValue(bytes);
    return value >> BigInt(bits) === 0n
      ? value
      : refuse("INVALID_ARGUMENT", `the value of ${name} does not fit in ${bits} bits`);
  });
}

const bytesOf = (fields: readonly Field[], values: readonly (number | bigint)[]): { id: number; value: Uint8Array }[] =>
  fields.map((field, index) => ({ id: index + 1, value: encodeValue(values[index], { ...field, id: index + 1 }, "") }));

/** Inserts, modifies or deletes, with P4Runtime's rules for what exists and what does not. */
function change<Key, Item>(items: Map<Key, Item>, type: number | undefined, key: Key, make: () => Item): void {
  if (type === UPDATE_TYPES.insert && items.has(key)) refuse("ALREADY_EXISTS", "the entry exists already");
  if (type !== UPDATE_TYPES.insert && !items.has(key)) refuse("NOT_FOUND", "there is no such entry");
  if (type === UPDATE_TYPES.delete) items.delete(key);
  else items.set(key, make());
}

export class Device {
  readonly #layout: Layout;
  readonly #actions: readonly ActionLayout[];
  readonly #pipeline: Pipeline;
  readonly #cpuPort: number;

  constructor(program: Program, cpuPort: number, exits: Exits & { packetIn(packet: PacketMessage): void }) {
    this.#layout = program.layout;
    this.#actions = visibleActions(program.layout);
    this.#cpuPort = cpuPort;
    const { architecture } = program;
    const wired: Exits = {
      recirculate: exits.recirculate,
      transmit: (port, frame) =>
        port === cpuPort ? this.#toController(frame, exits.packetIn) : exits.transmit(port, frame),
    };
    this.#pipeline =
      architecture === "v1model" ? new V1modelPipeline(program, wired) : new TnaPipeline(program, architecture, wired);
  }

  receive(port: number, frame: Buffer): void {
    if (frame.length > 0) this.#pipeline.receive(port, frame);
  }

  packetOut({ payload = new Uint8Array(), metadata = [] }: PacketMessage): void {
    const fields = this.#controllerHeader("packet_out");
    const values = valuesOf(
      fields,
      metadata.map(({ metadataId, value }) => [metadataId, value]),
    );
    const header = fields.map(({ bits }, index) => {
      const bytes = Buffer.alloc(bits / 8);
      runtime.writeWide(bytes, at(values, index), 0, bytes.length);
      return bytes;
    });
    this.receive(this.#cpuPort, Buffer.concat([...header, payload]));
  }

  write({ type, entity = {} }: UpdateMessage): void {
    if (!Object.values<number | undefined>(UPDATE_TYPES).includes(type))
      refuse("INVALID_ARGUMENT", "the update has no type");
    const group = entity.packetReplicationEngineEntry?.multicastGroupEntry;
    if (entity.tableEntry) this.#writeEntry(type, entity.tableEntry);
    else if (group) {
      const { multicastGroupId: id = 0, replicas = [] } = group;
      if (id === 0) refuse("INVALID_ARGUMENT", "a multicast group's ID cannot be 0");
      if (id >= GROUP_LIMIT) refuse("OUT_OF_RANGE", `a multicast group's ID is below ${GROUP_LIMIT}`);
      change(this.#pipeline.groups, type, id, () => {
        const list = replicas.map(({ egressPort, port, instance = 0 }) => ({
          port: egressPort ?? Number(decodeValue(port ?? refuse("INVALID_ARGUMENT", "a replica has no port"))),
          instance,
        }));
        if (new Set(list.map(({ port, instance }) => `${port} ${instance}`)).size < list.length)
          refuse("INVALID_ARGUMENT", "a replica is listed twice");
        return list;
      });
    } else refuse("UNIMPLEMENTED", "only table entries and multicast groups can be written");
  }

  read({ tableEntry, counterEntry, packetReplicationEngineEntry }: EntityMessage): EntityMessage[] {
    if (tableEntry) {
      const all = [...this.#layout.tables.entries()].flatMap(([index, { hidden }]) =>
        hidden ? [] : [idOf("table", index)],
      );
      return (tableEntry.tableId ? [tableEntry.tableId] : all).flatMap((tableId) =>
        this.#readEntries({ ...tableEntry, tableId }),
      );
    }
    if (counterEntry && !counterEntry.counterId) {
      return this.#layout.counters.flatMap((_, index) =>
        this.read({ counterEntry: { counterId: idOf("counter", index) } }),
      );
    }
    if (counterEntry) {
      const { counterId, index: wanted } = counterEntry;
      const counter =
        this.#pipeline.state.counters[indexOf("counter", counterId)] ?? refuse("NOT_FOUND", "there is no such counter");
      if (wanted && (wanted.index ?? 0n) >= counter.size) refuse("OUT_OF_RANGE", "the counter has no such cell");
      return (wanted ? [Number(wanted.index ?? 0)] : range(counter.size)).map((index) => {
        const data = { packetCount: BigInt(counter.packets[index] ?? 0), byteCount: BigInt(counter.bytes[index] ?? 0) };
        return { counterEntry: { counterId, index: { index: BigInt(index) }, data } };
      });
    }
    const filter =
      packetReplicationEngineEntry?.multicastGroupEntry ??
      refuse("UNIMPLEMENTED", "only tables, counters and multicast groups can be read");
    if (filter.multicastGroupId && !this.#pipeline.groups.has(filter.multicastGroupId))
      refuse("NOT_FOUND", "there is no such group");
    return [...this.#pipeline.groups]
      .filter(([id]) => !filter.multicastGroupId || id === filter.multicastGroupId)
      .map(([multicastGroupId, list]) => {
        const replicas = list.map(({ port, instance }) => ({ egressPort: port, instance }));
        return { packetReplicationEngineEntry: { multicastGroupEntry: { multicastGroupId, replicas } } };
      });
  }

  #table({ tableId }: TableEntryMessage): Table {
    const table = this.#pipeline.state.tables[indexOf("table", tableId)];
    return table && !table.layout.hidden ? table : refuse("INVALID_ARGUMENT", "there is no such table");
  }

  #keyOf({ layout }: Table, { match = [] }: TableEntryMessage): bigint[] {
    return valuesOf(
      layout.keys,
      match.map(({ fieldId = 0, exact, ternary }) => {
        const key = layout.keys[fieldId - 1];
        if (!key?.isTernary) return [fieldId, exact?.value];
        if (ternary && decodeValue(ternary.mask) !== mask(key.bits))
          refuse("UNIMPLEMENTED", "a written entry must match every bit");
        return [fieldId, ternary?.value];
      }),
    );
  }

  #callOf({ layout }: Table, { action: given, isDefaultAction }: TableEntryMessage): ActionCall {
    const { actionId, params = [] } = given?.action ?? {};
    const action = layout.actions.findIndex(({ name }) => name === this.#actions[indexOf("action", actionId)]?.name);
    const found = layout.actions[action] ?? refuse("INVALID_ARGUMENT", "the entry needs one of its table's actions");
    if (found.defaultOnly && !isDefaultAction) refuse("PERMISSION_DENIED", `${found.name} can only be the default`);
    return {
      action,
      args: valuesOf(
        found.params,
        params.map(({ paramId, value }) => [paramId, value]),
      ),
    };
  }

  #writeEntry(type: number | undefined, entry: TableEntryMessage): void {
    const table = this.#table(entry);
    const { layout, entries } = table;
    if (entry.isDefaultAction) {
      if (type !== UPDATE_TYPES.modify || entry.match)
        refuse("INVALID_ARGUMENT", "a default entry has no match, and can only be modified");
      if (layout.constantDefault) refuse("PERMISSION_DENIED", "the default action is constant");
      table.defaultEntry = table.entryFor([], entry.action ? this.#callOf(table, entry) : layout.defaultCall);
      return;
    }
    if (layout.constantEntries) refuse("UNKNOWN", "the table's entries are constant");
    if (!entry.priority === layout.keys.some(({ isTernary }) => isTernary))
      refuse("INVALID_ARGUMENT", "a ternary match needs a priority, and an exact match takes none");
    const key = this.#keyOf(table, entry);
    change(entries, type, key.join(), () => {
      const call = this.#callOf(table, entry);
      if (type === UPDATE_TYPES.insert && entries.size >= layout.size) refuse("UNKNOWN", "the table is full");
      return { ...table.entryFor(key, call), priority: entry.priority };
    });
  }

  #readEntries(filter: TableEntryMessage): EntityMessage[] {
    const table = this.#table(filter);
    const { tableId, isDefaultAction } = filter;
    const wanted = filter.match && this.#keyOf(table, filter).join();
    const entries: Entry[] = isDefaultAction
      ? [table.defaultEntry]
      : [...table.entries.values()].filter(({ key }) => !wanted || key.join() === wanted);
    return entries.map(({ key, action, args, priority }) => {
      const { name, params } = at(table.layout.actions, action);
      const call = {
        actionId: idOf(
          "action",
          this.#actions.findIndex((known) => known.name === name),
        ),
        params: bytesOf(params, args).map(({ id, value }) => ({ paramId: id, value })),
      };
      const match = isDefaultAction
        ? []
        : bytesOf(table.layout.keys, key).map(({ id, value }, index) => {
            const { isTernary, ...field } = at(table.layout.keys, index);
            return isTernary
              ? { fieldId: id, ternary: { value, mask: bytesOf([field], [mask(field.bits)])[0]?.value } }
              : { fieldId: id, exact: { value } };
          });
      return { tableEntry: { tableId, isDefaultAction, match, priority, action: { action: call } } };
    });
  }

  #controllerHeader(name: string): readonly Field[] {
    return this.#layout.controllerHeaders.find((header) => header.name === name)?.fields ?? [];
  }

  #toController(frame: Buffer, packetIn: (packet: PacketMessage) => void): void {
    const fields = this.#controllerHeader("packet_in");
    if (frame.length < sum(fields.map(({ bits }) => bits / 8))) return;
    let offset = 0;
    const values = fields.map(({ bits }) => {
      offset += bits / 8;
      return decodeValue(frame.subarray(offset - bits / 8, offset));
    });
    packetIn({
      payload: frame.subarray(offset),
      metadata: bytesOf(fields, values).map(({ id, value }) => ({ metadataId: id, value })),
    });
  }
}
