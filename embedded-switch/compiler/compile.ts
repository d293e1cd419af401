/** Compiles a subset of P4_16 to JavaScript. It is no judge of whether a program is valid P4: p4c is. */
import { at as item } from "../../util/arrays.js";
import { quote } from "../../util/errors.js";
import { runtime, type State } from "../runtime/runtime.js";
import { declareAggregate } from "./aggregates.js";
import { type Architecture, type Blocks, BUILT_IN, TNA_PIPELINE, V1SWITCH } from "./architectures.js";
import { declareAction, instantiate } from "./blocks.js";
import { declareExtern } from "./externs.js";
import type { Layout } from "./layout.js";
import { fail, type Sources, tokenize, unsupported } from "./lexer.js";
import { parseProgram } from "./parse-declarations.js";
import { type AggregateType, Output, Scope } from "./scope.js";
import { compileVariable } from "./statements.js";
import type { Instance } from "./syntax.js";
import { describe, place, property } from "./values.js";

export interface Program {
  readonly architecture: Architecture;
  readonly layout: Layout;
  /** Binds the code to one switch's tables, registers and counters. What comes back depends on the architecture. */
  link(state: State): unknown;
}

/** An object with a method for each block, and the program's own structs by their names in `blocks`. */
function compilePackage(scope: Scope, { at, of, args }: Instance, name: string, blocks: Blocks): string {
  if (of.text !== name || args.length !== 6)
    unsupported(of, `${quote(of.text)} here; it expects a ${name} of six blocks`);
  const structs = new Map<string, AggregateType>();
  const methods = Object.entries(blocks).map(([role, wanted], index) => {
    const type = item(args, index).at;
    scope.output.isEgress = role === "egress";
    const { code, params } = instantiate(scope, type, type.text);
    for (const [position, name] of wanted.entries()) {
      const actual = params[position]?.type;
      if (actual?.kind === "struct" && !structs.has(name) && /^[A-Z]+$/.test(name)) structs.set(name, actual);
      if (!actual || params.length !== wanted.length || describe(actual) !== (structs.get(name)?.name ?? name)) {
        fail(type, `${type.text} does not have the parameters (${wanted.join(", ")})`);
      }
    }
    const names = params.map((_, position) => `p${position}`);
    return `${role}(${names.join(", ")}) { ${params.map((param, position) => `${param.code} = p${position};`).join(" ")} ${code}(); }`;
  });
  const metadata = structs.get("M") as AggregateType;
  const preserved = [...metadata.fields].flatMap(([name, type]) =>
    (metadata.fieldLists.get(name) ?? []).map(
      (list) => `if (list === ${list}) ${place(type, `to.${property(name)}`).store?.(`from.${property(name)}`)}`,
    ),
  );
  if (blocks === V1SWITCH)
    structs.set("standard", scope.get({ ...at, text: "standard_metadata_t" }, "type").type as AggregateType);
  return `return {
    ${[...structs].map(([name, { code }]) => `${name}: ${code},`).join(" ")}
    preserve(to, from, list) { ${preserved.join("\n")} },
    ${methods.join(",\n")}
  };`;
}

export function compile(sources: Sources, top: string): Program {
  const { tokens: own, architecture } = tokenize(sources, top);
  const builtIn = tokenize(new Map([[`${architecture}.p4`, BUILT_IN[architecture]]]), `${architecture}.p4`).tokens;
  const tokens = [...builtIn.slice(0, -1), ...own];
  const output = new Output(architecture);
  const scope = new Scope(output);
  let pipeline: Instance | undefined;
  let main: string | undefined;
  const compileMain = (instance: Instance): string => {
    if (instance.at.text !== "main") unsupported(instance.of, `${quote(instance.of.text)} here; it expects main`);
    if (architecture === "v1model") return compilePackage(scope, instance, "V1Switch", V1SWITCH);
    if (
      !pipeline ||
      instance.of.text !== "Switch" ||
      instance.args.map(({ at }) => at.text).join() !== pipeline.at.text
    )
      unsupported(instance.of, "a main that is not a Switch of one Pipeline");
    return compilePackage(scope, pipeline, "Pipeline", TNA_PIPELINE);
  };
  for (const declaration of parseProgram(tokens)) {
    const { at } = declaration;
    if (main) unsupported(at, "declarations after main");
    if (declaration.kind === "typedef") scope.declare(at, { kind: "type", type: scope.resolve(declaration.type) });
    else if (declaration.kind === "action") declareAction(scope, declaration);
    else if (declaration.kind === "instance" && declaration.of.text === "Pipeline" && !pipeline) pipeline = declaration;
    else if (declaration.kind === "instance" && declaration.of.text === "register")
      declareExtern(scope, declaration, at.text) ?? unsupported(at, "a register here");
    else if (declaration.kind === "instance") main = compileMain(declaration);
    else if ("params" in declaration) scope.declare(at, { kind: "block", block: declaration, scope });
    else if ("fields" in declaration) declareAggregate(scope, declaration);
    else compileVariable(scope, declaration);
  }
  if (!main) fail(item(tokens, tokens.length - 1), "the program has no main");
  // Only numbers and identifiers reach this code, and identifiers only with a `$` on them.
  const link = new Function("runtime", "state", `"use strict";\n${output.definitions.join("\n")}\n${main}`);
  return { architecture, layout: output.layout, link: (state) => link(runtime, state) };
}
