/** Calls that are statements: of actions, controls and tables, and of the architectures' externs. */
import { at as item } from "../../util/arrays.js";
import { quote } from "../../util/errors.js";
import { checksumStatement, sumOf } from "./checksums.js";
import {
  compileAs,
  compileConstant,
  compileCount,
  compileHeader,
  compileTarget,
  compileValue,
  methodCall,
  pathOf,
  valueOfCall,
} from "./expressions.js";
import { fail, unsupported } from "./lexer.js";
import type { Routine, Scope } from "./scope.js";
import type { Call, Expression } from "./syntax.js";
import { as, bitType, initialValue, isAggregate, property, resize, widthOf } from "./values.js";

export const DROP_PORT = 511;

type Extern = (scope: Scope, ...args: Expression[]) => string;

function checkArity({ at, args }: Call, count: number): Expression[] {
  return args.length === count
    ? args
    : unsupported(at, `${quote(at.text)} with ${args.length} arguments; it expects ${count}`);
}

function isWithin(part: Expression, whole: Expression): boolean {
  return part.kind === "slice" ? isWithin(part.of, whole) : `${pathOf(part)}.`.startsWith(`${pathOf(whole)}.`);
}

/**
 * Copies in and out, except that a control's headers and structs go by reference. A control sees nothing of its
 * caller's but its arguments, so that differs only if they overlap.
 */
function callRoutine(scope: Scope, routine: Routine, call: Call): string {
  const args = checkArity(call, routine.params.length);
  const before: string[] = [];
  const after: string[] = [];
  for (const [index, { type, code, direction }] of routine.params.entries()) {
    const arg = item(args, index);
    const value = compileAs(scope, type, arg);
    const store = direction === "out" || direction === "inout" ? compileTarget(scope, arg).store : undefined;
    if (isAggregate(type)) {
      const isShared = routine.params.some(
        (other, i) => i !== index && (store || other.direction !== "in") && isWithin(item(args, i), arg),
      );
      if (isShared || direction === "out")
        unsupported(arg.at, `${direction === "out" ? "an out" : "an overlapping"} header or struct argument`);
    } else if (store) after.push(store(code));
    before.push(`${code} = ${direction === "out" ? initialValue(type) : value.code};`);
  }
  return [...before, `${routine.code}();`, ...after].join("\n");
}

/** The identity hash, which is v1model's way to a remainder. As on BMv2, a maximum of 0 is an error. */
const remainder: Extern = (scope, result, base, data, modulus) => {
  const [field, extra] = data.kind === "list" ? data.items : [];
  if (!field || extra || compileConstant(scope, undefined, base) !== 0n)
    unsupported(data.at, "an identity hash of anything but one field, with a base of 0");
  const [word, target] = [bitType(32), compileTarget(scope, result)];
  as(word, target, result.at);
  return target.store(
    `runtime.remainder(${compileAs(scope, word, field).code}, ${compileAs(scope, word, modulus).code})`,
  );
};

const hash: Extern = (scope, result, algorithm, base, data, modulus) => {
  if (pathOf(algorithm) === "HashAlgorithm.identity") return remainder(scope, result, base, data, modulus);
  if (pathOf(algorithm) !== "HashAlgorithm.csum16")
    unsupported(algorithm.at, `the hash algorithm ${quote(algorithm.at.text)}`);
  if (compileConstant(scope, undefined, base) !== 0n || compileConstant(scope, undefined, modulus) !== 0x10000n) {
    unsupported(base.at, "a hash with a base other than 0 or a maximum other than 65536");
  }
  const target = compileTarget(scope, result);
  const sum = { type: bitType(16), code: `runtime.complement(${sumOf(scope, data)})` };
  return target.store(resize(sum, widthOf(target.type, result.at), result.at).code);
};

const FUNCTIONS: ReadonlyMap<string, Extern> = new Map<string, Extern>([
  ["hash", hash],
  ["truncate", (scope, bytes) => `state.truncation = ${compileAs(scope, bitType(32), bytes).code};`],
  [
    "recirculate_preserving_field_list",
    (scope, index) =>
      scope.output.isEgress
        ? `state.recirculation = ${compileCount(scope, index)};`
        : unsupported(index.at, "recirculation outside egress"),
  ],
  [
    "mark_to_drop",
    (scope, argument) => {
      const { code } = as(
        scope.get({ ...argument.at, text: "standard_metadata_t" }, "type").type,
        compileTarget(scope, argument),
        argument.at,
      );
      return `${code}.${property("egress_spec")} = ${DROP_PORT}; ${code}.${property("mcast_grp")} = 0;`;
    },
  ],
]);

