/** Compiles each header and struct type to a JavaScript object that makes, copies, extracts and emits its values. */
import { sum } from "../../util/arrays.js";
import { compileCount, stringOf } from "./expressions.js";
import type { Field } from "./layout.js";
import { fail, type Token, unsupported } from "./lexer.js";
import type { Scope, Type } from "./scope.js";
import type { Aggregate } from "./syntax.js";
import {
  assignment,
  constantOf,
  describeType,
  initialValue,
  isAggregate,
  isWide,
  property,
  widthOf,
} from "./values.js";

/** The statements that read some header fields from the packet, and the one that writes them to it. */
interface FieldAccess {
  readonly reads: readonly string[];
  readonly write: string;
}

const totalBits = (fields: readonly Field[]): number => sum(fields.map(({ bits }) => bits));

/** Splits a header's fields into the shortest runs that end on a byte boundary. */
function byteAlignedGroups(fields: readonly Field[], at: Token): Field[][] {
  const groups: Field[][] = [];
  let group: Field[] = [];
  for (const field of fields) {
    group.push(field);
    const bits = totalBits(group);
    if (bits % 8 !== 0) continue;
    if (group.length > 1 && isWide(bits)) unsupported(at, "fields that reach whole bytes only after more than 32 bits");
    groups.push(group);
    group = [];
  }
  if (group.length > 0) unsupported(at, "a header that is not whole bytes");
  return groups;
}

/** Accesses a field that fills whole bytes. `span` is the code for their offset and length. */
function wholeFieldAccess({ name, bits }: Field, span: string): FieldAccess {
  const field = `header.${property(name)}`;
  if (isWide(bits)) {
    return {
      reads: [`${field} = runtime.readWide(bytes, ${span});`],
      write: `runtime.writeWide(bytes, ${field}, ${span});`,
    };
  }
  return {
    reads: [`${field} = bytes.readUIntBE(${span});`],
    write: `bytes.writeUIntBE(${field}, ${span});`,
  };
}

/** Accesses fields that share bytes. They are read and written together, as one number. */
function packedFieldsAccess(group: readonly Field[], span: string): FieldAccess {
  const reads: string[] = [];
  const terms: string[] = [];
  for (const [index, { name, bits }] of group.entries()) {
    const field = `header.${property(name)}`;
    const lowestBitValue = 2 ** totalBits(group.slice(index + 1));
    reads.push(`${field} = Math.floor(bytes.readUIntBE(${span}) / ${lowestBitValue}) % ${2 ** bits};`);
    terms.push(`${field} * ${lowestBitValue}`);
  }
  return { reads, write: `bytes.writeUIntBE(${terms.join(" + ")}, ${span});` };
}

/** A header's `extract` and `emit` methods. `extract` returns false if the packet is too short. */
function wireMethods(fields: readonly Field[], at: Token): string {
  const reads: string[] = [];
  const writes: string[] = [];
  let size = 0;
  for (const group of byteAlignedGroups(fields, at)) {
    const bytes = totalBits(group) / 8;
    const span = `start + ${size}, ${bytes}`;
    const [first, second] = group;
    const access = first && !second ? wholeFieldAccess(first, span) : packedFieldsAccess(group, span);
    reads.push(...access.reads);
    writes.push(access.write);
    size += bytes;
  }
  return `
    extract(packet, header) {
      const { bytes, offset: start } = packet;
      if (start + ${size} > bytes.length) return !(packet.isShort = true);
      ${reads.join("\n")}
      packet.offset += ${size};
      return (header.valid = true);
    },
    emit(parts, header) {
      if (!header.valid) return;
      const bytes = Buffer.allocUnsafe(${size}), start = 0;
      ${writes.join("\n")}
      parts.push(bytes);
    },`;
}

function allOnes(type: Type): string {
  return isAggregate(type) ? `${type.code}.makeUndefined()` : constantOf(type, -1n).code;
}

/** The methods that headers and structs both have. `StructType` in the runtime describes them. */
function valueMethods(kind: Aggregate["kind"], fields: ReadonlyMap<string, Type>): string {
  const members = [...fields].map(([name, type]) => ({ key: property(name), type }));
  if (kind === "header") members.push({ key: "valid", type: { kind: "bool" } });
  const zeros = members.map(({ key, type }) => `${key}: ${initialValue(type)}`);
  const ones = members.map(({ key, type }) => `${key}: ${key === "valid" ? "false" : allOnes(type)}`);
  const copies = members.map(({ key, type }) => assignment(type, `to.${key}`, `from.${key}`));
  return `
    make: () => ({ ${zeros.join(", ")} }),
    makeUndefined: () => ({ ${ones.join(", ")} }),
    assign(to, from) {
      ${copies.join("\n")}
      return to;
    },`;
}

function isAllowedField({ kind, controllerHeader }: Aggregate, type: Type): boolean {
  if (kind === "struct") return ["bit", "bool", "header"].includes(type.kind);
  return type.kind === "bit" && (!controllerHeader || type.bits % 8 === 0);
}

function resolveFields(scope: Scope, aggregate: Aggregate): Map<string, Type> {
  const fields = new Map<string, Type>();
  for (const field of aggregate.fields) {
    const type = scope.resolve(field.type);
    if (!isAllowedField(aggregate, type)) {
      const rule = aggregate.controllerHeader ? " for the controller, whose fields must be whole bytes" : "";
      unsupported(field.at, `a field of ${describeType(type)} in a ${aggregate.kind}${rule}`);
    }
    if (fields.has(field.at.text)) fail(field.at, `the field ${field.at.text} is declared twice`);
    fields.set(field.at.text, type);
  }
  return fields;
}

/** Declares a header or struct type, and adds a `@controller_header` to the program's layout. */
export function declareAggregate(scope: Scope, aggregate: Aggregate): void {
  const { kind, at, controllerHeader } = aggregate;
  const fields = resolveFields(scope, aggregate);
  const wireFields =
    kind === "header" ? [...fields].map(([name, type]) => ({ name, bits: widthOf(type, at) })) : undefined;
  const methods = valueMethods(kind, fields) + (wireFields ? wireMethods(wireFields, at) : "");
  const code = scope.output.define(at, `{${methods}\n}`);
  const fieldLists = new Map(
    aggregate.fields.map((field) => [field.at.text, field.fieldLists.map((index) => compileCount(scope, index))]),
  );
  scope.declare(at, { kind: "type", type: { kind, code, name: at.text, fields, fieldLists } });
  if (wireFields && controllerHeader) {
    scope.output.layout.controllerHeaders.push({ name: stringOf(controllerHeader), fields: wireFields });
  }
}
