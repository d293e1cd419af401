import {
  type EntityMessage,
  type PacketMessage,
  type TableEntryMessage,
  UPDATE_TYPES,
  type UpdateMessage,
} from "../../controlplane/p4runtime/messages.js";
import { decodeValue } from "../../controlplane/p4runtime/values.js";
import { at, range, sum } from "../../util/arrays.js";
import type { Architecture } from "../compiler/architectures.js";
import type { Program } from "../compiler/compile.js";
import type { ActionCall, ActionLayout, Field, Layout } from "../compiler/layout.js";
import { mask } from "../compiler/values.js";
import { actionIdOf, idOf, indexOf, visibleActions } from "../p4info.js";
import { refuse } from "../refuse.js";
import { decodeFields, encodeFields } from "./field-values.js";
import type { Pipeline, PipelineOutputs } from "./pipeline.js";
import { type Entry, runtime, type Table } from "./runtime.js";
import { capacityOf } from "./table-capacity.js";
import { TnaPipeline } from "./tna-pipeline.js";
import { V1modelPipeline } from "./v1model-pipeline.js";

/** BMv2 reserves the multicast group IDs from here up. */
const FIRST_RESERVED_GROUP = 32_768;

type MulticastGroupMessage = NonNullable<
  NonNullable<EntityMessage["packetReplicationEngineEntry"]>["multicastGroupEntry"]
>;
type CounterEntryMessage = NonNullable<EntityMessage["counterEntry"]>;

/** Inserts, modifies or deletes an item. As P4Runtime requires, it must not exist for an insert, and must otherwise. */
function applyUpdate<Key, Item>(items: Map<Key, Item>, type: number | undefined, key: Key, make: () => Item): void {
  if (type === UPDATE_TYPES.insert && items.has(key)) refuse("ALREADY_EXISTS", "the entry exists already");
  if (type !== UPDATE_TYPES.insert && !items.has(key)) refuse("NOT_FOUND", "there is no such entry");
  if (type === UPDATE_TYPES.delete) items.delete(key);
  else items.set(key, make());
}

function encodeKey({ layout }: Table, key: readonly bigint[]): TableEntryMessage["match"] {
  return encodeFields(layout.keys, key).map(({ id, value }, index) => {
    const { isTernary, ...field } = at(layout.keys, index);
    if (!isTernary) return { fieldId: id, exact: { value } };
    const [everyBit] = encodeFields([field], [mask(field.bits)]);
    return { fieldId: id, ternary: { value, mask: everyBit?.value } };
  });
}

/**
 * A loaded program as P4Runtime sees it: entities to write and read, and packet I/O. It is synchronous and has no
 * sockets, so a simulation can drive it directly.
 */
export class Device {
  readonly #layout: Layout;
  readonly #architecture: Architecture;
  readonly #actions: readonly ActionLayout[];
  readonly #pipeline: Pipeline;
  readonly #cpuPort: number;

  constructor(program: Program, cpuPort: number, outputs: PipelineOutputs & { packetIn(packet: PacketMessage): void }) {
    this.#layout = program.layout;
    this.#actions = visibleActions(program.layout);
    this.#cpuPort = cpuPort;
    const { architecture } = program;
    this.#architecture = architecture;
    const pipelineOutputs: PipelineOutputs = {
      recirculate: outputs.recirculate,
      transmit: (port, frame) =>
        port === cpuPort ? this.#sendPacketIn(frame, outputs.packetIn) : outputs.transmit(port, frame),
    };
    this.#pipeline =
      architecture === "v1model"
        ? new V1modelPipeline(program, pipelineOutputs)
        : new TnaPipeline(program, architecture, pipelineOutputs);
  }

  /** Runs a frame through the pipeline. */
  receive(port: number, frame: Buffer): void {
    if (frame.length > 0) this.#pipeline.receive(port, frame);
  }

