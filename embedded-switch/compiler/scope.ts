import { quote } from "../../util/errors.js";
import type { Architecture } from "./architectures.js";
import type { ActionLayout, Layout } from "./layout.js";
import { fail, type Token, unsupported } from "./lexer.js";
import type * as Syntax from "./syntax.js";

const MAX_DEFINITIONS = 200_000;

export interface AggregateType {
  readonly kind: "header" | "struct";
  /** The JavaScript object that holds this type's `make`, `assign`, `extract` and `emit`. */
  readonly code: string;
  readonly name: string;
  readonly fields: ReadonlyMap<string, Type>;
  /** The indexes of the field lists that each field is in. */
  readonly fieldLists: ReadonlyMap<string, readonly number[]>;
}

/** `int` is a number written with no width. */
export type Type =
  { kind: "bit"; bits: number } | { kind: "bool" | "int" | "packet_in" | "packet_out" } | AggregateType;

export interface Value {
  readonly type: Type;
  /** A JavaScript expression. Up to 32 bits it gives a number, and past that a bigint. */
  readonly code: string;
  readonly constant?: bigint;
  /** Gives the JavaScript statement that stores into this value, if it can be written. */
  readonly store?: (code: string) => string;
}

/** An action, control or parser. P4 has no recursion, so each parameter is one JavaScript variable for good. */
export interface Routine {
  readonly code: string;
  readonly params: readonly (Value & Pick<Syntax.Parameter, "direction">)[];
}

export type Meaning =
  | { kind: "value"; value: Value }
  | { kind: "type"; type: Type }
  | { kind: "action"; routine: Routine; layout: ActionLayout | undefined }
  | { kind: "instance"; routine: Routine }
  | { kind: "block"; block: Syntax.Control | Syntax.Parser; scope: Scope }
  /** `ran` holds the index among `actions` of the one that ran last. */
  | { kind: "table"; code: string; ran: string; actions: readonly string[] }
  | { kind: "counter"; code: string; index?: Type }
  | { kind: "checksum"; code: string }
  | { kind: "registerAction"; code: string; index: Type; result: Type }
  | { kind: "register"; code: string; type: Type };

/** The JavaScript and the layout that are being built. */
export class Output {
  readonly architecture: Architecture;
  readonly definitions: string[] = [];
  /** Whether the code now being compiled is part of egress. */
  isEgress = false;
  readonly layout: Layout = { tables: [], registers: [], counters: [], controllerHeaders: [] };

  constructor(architecture: Architecture) {
    this.architecture = architecture;
  }

  /** Defines a top-level JavaScript variable, and returns its name. No name in the P4 becomes a bare identifier. */
  define(at: Token, code: string, keyword: "const" | "let" = "const"): string {
    if (this.definitions.length >= MAX_DEFINITIONS)
      unsupported(at, `more than ${MAX_DEFINITIONS} variables and objects`);
    const name = `${at.text}$${this.definitions.length}`;
    this.definitions.push(`${keyword} ${name} = ${code};`);
    return name;
  }
}

export class Scope {
  readonly output: Output;
  readonly #parent: Scope | undefined;
  readonly #names = new Map<string, Meaning>();

  constructor(outer: Scope | Output) {
    this.output = outer instanceof Scope ? outer.output : outer;
    this.#parent = outer instanceof Scope ? outer : undefined;
  }

  declare(at: Token, meaning: Meaning): void {
    if (this.#names.has(at.text)) fail(at, `${quote(at.text)} is declared twice`);
    this.#names.set(at.text, meaning);
  }

  find(name: string): Meaning | undefined {
    return this.#names.get(name) ?? this.#parent?.find(name);
  }

  get<Kind extends Meaning["kind"]>(at: Token, kind: Kind): Meaning & { kind: Kind } {
    const meaning = this.find(at.text) ?? unsupported(at, `${quote(at.text)}, which is neither declared nor built in`);
    return meaning.kind === kind
      ? (meaning as Meaning & { kind: Kind })
      : fail(at, `${quote(at.text)} is not a kind of ${kind}`);
  }

  resolve(name: Syntax.TypeName): Type {
    if (name.kind !== "named") return name.kind === "bit" ? { kind: "bit", bits: name.bits } : { kind: "bool" };
    const { text } = name.at;
    return text === "packet_in" || text === "packet_out" ? { kind: text } : this.get(name.at, "type").type;
  }
}
