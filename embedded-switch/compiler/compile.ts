/**
 * Compiles a subset of P4_16 to JavaScript. It refuses what it cannot run, but leaves it to p4c to judge whether a
 * program is valid P4.
 *
 * The source goes through lexer.ts and parse-declarations.ts to the tree in syntax.ts. One pass over the tree then checks
 * types and writes JavaScript. In that pass each file imports only the ones after it: blocks.ts, tables.ts and externs.ts,
 * statements.ts, calls.ts, built-ins.ts, expressions.ts, checksums.ts and operators.ts, values.ts, scope.ts.
 */
import { at as item } from "../../util/arrays.js";
import { quote } from "../../util/errors.js";
import { runtime, type State } from "../runtime/runtime.js";
import { declareAggregate } from "./aggregates.js";
import { type Architecture, type Blocks, BUILT_IN_SOURCE, TNA_PIPELINE, V1SWITCH } from "./architectures.js";
import { declareAction, instantiate } from "./blocks.js";
import { declareExtern } from "./externs.js";
import type { Layout } from "./layout.js";
import { fail, type Sources, type Token, tokenize, unsupported } from "./lexer.js";
import { parseProgram } from "./parse-declarations.js";
import { type AggregateType, Output, type Routine, Scope } from "./scope.js";
import { compileVariable } from "./statements.js";
import type { Declaration, Instance } from "./syntax.js";
import { assignment, describeType, property } from "./values.js";

/** A compiled P4 program. Several switches can run the same one, each with its own state. */
export interface Program {
  readonly architecture: Architecture;
  readonly layout: Layout;
  /** Binds the code to one switch's tables, registers and counters. It returns the architecture's `Executable`. */
  link(state: State): unknown;
}

/**
 * Checks a block's parameters against the types that the architecture expects. A type variable such as `H` is bound in
 * `structs` at its first use, and must be the same struct from then on.
 */
function checkParameters(
  block: Token,
  { params }: Routine,
  expected: readonly string[],
  structs: Map<string, AggregateType>,
): void {
  for (const [position, name] of expected.entries()) {
    const actual = params[position]?.type;
    const isTypeVariable = /^[A-Z]+$/.test(name);
    if (isTypeVariable && actual?.kind === "struct" && !structs.has(name)) structs.set(name, actual);
    const expectedName = structs.get(name)?.name ?? name;
    if (!actual || params.length !== expected.length || describeType(actual) !== expectedName) {
      fail(block, `${block.text} does not have the parameters (${expected.join(", ")})`);
    }
  }
}

/** The method through which the pipeline runs a block. */
function blockMethod(role: string, { code, params }: Routine): string {
  const names = params.map((_, position) => `p${position}`);
  const copies = params.map((param, position) => `${param.code} = p${position};`);
  return `${role}(${names.join(", ")}) { ${copies.join(" ")} ${code}(); }`;
}

/** The method that copies the metadata fields of one `@field_list`, for recirculation. */
function preserveMethod(metadata: AggregateType): string {
  const copies = [...metadata.fields].flatMap(([name, type]) => {
    const copy = assignment(type, `to.${property(name)}`, `from.${property(name)}`);
    const lists = metadata.fieldLists.get(name) ?? [];
    return lists.map((list) => `if (list === ${list}) ${copy}`);
  });
  return `preserve(to, from, list) { ${copies.join("\n")} }`;
}

/** Returns the code that returns the `Executable`: a method per block, and the program's structs by type variable. */
function compilePackage(scope: Scope, { at, of, args }: Instance, name: string, blocks: Blocks): string {
  if (of.text !== name || args.length !== 6) {
    unsupported(of, `${quote(of.text)} here; it expects a ${name} of six blocks`);
  }
  const structs = new Map<string, AggregateType>();
  const methods = Object.entries(blocks).map(([role, expected], index) => {
    const block = item(args, index).at;
    scope.output.isEgress = role === "egress";
    const routine = instantiate(scope, block, block.text);
    checkParameters(block, routine, expected, structs);
    return blockMethod(role, routine);
  });
  if (blocks === V1SWITCH) {
    const standard = scope.get({ ...at, text: "standard_metadata_t" }, "type");
    structs.set("standard", standard.type as AggregateType);
  }
  const types = [...structs].map(([variable, { code }]) => `${variable}: ${code},`);
  return `return {
    ${types.join(" ")}
    ${preserveMethod(structs.get("M") as AggregateType)},
    ${methods.join(",\n")}
  };`;
}

/** `pipeline` is the `Pipeline` instance that a TNA program declares before its `main`. */
function compileMain(scope: Scope, main: Instance, pipeline: Instance | undefined): string {
  if (main.at.text !== "main") unsupported(main.of, `${quote(main.of.text)} here; it expects main`);
  if (scope.output.architecture === "v1model") return compilePackage(scope, main, "V1Switch", V1SWITCH);
  const argumentNames = main.args.map(({ at }) => at.text).join();
  if (!pipeline || main.of.text !== "Switch" || argumentNames !== pipeline.at.text) {
    unsupported(main.of, "a main that is not a Switch of one Pipeline");
  }
  return compilePackage(scope, pipeline, "Pipeline", TNA_PIPELINE);
}

/** Compiles the top-level declarations, and returns the code for `main` if there is one. */
function compileDeclarations(scope: Scope, declarations: readonly Declaration[]): string | undefined {
  let pipeline: Instance | undefined;
  let main: string | undefined;
  for (const declaration of declarations) {
    const { at } = declaration;
    if (main) unsupported(at, "declarations after main");
    switch (declaration.kind) {
      case "typedef":
        scope.declare(at, { kind: "type", type: scope.resolve(declaration.type) });
        break;
      case "header":
      case "struct":
        declareAggregate(scope, declaration);
        break;
      case "action":
        declareAction(scope, declaration);
        break;
      case "control":
      case "parser":
        scope.declare(at, { kind: "block", block: declaration, scope });
        break;
      case "instance":
        if (declaration.of.text === "Pipeline" && !pipeline) pipeline = declaration;
        else if (declaration.of.text !== "register") main = compileMain(scope, declaration, pipeline);
        else if (declareExtern(scope, declaration, at.text) === undefined) unsupported(at, "a register here");
        break;
      default:
        compileVariable(scope, declaration);
    }
  }
  return main;
}

/** Compiles the program whose top file is `sources[top]`. What it cannot run is an `InputError` with file and line. */
export function compile(sources: Sources, top: string): Program {
  const { tokens: programTokens, architecture } = tokenize(sources, top);
  const builtInFile = `${architecture}.p4`;
  const builtInTokens = tokenize(new Map([[builtInFile, BUILT_IN_SOURCE[architecture]]]), builtInFile).tokens;
  // The last built-in token marks the end of that file, and would end the program too.
  const tokens = [...builtInTokens.slice(0, -1), ...programTokens];
  const output = new Output(architecture);
  const main = compileDeclarations(new Scope(output), parseProgram(tokens));
  if (!main) fail(item(tokens, tokens.length - 1), "the program has no main");
  // The source cannot inject JavaScript: only its numbers and identifiers reach this code, and every identifier has a `$`.
  const link = new Function("runtime", "state", `"use strict";\n${output.definitions.join("\n")}\n${main}`);
  return { architecture, layout: output.layout, link: (state) => link(runtime, state) };
}
