/** Compiles a subset of P4_16 for v1model to JavaScript. It is no judge of whether a program is valid P4: p4c is. */
import { at as item } from "../../../core/arrays.js";
import { quote } from "../../../core/errors.js";
import { declareAggregate } from "./aggregates.js";
import { declareAction, instantiate } from "./blocks.js";
import type { Layout } from "./layout.js";
import { fail, type Sources, tokenize, unsupported } from "./lexer.js";
import { parseProgram } from "./parse-declarations.js";
import { type Executable, runtime, type State } from "./runtime.js";
import { type AggregateType, Output, Scope } from "./scope.js";
import { compileVariable } from "./statements.js";
import type { Instance } from "./syntax.js";
import { describe, place, property } from "./values.js";

/** The part of core.p4 and v1model.p4 that is plain declarations. Their externs are in `calls.ts`. */
const BUILT_IN = `
action NoAction() {}
struct standard_metadata_t {
    bit<9> ingress_port; bit<9> egress_spec; bit<9> egress_port;
    bit<32> packet_length; bit<16> mcast_grp; bit<16> egress_rid;
}`;

/** V1Switch's blocks, and the type of each one's parameters: H is the headers, and M the metadata. */
const BLOCKS = {
  parse: ["packet_in", "H", "M", "standard_metadata_t"],
  verifyChecksum: ["H", "M"],
  ingress: ["H", "M", "standard_metadata_t"],
  egress: ["H", "M", "standard_metadata_t"],
  computeChecksum: ["H", "M"],
  deparse: ["packet_out", "H"],
};

export interface Program {
  readonly layout: Layout;
  /** Binds the code to one switch's tables, registers and counters. */
  link(state: State): Executable;
}

function compileMain(scope: Scope, { at, of, args }: Instance): string {
  if (of.text !== "V1Switch" || at.text !== "main" || args.length !== 6)
    unsupported(of, `${quote(of.text)} here; it expects a V1Switch of six blocks, named main`);
  const structs = new Map<string, AggregateType>();
  const blocks = Object.entries(BLOCKS).map(([role, wanted], index) => {
    const type = item(args, index).at;
    scope.output.isEgress = role === "egress";
    const { code, params } = instantiate(scope, type, type.text);
    for (const [position, name] of wanted.entries()) {
      const actual = params[position]?.type;
      if (actual?.kind === "struct" && !structs.has(name) && name.length === 1) structs.set(name, actual);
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
  const standard = scope.get({ ...at, text: "standard_metadata_t" }, "type").type as AggregateType;
  return `return {
    headers: ${structs.get("H")?.code}, metadata: ${metadata.code}, standard: ${standard.code},
    preserve(to, from, list) { ${preserved.join("\n")} },
    ${blocks.join(",\n")}
  };`;
}

export function compile(sources: Sources, top: string): Program {
  const builtIn = tokenize(new Map([["v1model.p4", BUILT_IN]]), "v1model.p4").slice(0, -1);
  const tokens = [...builtIn, ...tokenize(sources, top)];
  const output = new Output();
  const scope = new Scope(output);
  let main: string | undefined;
  for (const declaration of parseProgram(tokens)) {
    const { at } = declaration;
    if (main) unsupported(at, "declarations after main");
    if (declaration.kind === "typedef") scope.declare(at, { kind: "type", type: scope.resolve(declaration.type) });
    else if (declaration.kind === "action") declareAction(scope, declaration);
    else if (declaration.kind === "instance") main = compileMain(scope, declaration);
    else if ("params" in declaration) scope.declare(at, { kind: "block", block: declaration, scope });
    else if ("fields" in declaration) declareAggregate(scope, declaration);
    else compileVariable(scope, declaration);
  }
  if (!main) fail(item(tokens, tokens.length - 1), "the program has no main");
  // Only numbers and identifiers reach this code, and identifiers only with a `$` on them.
  const link = new Function("runtime", "state", `"use strict";\n${output.definitions.join("\n")}\n${main}`);
  return { layout: output.layout, link: (state) => link(runtime, state) };
}
