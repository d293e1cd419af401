/** The syntax tree. Nodes keep a token in `at`, so that an error can name its file and line. */
import type { Token } from "./lexer.js";

export type TypeName = { at: Token } & ({ kind: "bit"; bits: number } | { kind: "bool" } | { kind: "named" });

export type Expression = { at: Token } & (
  | { kind: "number"; value: bigint; bits?: number }
  | { kind: "name" | "string" }
  /** `at` is the member's name. */
  | { kind: "member"; of: Expression }
  | { kind: "slice"; of: Expression; high: Expression; low: Expression }
  | { kind: "call"; callee: Expression; args: Expression[] }
  | { kind: "cast"; type: TypeName; of: Expression }
  | { kind: "not"; of: Expression }
  | { kind: "complement"; of: Expression }
  /** `value &&& mask`, which occurs only in the key of a select case or constant entry. */
  | { kind: "masked"; value: Expression; mask: Expression }
  | { kind: "binary"; operator: string; left: Expression; right: Expression }
  | { kind: "list"; items: Expression[] }
);

export type Call = Extract<Expression, { kind: "call" }>;

/** In declarations, `at` is the declared name. */
export interface Variable {
  kind: "variable" | "constant";
  at: Token;
  type: TypeName;
  value?: Expression;
}

export type Statement =
  | Variable
  | { kind: "block"; body: Statement[] }
  | { kind: "if"; condition: Expression; whenTrue: Statement; whenFalse?: Statement }
  /** A case with no body falls through to the next one. */
  | { kind: "switch"; subject: Expression; cases: { label: Token; body?: Statement }[] }
  | { kind: "assign"; target: Expression; value: Expression }
  | { kind: "call"; call: Call };

/** The arguments of each annotation, by its name. */
export type Annotations = ReadonlyMap<string, Expression[]>;

export interface Parameter {
  at: Token;
  direction?: "in" | "out" | "inout";
  type: TypeName;
}

export interface Action {
  kind: "action";
  at: Token;
  params: Parameter[];
  body: Statement;
}

export interface Table {
  kind: "table";
  at: Token;
  hidden: boolean;
  keys: { value: Expression; name?: Expression; isTernary: boolean }[];
  actions: { at: Token; defaultOnly: boolean }[];
  entries?: { key: Expression[]; call: Expression }[];
  defaultCall?: Expression;
  constantDefault: boolean;
  size?: Expression;
}

/** An instantiation, `of<typeArguments>(args) at;`, of an extern, control or package. */
export interface Instance {
  kind: "instance";
  at: Token;
  of: Token;
  typeArguments: TypeName[];
  args: Expression[];
  /** The body that the instance gives to an abstract `apply` method, as a `RegisterAction` does. */
  method?: { params: Parameter[]; body: Statement };
}

export interface Control {
  kind: "control";
  at: Token;
  params: Parameter[];
  locals: (Variable | Action | Table | Instance)[];
  body: Statement;
}

/** A parser state. A plain `transition` has no `select` values, and one case with an empty key. */
export interface State {
  at: Token;
  body: Statement[];
  select: Expression[];
  /** A key of `_` or `default`, and a missing key, match anything. */
  cases: { key: Expression[]; next: Token }[];
}

export interface Parser {
  kind: "parser";
  at: Token;
  params: Parameter[];
  locals: Instance[];
  states: State[];
}

/** The declaration of a header or struct type. */
export interface Aggregate {
  kind: "header" | "struct";
  at: Token;
  controllerHeader?: Expression;
  fields: { at: Token; type: TypeName; fieldLists: Expression[] }[];
}

export type Declaration =
  Variable | Aggregate | Action | Control | Parser | Instance | { kind: "typedef"; at: Token; type: TypeName };
