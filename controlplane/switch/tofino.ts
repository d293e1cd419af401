/** What a Tofino needs that BMv2 does not: pipes, and tables for its multipliers. */
import type { Manifest } from "../../codegen/manifest.js";
import { maskName } from "../../codegen/tofino/bitmatrix-program.js";
import { PIPES, PORTS_PER_PIPE } from "../../codegen/tofino/chips.js";
import { lookupFormat } from "../../codegen/tofino/multipliers.js";
import { GaloisField } from "../../coding/galois.js";
import { range } from "../../util/arrays.js";
import type { P4RuntimeClient, TableEntry } from "../p4runtime/index.js";
import { bitmatrixParams } from "./bitmatrix-multiplier.js";
import { swapForWire } from "./wire-symbols.js";

export type TofinoFacts = NonNullable<Manifest["tofino"]>;

export const pipeOf = (port: number): number => Math.floor(port / PORTS_PER_PIPE);

export function isFrontPort({ frontPorts: [first, last] }: TofinoFacts, port: number): boolean {
  return pipeOf(port) < PIPES && port % PORTS_PER_PIPE >= first && port % PORTS_PER_PIPE <= last;
}

export const recirculationPortBeside = ({ recirculationPort }: TofinoFacts, port: number): number =>
  pipeOf(port) * PORTS_PER_PIPE + recirculationPort;

/** A field element's logarithm as `table-multiplier.p4` holds it. */
export function logarithmOf(field: GaloisField, element: number): number {
  const { shift, logOfZero } = lookupFormat(field.bits);
  return element === 0 ? logOfZero : field.log(element) * 2 ** shift;
}

/** Bit i of a diagonal's mask is set if the product's bit i takes the bit that lies `distance` below it in the same symbol. */
export function diagonalMasks(
  field: GaloisField,
  coefficient: number,
  diagonals: readonly number[],
): Record<string, number> {
  const columns = Object.values(bitmatrixParams(field, coefficient));
  const maskOf = (distance: number): number =>
    range(32).reduce((mask, bit) => {
      const row = bit % field.bits;
      return mask + (((columns[row - distance] ?? 0) >> row) & 1) * 2 ** bit;
    }, 0);
  return Object.fromEntries(diagonals.map((distance) => [maskName(distance), maskOf(distance)]));
}

/** Every entry of one symbol's pair of tables. Each has as many as its key has values, so none depends on a default. */
export function lookupEntries(field: GaloisField, pair: number): TableEntry[] {
  const { logSize, expSize, expMatch } = lookupFormat(field.bits);
  const logs = range(logSize).map((symbol) => ({
    table: `log_${pair}`,
    match: { symbol },
    action: `add_log_${pair}`,
    params: { logarithm: logarithmOf(field, swapForWire(field, symbol)) },
  }));
  const exps = range(expSize).map((power) => ({
    table: `exp_${pair}`,
    action: `set_product_${pair}`,
    ...(expMatch === "exact"
      ? { match: { power } }
      : { match: { power: { value: power, mask: expSize - 1 } }, priority: 1 }),
    params: { product: power === expSize - 1 ? 0 : swapForWire(field, field.exp(power)) },
  }));
  return [...logs, ...exps];
}

/** Fills the log and exp tables. What an attachment that was cut short left in them is cleared first. */
export async function installLookupTables(
  client: Pick<P4RuntimeClient, "readTable" | "insert" | "delete">,
  { symbolBits }: Manifest,
  { lookupPairs }: TofinoFacts,
): Promise<void> {
  for (const pair of range(lookupPairs)) {
    for (const table of [`log_${pair}`, `exp_${pair}`]) await client.delete(await client.readTable(table));
    await client.insert(lookupEntries(GaloisField.of(symbolBits), pair));
  }
}
