/** Instances of the externs that hold state. Each architecture has its own names for them. */
import { at as item } from "../../util/arrays.js";
import { quote } from "../../util/errors.js";
import { compileCount, pathOf } from "./expressions.js";
import { fail, unsupported } from "./lexer.js";
import { Scope, type Type } from "./scope.js";
import { compileStatement, declareParameters } from "./statements.js";
import type { Instance } from "./syntax.js";
import { describe, initialValue, isAggregate, widthOf } from "./values.js";

/** Returns the code that resets the instance for each packet, if it needs any. */
type Declarer = (scope: Scope, instance: Instance, types: readonly Type[], name: string) => string | undefined;

const register: Declarer = (scope, { at, args }, types, name) => {
  const type = item(types, 0);
  const bits = isAggregate(type)
    ? [...type.fields.values()].reduce((total, field) => total + widthOf(field, at), 0)
    : widthOf(type, at);
  const index = scope.output.layout.registers.push({ name, bits, size: compileCount(scope, item(args, 0)) }) - 1;
  scope.declare(at, { kind: "register", type, code: scope.output.define(at, `state.registers[${index}]`) });
  return undefined;
};

const counter =
  (unitName: string): Declarer =>
  (scope, { at, args }, types, name) => {
    const unit = item(args, 1);
    if (pathOf(unit) !== unitName) unsupported(unit.at, `the counter type ${quote(unit.at.text)}`);
    const index = scope.output.layout.counters.push({ name, size: compileCount(scope, item(args, 0)) }) - 1;
    scope.declare(at, { kind: "counter", index: types[1], code: scope.output.define(at, `state.counters[${index}]`) });
    return undefined;
  };

/** Each pipe has its own cells. An index past the end lands in another cell, as it may on the chip. */
const registerAction: Declarer = (scope, { at, args, method }, types) => {
  const [cellType, index, result] = [item(types, 0), item(types, 1), item(types, 2)];
  const { code: array, type } = scope.get(item(args, 0).at, "register");
  const inner = new Scope(scope);
  const [cell, answer, extra] = declareParameters(inner, method?.params ?? []);
  const isSound = [type, cell?.type].every((other) => other && describe(other) === describe(cellType));
  if (!method || !cell || extra || !isSound || (answer && describe(answer.type) !== describe(result)))
    fail(at, `${at.text} needs an apply of (inout ${describe(type)}, out ${describe(result)})`);
  const code = scope.output.define(
    at,
    `(index) => {
      const place = state.pipe * ${array}.size + (index % ${array}.size);
      ${cell.code} = ${array}.cells[place] ?? ${initialValue(type)};
      ${answer?.store?.(initialValue(result)) ?? ""}
      ${compileStatement(inner, method.body)}
      ${array}.cells[place] = ${cell.code};
      return ${answer?.code ?? initialValue(result)};
    }`,
  );
  scope.declare(at, { kind: "registerAction", code, index, result });
  return undefined;
};

const checksum: Declarer = (scope, { at }) => {
  const code = scope.output.define(at, "0", "let");
  scope.declare(at, { kind: "checksum", code });
  return `${code} = 0;`;
};

type Externs = Readonly<Record<string, readonly [types: number, args: number, declare: Declarer]>>;

const V1MODEL: Externs = { register: [1, 1, register], counter: [0, 2, counter("CounterType.packets_and_bytes")] };
const TNA: Externs = {
  Register: [2, 1, register],
  RegisterAction: [3, 1, registerAction],
  Counter: [2, 2, counter("CounterType_t.PACKETS_AND_BYTES")],
  Checksum: [0, 0, checksum],
};

/** Declares the instance if it is of an extern, and returns the code to run for each packet. */
export function declareExtern(scope: Scope, instance: Instance, name: string): string | undefined {
  const { of, typeArguments, args } = instance;
  const externs = scope.output.architecture === "v1model" ? V1MODEL : TNA;
  const [typeCount, argCount, declare] = Object.hasOwn(externs, of.text) ? (externs[of.text] ?? []) : [];
  if (!declare) return undefined;
  if (typeArguments.length !== typeCount || args.length !== argCount)
    unsupported(of, `${quote(of.text)} with these arguments`);
  return (
    declare(
      scope,
      instance,
      typeArguments.map((type) => scope.resolve(type)),
      name,
    ) ?? ""
  );
}
