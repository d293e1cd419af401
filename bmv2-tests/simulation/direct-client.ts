import { EventEmitter } from "node:events";
import { decodeMulticastGroup, decodeTableEntry, encodeEntity } from "../../controlplane/p4runtime/entities.js";
import type { ClientEvents, Entity, P4Info, Update } from "../../controlplane/p4runtime/index.js";
import { UPDATE_TYPES } from "../../controlplane/p4runtime/messages.js";
import { decodeFields, encodeValue } from "../../controlplane/p4runtime/values.js";
import type { SwitchClient } from "../../controlplane/switch/netec-switch.js";
import type { Program } from "../../embedded-switch/compiler/compile.js";
import { Device } from "../../embedded-switch/runtime/device.js";
import type { PipelineOutputs } from "../../embedded-switch/runtime/pipeline.js";
import { at } from "../../util/arrays.js";

/**
 * Creates an embedded device and a `SwitchClient` that calls it directly. The real control plane can then run on a
 * virtual clock, which gRPC would not allow.
 */
export function directClient(
  program: Program,
  info: P4Info,
  cpuPort: number,
  exits: PipelineOutputs,
): { client: SwitchClient; device: Device } {
  const events = new EventEmitter<ClientEvents>();
  const device = new Device(program, cpuPort, {
    ...exits,
    packetIn({ payload = new Uint8Array(), metadata = [] }) {
      const pairs = metadata.map(({ metadataId, value }) => [metadataId, value] as const);
      events.emit("packet", { payload, metadata: decodeFields(info.packetHeaders.get("packet_in").fields, pairs) });
    },
  });
  const write = async (updates: readonly Update[]): Promise<void> => {
    for (const { type, entity } of updates)
      device.write({ type: UPDATE_TYPES[type], entity: encodeEntity(info, entity, type === "delete") });
  };
  const all = (type: Update["type"]) => (entities: readonly Entity[]) =>
    write(entities.map((entity) => ({ type, entity })));
  let running: { cookie: bigint | undefined } | undefined;
  const client: SwitchClient = {
    isPrimary: true,
    on: events.on.bind(events),
    off: events.off.bind(events),
    write,
    insert: all("insert"),
    delete: all("delete"),
    getPipeline: async () => running,
    async setPipeline({ cookie }) {
      if (running) throw new Error("the controller reloaded a program that was running");
      running = { cookie };
    },
    async readTable(name) {
      const table = info.tables.get(name);
      return device.read({ tableEntry: { tableId: table.id } }).map((entity) => decodeTableEntry(table, entity));
    },
    readMulticastGroups: async () =>
      device.read({ packetReplicationEngineEntry: { multicastGroupEntry: {} } }).map(decodeMulticastGroup),
    readCounter: async (name) =>
      device.read({ counterEntry: { counterId: info.counters.get(name).id } }).map(({ counterEntry }) => ({
        packets: counterEntry?.data?.packetCount ?? 0n,
        bytes: counterEntry?.data?.byteCount ?? 0n,
      })),
    readCounterCells: async (name, indexes) => {
      const cells = await client.readCounter(name);
      return indexes.map((index) => at(cells, index));
    },
    sendPacket(payload, values = {}) {
      const { fields } = info.packetHeaders.get("packet_out");
      device.packetOut({
        payload,
        metadata: fields.map((field) => ({ metadataId: field.id, value: encodeValue(values[field.name], field, "") })),
      });
    },
  };
  return { client, device };
}
