/** How many entries a table takes before the switch refuses an insert. On a Tofino that can be fewer than its `size`. */
import { sum } from "../../util/arrays.js";
import type { Architecture } from "../compiler/architectures.js";
import type { TableLayout } from "../compiler/layout.js";

const ROWS_PER_TCAM_BLOCK = 512;
const WORDS_PER_SRAM_BLOCK = 1024;
/** The compiler gives a hash table at least this many ways, each of at least one SRAM block. */
const MIN_HASH_WAYS = 4;
/** A cuckoo hash table refuses some insert before it is full. The point depends on the keys, so this is an estimate. */
const MAX_HASH_LOAD = 0.9;

/**
 * The driver keeps one place for the default entry if that can have data in the table's action memory. Only the
 * compiler knows where an action's data goes, so any parameter counts here.
 */
function placesForDefault({ actions, defaultCall, constantDefault }: TableLayout): number {
  const canHaveData = constantDefault ? defaultCall.args.length > 0 : actions.some(({ params }) => params.length > 0);
  return Number(canHaveData);
}

/** On the first Tofino, the driver may also keep a TCAM row free, so that it can change an entry atomically. */
function ternaryCapacity(table: TableLayout, architecture: Architecture): number {
  const rows = ROWS_PER_TCAM_BLOCK * Math.ceil(table.size / ROWS_PER_TCAM_BLOCK);
  const hasActionData = table.actions.some(({ params }) => params.length > 0);
  const rowsForChanges = Number(architecture === "tna" && hasActionData);
  return rows - placesForDefault(table) - rowsForChanges;
}

/** A table with one action and a place for every key is indexed by the key. Any other is a cuckoo hash table. */
function exactCapacity(table: TableLayout): number {
  const keyValues = 2 ** sum(table.keys.map(({ bits }) => bits));
  if (table.size === keyValues && table.actions.length === 1) return table.size;
  const blocks = Math.max(MIN_HASH_WAYS, Math.ceil(table.size / WORDS_PER_SRAM_BLOCK));
  return Math.floor(MAX_HASH_LOAD * blocks * WORDS_PER_SRAM_BLOCK) - placesForDefault(table);
}

/** Returns how many entries a controller can count on. For a Tofino, it assumes the least favourable layout. */
export function capacityOf(table: TableLayout, architecture: Architecture): number {
  if (architecture === "v1model") return table.size;
  const isTernary = table.keys.some((key) => key.isTernary);
  return Math.min(table.size, isTernary ? ternaryCapacity(table, architecture) : exactCapacity(table));
}
