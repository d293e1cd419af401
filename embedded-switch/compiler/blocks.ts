/**
 * Compiles actions, controls and parsers. A control is compiled once per instance, so that each instance has its own
 * tables and registers.
 */
import { at as item } from "../../util/arrays.js";
import { quote } from "../../util/errors.js";
import { compileValue } from "./expressions.js";
import { declareExtern } from "./externs.js";
import { matchCondition } from "./keysets.js";
import { fail, type Token, unsupported } from "./lexer.js";
import { type Routine, Scope } from "./scope.js";
import { compileStatement, compileVariable, declareParameters } from "./statements.js";
import type { Action, Control, Instance, Parser, State } from "./syntax.js";
import { declareTable } from "./tables.js";
import { widthOf } from "./values.js";

const MAX_CONTROL_DEPTH = 16;
const MAX_STATES = 256;

/** Declares an action. `path` is the P4Info name of the control that holds it, if it is not at the top level. */
export function declareAction(scope: Scope, { at, params: declared, body }: Action, path?: string): void {
  const inner = new Scope(scope);
  const params = declareParameters(inner, declared);
  // An action also sees its control's variables, so a reference would not behave like the copy that P4 passes.
  if (params.some(({ type }) => type.kind !== "bit")) unsupported(at, "action parameters that are not bit strings");
  const code = scope.output.define(at, `() => {\n${compileStatement(inner, body)}\n}`);
  // Only an action whose parameters all come from the control plane can be listed in a table.
  const hasDirectedParams = declared.some(({ direction }) => direction);
  const name = path ? `${path}.${at.text}` : at.text;
  const fields = declared.map((param, index) => ({
    name: param.at.text,
    bits: widthOf(item(params, index).type, param.at),
  }));
  const layout = hasDirectedParams ? undefined : { name, params: fields };
  scope.declare(at, { kind: "action", routine: { code, params }, layout });
}

/** Declares an instance of an extern or control, and returns the code that resets it for each packet. */
function declareInstance(scope: Scope, instance: Instance, path: string): string {
  const { at, of, typeArguments, args, method } = instance;
  const name = `${path}.${at.text}`;
  const reset = declareExtern(scope, instance, name);
  if (reset !== undefined) return reset;
  if (scope.get(of, "block").block.kind === "parser") unsupported(of, "sub-parsers");
  if (args.length > 0 || typeArguments.length > 0 || method) unsupported(of, "constructor arguments");
  scope.declare(at, { kind: "instance", routine: instantiate(scope, of, name) });
  return "";
}

function compileControl(scope: Scope, { locals, body }: Control, path: string): string {
  const initialisers: string[] = [];
  for (const local of locals) {
    if (local.kind === "action") declareAction(scope, local, path);
    else if (local.kind === "table") declareTable(scope, local, path);
    else if (local.kind === "instance") initialisers.push(declareInstance(scope, local, path));
    else initialisers.push(compileVariable(scope, local));
  }
  return [...initialisers, compileStatement(scope, body)].join("\n");
}

/** Each state becomes a function that calls the next. As on BMv2, `accept` and `reject` both go on to ingress. */
function compileParser(scope: Scope, { at, locals, states }: Parser, path: string): string {
  const resets = locals.map((local) => declareInstance(scope, local, path));
  if (states.length > MAX_STATES) unsupported(at, `more than ${MAX_STATES} parser states`);
  // A state maps to undefined while it is being compiled, so reaching it again means a loop.
  const functions = new Map<State, string | undefined>();
  const goTo = (name: Token): string => {
    if (name.text === "accept" || name.text === "reject") return "return;";
    const state =
      states.find((state) => state.at.text === name.text) ?? fail(name, `there is no state ${quote(name.text)}`);
    if (!functions.has(state)) {
      functions.set(state, undefined);
      functions.set(state, compileState(state));
    }
    const stateFunction = functions.get(state) ?? unsupported(name, "loops in a parser");
    return `return ${stateFunction}();`;
  };
  const compileState = (state: State): string => {
    const inner = new Scope(scope);
    const body = state.body.map((statement) => compileStatement(inner, statement));
    const selected = state.select.map((expression) => compileValue(inner, expression));
    const cases = state.cases.map(
      ({ key, next }) => `if (${matchCondition(inner, selected, key, next)}) ${goTo(next)}`,
    );
    return scope.output.define(state.at, `() => {\n${[...body, ...cases].join("\n")}\n}`);
  };
  return [...resets, goTo({ ...at, text: "start" })].join("\n");
}

/** Compiles a new instance of the control or parser named `type`. `path` is the instance's name in the P4Info. */
export function instantiate(caller: Scope, type: Token, path: string): Routine {
  if (path.split(".").length > MAX_CONTROL_DEPTH)
    unsupported(type, `controls nested more than ${MAX_CONTROL_DEPTH} deep`);
  const { block, scope: declaringScope } = caller.get(type, "block");
  const scope = new Scope(declaringScope);
  const params = declareParameters(scope, block.params);
  const body = block.kind === "control" ? compileControl(scope, block, path) : compileParser(scope, block, path);
  return { params, code: scope.output.define(block.at, `() => {\n${body}\n}`) };
}
