/**
 * Coefficients and entries for `table-multiplier.p4`, which multiplies by adding logarithms. On a Tofino, the log and
 * exp tables are match tables, and are filled here. On v1model they are registers, which log-exp-registers.ts fills.
 */
import type { Manifest } from "../../codegen/manifest.js";
import { lookupFormat } from "../../codegen/tofino/multipliers.js";
import { GaloisField } from "../../coding/galois.js";
import { range } from "../../util/arrays.js";
import type { P4RuntimeClient, TableEntry } from "../p4runtime/index.js";
import { type ParamsOf, type TableName, tableEntry } from "./table-entry.js";
import type { TofinoManifest } from "./tofino.js";
import { swapForWire } from "./wire-symbols.js";

/** A coefficient as the v1model control takes it. Zero has no logarithm, so it has a flag. */
export function logarithmParams(
  field: GaloisField,
  coefficient: number,
): Pick<ParamsOf<"senders", "admit_data">, "is_zero" | "logarithm"> {
  return coefficient === 0 ? { is_zero: 1, logarithm: 0 } : { is_zero: 0, logarithm: field.log(coefficient) };
}

/** A field element's logarithm as the Tofino control holds it: shifted left, and with a special value for zero. */
export function tofinoLogarithm(field: GaloisField, element: number): number {
  const { shift, logOfZero } = lookupFormat(field.bits);
  return element === 0 ? logOfZero : field.log(element) * 2 ** shift;
}

/** Every entry of one symbol's pair of tables. */
function lookupEntries(field: GaloisField, pair: number): TableEntry[] {
  const { logSize, expSize, expMatch } = lookupFormat(field.bits);
  const logEntries = range(logSize).map((symbol) => {
    const logarithm = tofinoLogarithm(field, swapForWire(field, symbol));
    return tableEntry(`log_${pair}`, { symbol }, `add_log_${pair}`, { logarithm });
  });
  // Only sums of two logarithms get an entry, because the driver keeps up to two rows of a TCAM for itself. A sum that
  // includes the logarithm of zero saturates and finds no entry, so the default action makes its product zero.
  const maxLogarithm = logSize - 2;
  const expEntries = range(2 * maxLogarithm + 1).map((power) => {
    const product = swapForWire(field, field.exp(power));
    const match = { power: expMatch === "exact" ? power : { value: power, mask: expSize - 1 } };
    const entry = tableEntry(`exp_${pair}`, match, `set_product_${pair}`, { product });
    return expMatch === "exact" ? entry : { ...entry, priority: 1 };
  });
  return [...logEntries, ...expEntries];
}

/** Fills a Tofino's log and exp tables, after clearing whatever an interrupted attempt left in them. */
export async function installLookupTables(
  client: Pick<P4RuntimeClient, "readTable" | "insert" | "delete">,
  { symbolBits }: Manifest,
  { lookupPairs }: TofinoManifest,
): Promise<void> {
  for (const pair of range(lookupPairs)) {
    const tables: TableName[] = [`log_${pair}`, `exp_${pair}`];
    for (const table of tables) await client.delete(await client.readTable(table));
    await client.insert(lookupEntries(GaloisField.of(symbolBits), pair));
  }
}