  /** Runs a controller's packet through the pipeline, from the CPU port and behind its `packet_out` header. */
  packetOut({ payload = new Uint8Array(), metadata = [] }: PacketMessage): void {
    const fields = this.#controllerHeader("packet_out");
    const received = metadata.map(({ metadataId, value }) => ({ id: metadataId, value }));
    const values = decodeFields(fields, received);
    const header = fields.map(({ bits }, index) => {
      const bytes = Buffer.alloc(bits / 8);
      runtime.writeWide(bytes, at(values, index), 0, bytes.length);
      return bytes;
    });
    this.receive(this.#cpuPort, Buffer.concat([...header, payload]));
  }

  /** Applies one update of a Write request, or throws a `P4RuntimeError`. */
  write({ type, entity = {} }: UpdateMessage): void {
    if (!Object.values<number | undefined>(UPDATE_TYPES).includes(type))
      refuse("INVALID_ARGUMENT", "the update has no type");
    const group = entity.packetReplicationEngineEntry?.multicastGroupEntry;
    if (entity.tableEntry) this.#writeEntry(type, entity.tableEntry);
    else if (group) this.#writeGroup(type, group);
    else refuse("UNIMPLEMENTED", "only table entries and multicast groups can be written");
  }

  /** Returns the entities that match a filter. As in P4Runtime, an ID of 0 or none is a wildcard. */
  read({ tableEntry, counterEntry, packetReplicationEngineEntry }: EntityMessage): EntityMessage[] {
    if (tableEntry) {
      const tableIds = tableEntry.tableId ? [tableEntry.tableId] : this.#visibleTableIds();
      return tableIds.flatMap((tableId) => this.#readEntries({ ...tableEntry, tableId }));
    }
    if (counterEntry) {
      if (counterEntry.counterId) return this.#readCounter(counterEntry);
      return this.#layout.counters.flatMap((_, index) => this.#readCounter({ counterId: idOf("counter", index) }));
    }
    const group = packetReplicationEngineEntry?.multicastGroupEntry;
    if (!group) refuse("UNIMPLEMENTED", "only tables, counters and multicast groups can be read");
    return this.#readGroups(group);
  }

  #writeGroup(type: number | undefined, { multicastGroupId: id = 0, replicas = [] }: MulticastGroupMessage): void {
    if (id === 0) refuse("INVALID_ARGUMENT", "a multicast group's ID cannot be 0");
    if (id >= FIRST_RESERVED_GROUP)
      refuse("OUT_OF_RANGE", `a multicast group's ID must be below ${FIRST_RESERVED_GROUP}`);
    applyUpdate(this.#pipeline.groups, type, id, () => {
      const list = replicas.map(({ egressPort, port, instance = 0 }) => ({
        port: egressPort ?? Number(decodeValue(port ?? refuse("INVALID_ARGUMENT", "a replica has no port"))),
        instance,
      }));
      const distinct = new Set(list.map(({ port, instance }) => `${port} ${instance}`));
      if (distinct.size < list.length) refuse("INVALID_ARGUMENT", "a replica is listed twice");
      return list;
    });
  }

