/** What a compiled program offers its control plane. Widths are in bits. */

export interface Field {
  readonly name: string;
  readonly bits: number;
}

export interface ActionLayout {
  readonly name: string;
  readonly params: readonly Field[];
}

/** An action, by its place in the table's list, and its arguments. */
export interface ActionCall {
  readonly action: number;
  readonly args: readonly bigint[];
}

export interface TableLayout {
  readonly name: string;
  readonly hidden: boolean;
  readonly size: number;
  readonly keys: readonly (Field & { readonly isTernary: boolean })[];
  readonly actions: readonly (ActionLayout & { readonly defaultOnly: boolean })[];
  readonly defaultCall: ActionCall;
  readonly constantDefault: boolean;
  readonly constantEntries?: readonly { readonly key: readonly bigint[]; readonly call: ActionCall }[];
}

export interface Layout {
  readonly tables: TableLayout[];
  readonly registers: (Field & { readonly size: number })[];
  readonly counters: { readonly name: string; readonly size: number }[];
  readonly controllerHeaders: { readonly name: string; readonly fields: readonly Field[] }[];
}
