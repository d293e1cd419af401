/** The functions and methods that P4 and its architectures provide, where they are called as statements. */
import { quote } from "../../util/errors.js";
import { DROP_PORT } from "./architectures.js";
import { sumOfFields } from "./checksums.js";
import {
  compileAs,
  compileConstant,
  compileCount,
  compileHeader,
  compileTarget,
  compileValue,
  pathOf,
} from "./expressions.js";
import { unsupported } from "./lexer.js";
import type { Binding, Scope, Type } from "./scope.js";
import type { Call, Expression } from "./syntax.js";
import { bitType, coerce, initialValue, property, resize, widthOf } from "./values.js";

/**
 * Compiles one call to JavaScript statements. It must declare one parameter per P4 argument after `scope`, because the
 * number of arguments is checked against the function's `length`.
 */
export type BuiltIn = (scope: Scope, ...args: Expression[]) => string;

const WORD = bitType(32);

function compileSum(scope: Scope, data: Expression): string {
  return sumOfFields(data, (operand) => compileValue(scope, operand));
}

/** The identity hash, which is how a v1model program takes a remainder. As on BMv2, a maximum of 0 is an error. */
const identityHash: BuiltIn = (scope, result, base, data, modulus) => {
  const [field, extra] = data.kind === "list" ? data.items : [];
  if (!field || extra || compileConstant(scope, undefined, base) !== 0n) {
    unsupported(data.at, "an identity hash of anything but one field, with a base of 0");
  }
  const target = compileTarget(scope, result);
  coerce(WORD, target, result.at);
  const dividend = compileAs(scope, WORD, field);
  const divisor = compileAs(scope, WORD, modulus);
  return target.store(`runtime.remainder(${dividend.code}, ${divisor.code})`);
};

const checksumHash: BuiltIn = (scope, result, base, data, modulus) => {
  if (compileConstant(scope, undefined, base) !== 0n || compileConstant(scope, undefined, modulus) !== 0x10000n) {
    unsupported(base.at, "a hash with a base other than 0 or a maximum other than 65536");
  }
  const target = compileTarget(scope, result);
  const checksum = { type: bitType(16), code: `runtime.complement(${compileSum(scope, data)})` };
  return target.store(resize(checksum, widthOf(target.type, result.at), result.at).code);
};

const hash: BuiltIn = (scope, result, algorithm, base, data, modulus) => {
  if (pathOf(algorithm) === "HashAlgorithm.identity") return identityHash(scope, result, base, data, modulus);
  if (pathOf(algorithm) === "HashAlgorithm.csum16") return checksumHash(scope, result, base, data, modulus);
  return unsupported(algorithm.at, `the hash algorithm ${quote(algorithm.at.text)}`);
};

const truncate: BuiltIn = (scope, bytes) => `state.truncateTo = ${compileAs(scope, WORD, bytes).code};`;

const recirculate: BuiltIn = (scope, fieldList) => {
  if (!scope.output.isEgress) unsupported(fieldList.at, "recirculation outside egress");
  return `state.recirculationFieldList = ${compileCount(scope, fieldList)};`;
};

const markToDrop: BuiltIn = (scope, metadata) => {
  const { type } = scope.get({ ...metadata.at, text: "standard_metadata_t" }, "type");
  const { code } = coerce(type, compileTarget(scope, metadata), metadata.at);
  return `${code}.${property("egress_spec")} = ${DROP_PORT}; ${code}.${property("mcast_grp")} = 0;`;
};

/** v1model's extern functions, by name. */
export const V1MODEL_FUNCTIONS: ReadonlyMap<string, BuiltIn> = new Map([
  ["hash", hash],
  ["truncate", truncate],
  ["recirculate_preserving_field_list", recirculate],
  ["mark_to_drop", markToDrop],
]);

/** Runs a statement with `index` set to a cell of a register or counter. As on BMv2, an index out of range does nothing. */
function atIndex(scope: Scope, array: string, index: Expression, statement: string, indexType: Type = WORD): string {
  return `{ const index = ${compileAs(scope, indexType, index).code}; if (index < ${array}.size) ${statement} }`;
}