  #readGroups({ multicastGroupId: wanted }: MulticastGroupMessage): EntityMessage[] {
    const { groups } = this.#pipeline;
    if (wanted && !groups.has(wanted)) refuse("NOT_FOUND", "there is no such group");
    const matching = [...groups].filter(([id]) => !wanted || id === wanted);
    return matching.map(([multicastGroupId, list]) => {
      const replicas = list.map(({ port, instance }) => ({ egressPort: port, instance }));
      return { packetReplicationEngineEntry: { multicastGroupEntry: { multicastGroupId, replicas } } };
    });
  }

  #readCounter({ counterId, index: wanted }: CounterEntryMessage): EntityMessage[] {
    const counter = this.#pipeline.state.counters[indexOf("counter", counterId)];
    if (!counter) refuse("NOT_FOUND", "there is no such counter");
    if (wanted && (wanted.index ?? 0n) >= counter.size) refuse("OUT_OF_RANGE", "the counter has no such cell");
    const indexes = wanted ? [Number(wanted.index ?? 0)] : range(counter.size);
    return indexes.map((index) => {
      const data = { packetCount: BigInt(counter.packets[index] ?? 0), byteCount: BigInt(counter.bytes[index] ?? 0) };
      return { counterEntry: { counterId, index: { index: BigInt(index) }, data } };
    });
  }

  #visibleTableIds(): number[] {
    return this.#layout.tables.flatMap(({ hidden }, index) => (hidden ? [] : [idOf("table", index)]));
  }

  #table({ tableId }: TableEntryMessage): Table {
    const table = this.#pipeline.state.tables[indexOf("table", tableId)];
    return table && !table.layout.hidden ? table : refuse("INVALID_ARGUMENT", "there is no such table");
  }

  #decodeKey({ layout }: Table, { match = [] }: TableEntryMessage): bigint[] {
    const received = match.map(({ fieldId = 0, exact, ternary }) => {
      const key = layout.keys[fieldId - 1];
      if (!key?.isTernary) return { id: fieldId, value: exact?.value };
      if (ternary && decodeValue(ternary.mask) !== mask(key.bits)) {
        refuse("UNIMPLEMENTED", "a written entry must match every bit");
      }
      return { id: fieldId, value: ternary?.value };
    });
    return decodeFields(layout.keys, received);
  }

  #decodeActionCall({ layout }: Table, { action: given, isDefaultAction }: TableEntryMessage): ActionCall {
    const { actionId, params = [] } = given?.action ?? {};
    const action = layout.actions.findIndex(({ name }) => name === this.#actions[indexOf("action", actionId)]?.name);
    const found = layout.actions[action] ?? refuse("INVALID_ARGUMENT", "the entry needs one of its table's actions");
    if (found.defaultOnly && !isDefaultAction) refuse("PERMISSION_DENIED", `${found.name} can only be the default`);
    const received = params.map(({ paramId, value }) => ({ id: paramId, value }));
    return { action, args: decodeFields(found.params, received) };
  }

  #writeEntry(type: number | undefined, entry: TableEntryMessage): void {
    const table = this.#table(entry);
    const { layout, entries } = table;
    if (entry.isDefaultAction) {
      if (type !== UPDATE_TYPES.modify || entry.match)
        refuse("INVALID_ARGUMENT", "a default entry has no match, and can only be modified");
      if (layout.constantDefault) refuse("PERMISSION_DENIED", "the default action is constant");
      table.defaultEntry = table.entryFor([], entry.action ? this.#decodeActionCall(table, entry) : layout.defaultCall);
      return;
    }
    if (layout.constantEntries) refuse("UNKNOWN", "the table's entries are constant");
    const needsPriority = layout.keys.some(({ isTernary }) => isTernary);
    if (Boolean(entry.priority) !== needsPriority)
      refuse("INVALID_ARGUMENT", "a ternary match needs a priority, and an exact match takes none");
    const key = this.#decodeKey(table, entry);
    applyUpdate(entries, type, key.join(), () => {
      const call = this.#decodeActionCall(table, entry);
      if (type === UPDATE_TYPES.insert && entries.size >= capacityOf(layout, this.#architecture))
        refuse("UNKNOWN", "the table is full");
      return { ...table.entryFor(key, call), priority: entry.priority };
    });
  }

  #readEntries(filter: TableEntryMessage): EntityMessage[] {
    const table = this.#table(filter);
    const { tableId, isDefaultAction } = filter;
    const wanted = filter.match && this.#decodeKey(table, filter).join();
    const entries: Entry[] = isDefaultAction
      ? [table.defaultEntry]
      : [...table.entries.values()].filter(({ key }) => !wanted || key.join() === wanted);
    return entries.map(({ key, action, args, priority }) => {
      const { name, params } = at(table.layout.actions, action);
      const call = {
        actionId: actionIdOf(this.#actions, name),
        params: encodeFields(params, args).map(({ id, value }) => ({ paramId: id, value })),
      };
      const match = isDefaultAction ? [] : encodeKey(table, key);
      return { tableEntry: { tableId, isDefaultAction, match, priority, action: { action: call } } };
    });
  }

  #controllerHeader(name: string): readonly Field[] {
    return this.#layout.controllerHeaders.find((header) => header.name === name)?.fields ?? [];
  }

  /** Sends a frame from the CPU port to the controller, with its `packet_in` header turned into metadata. */
  #sendPacketIn(frame: Buffer, packetIn: (packet: PacketMessage) => void): void {
    const fields = this.#controllerHeader("packet_in");
    if (frame.length < sum(fields.map(({ bits }) => bits / 8))) return;
    let offset = 0;
    const values = fields.map(({ bits }) => {
      offset += bits / 8;
      return decodeValue(frame.subarray(offset - bits / 8, offset));
    });
    packetIn({
      payload: frame.subarray(offset),
      metadata: encodeFields(fields, values).map(({ id, value }) => ({ metadataId: id, value })),
    });
  }
}
