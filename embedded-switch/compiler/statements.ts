/** Compiles P4 statements, variables and parameters to JavaScript. */
import { compileCall } from "./calls.js";
import { compileAs, compileConstant, compileTarget, methodCall } from "./expressions.js";
import { fail, unsupported } from "./lexer.js";
import { type Routine, Scope } from "./scope.js";
import type { Parameter, Statement, Variable } from "./syntax.js";
import { BOOL, constantOf, initialValue, newVariable } from "./values.js";

/** Declares a variable or constant, and returns the code that initialises it. */
export function compileVariable(scope: Scope, { kind, at, type: typeName, value }: Variable): string {
  const type = scope.resolve(typeName);
  if (type.kind === "packet_in" || type.kind === "packet_out") unsupported(at, `a variable of ${type.kind}`);
  if (kind === "constant") {
    const constant = compileConstant(scope, type, value ?? fail(at, "a constant needs a value"));
    scope.declare(at, { kind: "value", value: constantOf(type, constant) });
    return "";
  }
  const initial = value ? compileAs(scope, type, value).code : initialValue(type);
  const variable = newVariable(scope, at, type);
  scope.declare(at, { kind: "value", value: variable });
  return variable.store?.(initial) ?? "";
}

/** Returns the JavaScript statements for one P4 statement. */
export function compileStatement(scope: Scope, statement: Statement): string {
  switch (statement.kind) {
    case "block": {
      const inner = new Scope(scope);
      return statement.body.map((each) => compileStatement(inner, each)).join("\n");
    }
    case "if": {
      const branch = (body: Statement | undefined): string =>
        `{\n${body ? compileStatement(new Scope(scope), body) : ""}\n}`;
      const condition = compileAs(scope, BOOL, statement.condition);
      return `if (${condition.code}) ${branch(statement.whenTrue)} else ${branch(statement.whenFalse)}`;
    }
    case "switch": {
      const { subject, cases } = statement;
      const applied =
        subject.kind === "member" && subject.at.text === "action_run" ? methodCall(subject.of) : undefined;
      if (applied?.method !== "apply")
        unsupported(subject.at, 'a "switch" on anything but the action that a table ran');
      const { code, actionRun, actions } = scope.get(applied.owner.at, "table");
      const arms = cases.map(({ label, body }) => {
        if (!actions.includes(label.text)) fail(label, `${label.text} is not one of the table's actions`);
        const arm = body ? `{\n${compileStatement(scope, body)}\nbreak;\n}` : "";
        return `case ${actions.indexOf(label.text)}: ${arm}`;
      });
      return `${code}();\nswitch (${actionRun}) {\n${arms.join("\n")}\n}`;
    }
    case "assign": {
      const target = compileTarget(scope, statement.target);
      return target.store(compileAs(scope, target.type, statement.value).code);
    }
    case "call":
      return compileCall(scope, statement.call);
    default:
      return compileVariable(scope, statement);
  }
}

/** Declares a variable for each parameter of an action or block. Only `out` and `inout` parameters are writable. */
export function declareParameters(scope: Scope, params: readonly Parameter[]): Routine["params"] {
  return params.map(({ at, type, direction }) => {
    const value = newVariable(scope, at, scope.resolve(type));
    scope.declare(at, {
      kind: "value",
      value: direction === "out" || direction === "inout" ? value : { ...value, store: undefined },
    });
    return { ...value, direction };
  });
}
