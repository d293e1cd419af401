/** Declares instances of the externs: registers, counters, checksums and TNA's `Resubmit`. */
import { at as item } from "../../util/arrays.js";
import { quote } from "../../util/errors.js";
import { compileCount, pathOf } from "./expressions.js";
import { fail, unsupported } from "./lexer.js";
import { Scope, type Type } from "./scope.js";
import { compileStatement, declareParameters } from "./statements.js";
import type { Instance } from "./syntax.js";
import { describeType, initialValue, isAggregate, widthOf } from "./values.js";

/** Declares an instance of one extern, and returns the code that resets it for each packet, if it needs any. */
type Declarer = (scope: Scope, instance: Instance, types: readonly Type[], name: string) => string | undefined;

const register: Declarer = (scope, { at, args }, types, name) => {
  const type = item(types, 0);
  const bits = isAggregate(type)
    ? [...type.fields.values()].reduce((total, field) => total + widthOf(field, at), 0)
    : widthOf(type, at);
  const { registers } = scope.output.layout;
  const index = registers.length;
  registers.push({ name, bits, size: compileCount(scope, item(args, 0)) });
  scope.declare(at, { kind: "register", type, code: scope.output.define(at, `state.registers[${index}]`) });
  return undefined;
};

const counter =
  (unitName: string): Declarer =>
  (scope, { at, args }, types, name) => {
    const unit = item(args, 1);
    if (pathOf(unit) !== unitName) unsupported(unit.at, `the counter type ${quote(unit.at.text)}`);
    const { counters } = scope.output.layout;
    const index = counters.length;
    counters.push({ name, size: compileCount(scope, item(args, 0)) });
    scope.declare(at, { kind: "counter", index: types[1], code: scope.output.define(at, `state.counters[${index}]`) });
    return undefined;
  };

/**
 * TNA's `RegisterAction`. Each pipe has its own cells. An index past the end wraps to another cell, as it may on the
 * chip.
 */
const registerAction: Declarer = (scope, { at, args, method }, types) => {
  const cellType = item(types, 0);
  const index = item(types, 1);
  const result = item(types, 2);
  const { code: array, type } = scope.get(item(args, 0).at, "register");
  const inner = new Scope(scope);
  const [cell, output, extra] = declareParameters(inner, method?.params ?? []);
  const cellTypesAgree = [type, cell?.type].every((other) => other && describeType(other) === describeType(cellType));
  const outputTypeAgrees = !output || describeType(output.type) === describeType(result);
  if (!method || !cell || extra || !cellTypesAgree || !outputTypeAgrees)
    fail(at, `${at.text} needs an apply of (inout ${describeType(type)}, out ${describeType(result)})`);
  const code = scope.output.define(
    at,
    `(index) => {
      const position = state.pipe * ${array}.size + (index % ${array}.size);
      ${cell.code} = ${array}.cells[position] ?? ${initialValue(type)};
      ${output?.store?.(initialValue(result)) ?? ""}
      ${compileStatement(inner, method.body)}
      ${array}.cells[position] = ${cell.code};
      return ${output?.code ?? initialValue(result)};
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

const resubmit: Declarer = (scope, { at }) => {
  scope.declare(at, { kind: "resubmit" });
  return undefined;
};

interface Extern {
  readonly typeArgumentCount: number;
  readonly argumentCount: number;
  readonly declare: Declarer;
}

const V1MODEL: ReadonlyMap<string, Extern> = new Map([
  ["register", { typeArgumentCount: 1, argumentCount: 1, declare: register }],
  ["counter", { typeArgumentCount: 0, argumentCount: 2, declare: counter("CounterType.packets_and_bytes") }],
]);

const TNA: ReadonlyMap<string, Extern> = new Map([
  ["Register", { typeArgumentCount: 2, argumentCount: 1, declare: register }],
  ["RegisterAction", { typeArgumentCount: 3, argumentCount: 1, declare: registerAction }],
  ["Counter", { typeArgumentCount: 2, argumentCount: 2, declare: counter("CounterType_t.PACKETS_AND_BYTES") }],
  ["Checksum", { typeArgumentCount: 0, argumentCount: 0, declare: checksum }],
  ["Resubmit", { typeArgumentCount: 0, argumentCount: 0, declare: resubmit }],
]);

/**
 * Declares an instance of an extern, and returns the code that resets it for each packet, which may be empty. It returns
 * undefined if the instance's type is not an extern. `name` is the instance's name in the P4Info.
 */
export function declareExtern(scope: Scope, instance: Instance, name: string): string | undefined {
  const { of, typeArguments, args } = instance;
  const externs = scope.output.architecture === "v1model" ? V1MODEL : TNA;
  const extern = externs.get(of.text);
  if (!extern) return undefined;
  if (typeArguments.length !== extern.typeArgumentCount || args.length !== extern.argumentCount) {
    unsupported(of, `${quote(of.text)} with these arguments`);
  }
  const types = typeArguments.map((type) => scope.resolve(type));
  return extern.declare(scope, instance, types, name) ?? "";
}
