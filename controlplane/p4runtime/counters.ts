/** Decodes the indexed and direct counters that a device reports. */
import { decodeTableEntry, describeEntity, type TableEntry } from "./entities.js";
import { P4RuntimeError } from "./errors.js";
import type { CounterDataMessage, EntityMessage } from "./messages.js";
import type { CounterInfo, TableInfo } from "./p4info.js";

/** One cell of a counter. */
export interface CounterValue {
  readonly packets: bigint;
  readonly bytes: bigint;
}

function decodeCounts({ packetCount = 0n, byteCount = 0n }: CounterDataMessage = {}): CounterValue {
  return { packets: packetCount, bytes: byteCount };
}

/** Puts the cells of an indexed counter in order. A cell that the device left out is zero. */
export function decodeCounter(counter: CounterInfo, entities: readonly EntityMessage[]): CounterValue[] {
  const cells = Array.from({ length: counter.size }, () => decodeCounts());
  for (const { counterEntry } of entities) {
    cells[Number(counterEntry?.index?.index ?? 0)] = decodeCounts(counterEntry?.data);
  }
  return cells;
}

/** Decodes the cells that were asked for by index. A switch may report them in any order. */
export function decodeCounterCells(
  counter: CounterInfo,
  indexes: readonly number[],
  entities: readonly EntityMessage[],
): CounterValue[] {
  const reported = new Map(entities.map(({ counterEntry }) => [Number(counterEntry?.index?.index ?? 0), counterEntry]));
  return indexes.map((index) => {
    const cell = reported.get(index);
    if (!cell) throw new P4RuntimeError("NOT_FOUND", `the switch did not report cell ${index} of ${counter.name}`);
    return decodeCounts(cell.data);
  });
}

/** Decodes an entry of `table` that was read together with its direct counter. */
export function decodeDirectCounter(table: TableInfo, entity: EntityMessage): CounterValue & { entry: TableEntry } {
  const entry = decodeTableEntry(table, entity);
  const counts = entity.tableEntry?.counterData;
  if (!counts)
    throw new P4RuntimeError("UNIMPLEMENTED", `the switch reported ${describeEntity(entry)} without its counter`);
  return { entry, ...decodeCounts(counts) };
}