/** As on BMv2, an index out of range does nothing. */
function findMethod(scope: Scope, owner: Expression, method: string): Extern | undefined {
  const meaning = owner.kind === "name" ? scope.find(owner.at.text) : undefined;
  const indexed = (array: string, index: Expression, statement: string): string =>
    `{ const index = ${compileAs(scope, (meaning?.kind === "counter" && meaning.index) || bitType(32), index).code}; if (index < ${array}.size) ${statement} }`;
  if (meaning?.kind === "table" && method === "apply") return (_) => `${meaning.code}();`;
  if (meaning?.kind === "counter" && method === "count") {
    return (_, index) => indexed(meaning.code, index, `${meaning.code}.count(index, state.packetBytes);`);
  }
  if (meaning?.kind === "register" && scope.output.architecture === "v1model") {
    const { code, type } = meaning;
    if (method === "write")
      return (_, index, value) => indexed(code, index, `${code}.cells[index] = ${compileAs(scope, type, value).code};`);
    if (method !== "read") return undefined;
    return (_, result, index) => {
      const target = compileTarget(scope, result);
      as(type, target, result.at);
      return indexed(code, index, target.store(`(${code}.cells[index] ?? ${initialValue(type)})`));
    };
  }
  if (method === "setValid" || method === "setInvalid")
    return (_) => `${compileHeader(scope, owner).code}.valid = ${method === "setValid"};`;
  if (meaning?.kind === "value" && meaning.value.type.kind === "packet_in" && method === "advance") {
    return (_, bits) => {
      const count = compileCount(scope, bits);
      if (count % 8 !== 0) unsupported(bits.at, "an advance by part of a byte");
      const { code } = meaning.value;
      return `if (${code}.offset + ${count / 8} > ${code}.bytes.length) { ${code}.isShort = true; return; } ${code}.offset += ${count / 8};`;
    };
  }
  if (
    meaning?.kind !== "value" ||
    method !== { packet_in: "extract", packet_out: "emit" }[meaning.value.type.kind as string]
  )
    return undefined;
  return (_, argument) => {
    const { type, code } = compileValue(scope, argument);
    if (method === "emit" && type.kind === "struct") {
      return [...type.fields]
        .map(([name, field]) =>
          field.kind === "header"
            ? `${field.code}.emit(${meaning.value.code}, ${code}.${property(name)});`
            : unsupported(argument.at, "emitting anything but headers"),
        )
        .join("\n");
    }
    const header = compileHeader(scope, argument);
    const call = `${header.type.code}.${method}(${meaning.value.code}, ${header.code})`;
    // A packet that is too short ends the parser, and goes on to ingress.
    return method === "extract" ? `if (!${call}) return;` : `${call};`;
  };
}

export function compileCall(scope: Scope, call: Call): string {
  const { at, callee } = call;
  const named = methodCall(call);
  const meaning = scope.find((named?.owner ?? callee).at.text);
  const isPlain = (named?.owner ?? callee).kind === "name";
  if (isPlain && meaning?.kind === "action" && !named) return callRoutine(scope, meaning.routine, call);
  if (isPlain && meaning?.kind === "instance" && named?.method === "apply")
    return callRoutine(scope, meaning.routine, call);
  if (!named && meaning) fail(at, `${quote(at.text)} cannot be called`);
  const tna =
    (isPlain && named && meaning?.kind === "checksum" && checksumStatement(scope, meaning.code, named.method, call)) ||
    (isPlain && meaning?.kind === "registerAction" && valueOfCall(scope, call)?.code.concat(";"));
  if (tna) return tna;
  const plain = scope.output.architecture === "v1model" ? FUNCTIONS.get(at.text) : undefined;
  const extern =
    (named ? findMethod(scope, named.owner, named.method) : plain) ?? unsupported(at, `the call of ${quote(at.text)}`);
  return extern(scope, ...checkArity(call, extern.length - 1));
}
