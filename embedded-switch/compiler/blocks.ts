/** Actions, controls and parsers. A control is compiled anew for each instance, which so gets its own tables and registers. */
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

export function declareAction(scope: Scope, { at, params: declared, body }: Action, path?: string): void {
  const inner = new Scope(scope);
  const params = declareParameters(inner, declared);
  // An action also sees its control's variables, so a reference would not behave like the copy that P4 passes.
  if (params.some(({ type }) => type.kind !== "bit")) unsupported(at, "action parameters that are not bit strings");
  const code = scope.output.define(at, `() => {\n${compileStatement(inner, body)}\n}`);
  const layout = declared.some(({ direction }) => direction)
    ? undefined
    : {
        name: path ? `${path}.${at.text}` : at.text,
        params: declared.map((param, index) => ({
          name: param.at.text,
          bits: widthOf(item(params, index).type, param.at),
        })),
      };
  scope.declare(at, { kind: "action", routine: { code, params }, layout });
}

/** Returns the code that resets the instance for each packet. */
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

/** Each state is a function that calls the next. Accepting and rejecting both go on to ingress, as on BMv2. */
function compileParser(scope: Scope, { at, locals, states }: Parser, path: string): string {
  const resets = locals.map((local) => declareInstance(scope, local, path));
  if (states.length > MAX_STATES) unsupported(at, `more than ${MAX_STATES} parser states`);
  const functions = new Map<State, string | undefined>();
  const goTo = (name: Token): string => {
    if (name.text === "accept" || name.text === "reject") return "return;";
    const state =
      states.find((state) => state.at.text === name.text) ?? fail(name, `there is no state ${quote(name.text)}`);
    if (!functions.has(state)) functions.set(state, undefined).set(state, compileState(state));
    return `return ${functions.get(state) ?? unsupported(name, "loops in a parser")}();`;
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

/** `path` is the instance's name in the P4Info. */
export function instantiate(user: Scope, type: Token, path: string): Routine {
  if (path.split(".").length > MAX_CONTROL_DEPTH)
    unsupported(type, `controls nested more than ${MAX_CONTROL_DEPTH} deep`);
  const { block, scope: home } = user.get(type, "block");
  const scope = new Scope(home);
  const params = declareParameters(scope, block.params);
  const body = block.kind === "control" ? compileControl(scope, block, path) : compileParser(scope, block, path);
  return { params, code: scope.output.define(block.at, `() => {\n${body}\n}`) };
}
