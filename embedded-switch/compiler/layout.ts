/** The tables, registers, counters and packet headers that a compiled program offers its control plane. */

/** A named bit string, with its width. */
export interface Field {
  readonly name: string;
  readonly bits: number;
}

export interface ActionLayout {
  readonly name: string;
  readonly params: readonly Field[];
}

/** An action, as its index in the table's list of actions, and its arguments. */
export interface ActionCall {
  readonly action: number;
  readonly args: readonly bigint[];
}

export interface TableLayout {
  readonly name: string;
  /** Whether the table is `@hidden`, and so left out of the P4Info. */
  readonly hidden: boolean;
  readonly size: number;
  readonly keys: readonly (Field & { readonly isTernary: boolean })[];
  readonly actions: readonly (ActionLayout & { readonly defaultOnly: boolean })[];
  readonly defaultCall: ActionCall;
  readonly constantDefault: boolean;
  readonly constantEntries?: readonly { readonly key: readonly bigint[]; readonly call: ActionCall }[];
}

/** The P4Info and the switch's state are both built from this. */
export interface Layout {
  readonly tables: TableLayout[];
  readonly registers: (Field & { readonly size: number })[];
  readonly counters: { readonly name: string; readonly size: number }[];
  readonly controllerHeaders: { readonly name: string; readonly fields: readonly Field[] }[];
}