function registerMethod({ code, type }: Binding & { kind: "register" }, method: string): BuiltIn | undefined {
  const write: BuiltIn = (scope, index, value) =>
    atIndex(scope, code, index, `${code}.cells[index] = ${compileAs(scope, type, value).code};`);
  const read: BuiltIn = (scope, result, index) => {
    const target = compileTarget(scope, result);
    coerce(type, target, result.at);
    return atIndex(scope, code, index, target.store(`(${code}.cells[index] ?? ${initialValue(type)})`));
  };
  if (method === "write") return write;
  return method === "read" ? read : undefined;
}

function advance(packet: string): BuiltIn {
  return (scope, bits) => {
    const bytes = compileCount(scope, bits) / 8;
    if (!Number.isInteger(bytes)) unsupported(bits.at, "an advance by part of a byte");
    const stopIfShort = `if (${packet}.offset + ${bytes} > ${packet}.bytes.length) { ${packet}.isShort = true; return; }`;
    return `${stopIfShort} ${packet}.offset += ${bytes};`;
  };
}

/** A packet that is too short for the header ends the parser, and goes on to ingress. */
function extract(packet: string): BuiltIn {
  return (scope, argument) => {
    const header = compileHeader(scope, argument);
    return `if (!${header.type.code}.extract(${packet}, ${header.code})) return;`;
  };
}

/** Emits one header, or each header of a struct in order. */
function emit(packet: string): BuiltIn {
  return (scope, argument) => {
    const { type, code } = compileValue(scope, argument);
    if (type.kind !== "struct") {
      const header = compileHeader(scope, argument);
      return `${header.type.code}.emit(${packet}, ${header.code});`;
    }
    const statements = [...type.fields].map(([name, field]) => {
      if (field.kind !== "header") unsupported(argument.at, "emitting anything but headers");
      return `${field.code}.emit(${packet}, ${code}.${property(name)});`;
    });
    return statements.join("\n");
  };
}

/** Finds the built-in method `owner.method` of a table, counter, v1model register, `Resubmit`, header or packet. */
export function findMethod(scope: Scope, owner: Expression, method: string): BuiltIn | undefined {
  const binding = owner.kind === "name" ? scope.find(owner.at.text) : undefined;
  if (binding?.kind === "table" && method === "apply") return (_scope) => `${binding.code}();`;
  if (binding?.kind === "counter" && method === "count") {
    const count = `${binding.code}.count(index, state.packetBytes);`;
    return (_scope, index) => atIndex(scope, binding.code, index, count, binding.index);
  }
  if (binding?.kind === "resubmit" && method === "emit") return emit("(state.resubmitData ??= [])");
  if (binding?.kind === "register" && scope.output.architecture === "v1model") return registerMethod(binding, method);
  if (method === "setValid" || method === "setInvalid") {
    return (_scope) => `${compileHeader(scope, owner).code}.valid = ${method === "setValid"};`;
  }
  if (binding?.kind !== "value") return undefined;
  const { type, code } = binding.value;
  if (type.kind === "packet_in" && method === "advance") return advance(code);
  if (type.kind === "packet_in" && method === "extract") return extract(code);
  if (type.kind === "packet_out" && method === "emit") return emit(code);
  return undefined;
}

/** Compiles the methods of TNA's `Checksum` that are statements. `total` is the variable with its running sum. */
export function checksumStatement(scope: Scope, total: string, method: string, call: Call): string | undefined {
  const [argument, extra] = call.args;
  if (!argument || extra) return undefined;
  // A residual is the complement of all that was subtracted, so both methods add.
  if (method === "add" || method === "subtract") return `${total} += ${compileSum(scope, argument)};`;
  if (method !== "subtract_all_and_deposit") return undefined;
  const target = compileTarget(scope, argument);
  coerce(bitType(16), target, argument.at);
  const deposit = target.store(`runtime.complement(${total} + rest)`);
  return `state.depositLater((rest) => { ${deposit} });`;
}
