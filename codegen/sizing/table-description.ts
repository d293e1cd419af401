/** Field names and their widths in bits. */
export type Widths = Readonly<Record<string, number>>;

/**
 * A P4 table that the control plane writes. Sizing, the P4's size constants and the bindings are all derived from it.
 */
export interface TableDescription {
  readonly name: string;
  /** What the table is for. It becomes a doc comment in the generated bindings. */
  readonly doc: string;
  /** The max number of entries. */
  readonly size: number;
  /** The match fields, all of which are exact matches. */
  readonly keys: Widths;
  /** The parameters of each action, by the action's name. */
  readonly actions: Readonly<Record<string, Widths>>;
}
