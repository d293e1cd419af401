/**
 * Builds and reads table entries with every name checked by the compiler. `npm run build` generates the types from the
 * table descriptions in codegen/sizing/, so run it after changing one.
 */
import type { P4RuntimeClient, TableEntry, Value } from "../p4runtime/index.js";
import type { Tables } from "./generated/tables.js";

export type TableName = keyof Tables;
export type ActionName<Table extends TableName> = keyof Tables[Table]["actions"] & string;
export type MatchOf<Table extends TableName> = Tables[Table]["match"];
export type ParamsOf<Table extends TableName, Action extends ActionName<Table>> = Tables[Table]["actions"][Action];

/** The keys of any member of a union. Plain `keyof` gives only those that all members share. */
type AnyKeyOf<Union> = Union extends unknown ? keyof Union : never;

/** Rejects fields that `Declared` lacks. TypeScript's own check misses those that come from a variable or a spread. */
type WithNoExtraFields<Given, Declared> = Given & Record<Exclude<AnyKeyOf<Given>, keyof Declared>, never>;

/** An entry of `table` that runs `action`. A misspelt, missing or extra name does not compile. */
export function tableEntry<
  Table extends TableName,
  Action extends ActionName<Table>,
  Fields extends MatchOf<Table>,
  Params extends ParamsOf<Table, Action>,
>(
  table: Table,
  match: WithNoExtraFields<Fields, MatchOf<Table>>,
  action: Action,
  params: WithNoExtraFields<Params, ParamsOf<Table, Action>>,
): TableEntry {
  return { table, match, action, params: params as TableEntry["params"] };
}

/** An entry as the switch reports it. It may run any of the table's actions, so every parameter is optional. */
export type StoredEntry<Table extends TableName> = Omit<TableEntry, "params"> & {
  readonly params?: { readonly [Name in AnyKeyOf<ParamsOf<Table, ActionName<Table>>>]?: Value };
};

export type TableReader = Pick<P4RuntimeClient, "readTable">;

/** Reads every entry of a table. */
export function readEntries<Table extends TableName>(client: TableReader, table: Table): Promise<StoredEntry<Table>[]> {
  return client.readTable(table) as Promise<StoredEntry<Table>[]>;
}
