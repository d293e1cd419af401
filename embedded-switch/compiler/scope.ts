/** The compiler's symbol table, and its output. A field named `code` always holds JavaScript source. */
import { quote } from "../../util/errors.js";
import type { Architecture } from "./architectures.js";
import type { ActionLayout, Layout } from "./layout.js";
import { fail, type Token, unsupported } from "./lexer.js";
import type * as Syntax from "./syntax.js";

const MAX_DEFINITIONS = 200_000;

/** A header or struct type. */
export interface AggregateType {
  readonly kind: "header" | "struct";
  /** The JavaScript object that holds this type's `make`, `assign`, `extract` and `emit`. */
  readonly code: string;
  readonly name: string;
  readonly fields: ReadonlyMap<string, Type>;
  /** The indexes of the field lists that each field is in. */
  readonly fieldLists: ReadonlyMap<string, readonly number[]>;
}

/** A P4 type. `int` is the type of a number written with no width. */
export type Type =
  { kind: "bit"; bits: number } | { kind: "bool" | "int" | "packet_in" | "packet_out" } | AggregateType;

/** A compiled expression. */
export interface Value {
  readonly type: Type;
  /** A JavaScript expression. It evaluates to a number for up to 32 bits, and to a bigint for more. */
  readonly code: string;
  /** The value, if it is known at compile time. */
  readonly constant?: bigint;
  /** Returns the JavaScript statement that assigns `code` to this value. Only a writable value has it. */
  readonly store?: (code: string) => string;
}

/**
 * A compiled action, control or parser. P4 has no recursion, so each parameter is a single top-level JavaScript
 * variable, which the caller sets before the call.
 */
export interface Routine {
  readonly code: string;
  readonly params: readonly (Value & Pick<Syntax.Parameter, "direction">)[];
}

/** What a name in the program refers to. */
export type Binding =
  | { kind: "value"; value: Value }
  | { kind: "type"; type: Type }
  | { kind: "action"; routine: Routine; layout: ActionLayout | undefined }
  | { kind: "instance"; routine: Routine }
  | { kind: "block"; block: Syntax.Control | Syntax.Parser; scope: Scope }
  /** `actionRun` names the variable that holds the index in `actions` of the action that ran last. */
  | { kind: "table"; code: string; actionRun: string; actions: readonly string[] }
  | { kind: "counter"; code: string; index?: Type }
  | { kind: "checksum"; code: string }
  | { kind: "resubmit" }
  | { kind: "registerAction"; code: string; index: Type; result: Type }
  | { kind: "register"; code: string; type: Type };

/** Collects the JavaScript and the layout of the program that is being compiled. */
export class Output {
  readonly architecture: Architecture;
  readonly definitions: string[] = [];
  /** Whether the code now being compiled is part of egress. */
  isEgress = false;
  readonly layout: Layout = { tables: [], registers: [], counters: [], controllerHeaders: [] };

  constructor(architecture: Architecture) {
    this.architecture = architecture;
  }

  /**
   * Defines a top-level JavaScript variable, and returns its name. The name has a `$` and a number, so that no name in
   * the P4 becomes a bare JavaScript identifier.
   */
  define(at: Token, code: string, keyword: "const" | "let" = "const"): string {
    if (this.definitions.length >= MAX_DEFINITIONS)
      unsupported(at, `more than ${MAX_DEFINITIONS} variables and objects`);
    const name = `${at.text}$${this.definitions.length}`;
    this.definitions.push(`${keyword} ${name} = ${code};`);
    return name;
  }
}

/** The names declared in one P4 block. A name that is not found here is looked up in the enclosing scopes. */
export class Scope {
  readonly output: Output;
  readonly #parent: Scope | undefined;
  readonly #names = new Map<string, Binding>();

  constructor(outer: Scope | Output) {
    this.output = outer instanceof Scope ? outer.output : outer;
    this.#parent = outer instanceof Scope ? outer : undefined;
  }

  declare(at: Token, binding: Binding): void {
    if (this.#names.has(at.text)) fail(at, `${quote(at.text)} is declared twice`);
    this.#names.set(at.text, binding);
  }

  find(name: string): Binding | undefined {
    return this.#names.get(name) ?? this.#parent?.find(name);
  }

  /** Looks up a name that must be declared, and must be of the given kind. */
  get<Kind extends Binding["kind"]>(at: Token, kind: Kind): Binding & { kind: Kind } {
    const binding = this.find(at.text) ?? unsupported(at, `${quote(at.text)}, which is neither declared nor built in`);
    return binding.kind === kind
      ? (binding as Binding & { kind: Kind })
      : fail(at, `${quote(at.text)} is not a declared ${kind}`);
  }

  resolve(name: Syntax.TypeName): Type {
    if (name.kind !== "named") return name.kind === "bit" ? { kind: "bit", bits: name.bits } : { kind: "bool" };
    const { text } = name.at;
    return text === "packet_in" || text === "packet_out" ? { kind: text } : this.get(name.at, "type").type;
  }
}
