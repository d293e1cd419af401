/** For each header and struct type, the JavaScript that makes, copies, extracts and emits it. */
import { sum } from "../../util/arrays.js";
import { compileCount, stringOf } from "./expressions.js";
import { fail, type Token, unsupported } from "./lexer.js";
import type { Scope, Type } from "./scope.js";
import type { Aggregate } from "./syntax.js";
import { constantOf, describe, initialValue, isAggregate, isWide, place, property, widthOf } from "./values.js";

/** Fields that share bytes are read and written together, as one number. */
function wireMethods(fields: readonly { name: string; bits: number }[], at: Token): string {
  const [reads, writes]: [string[], string[]] = [[], []];
  let size = 0;
  for (let first = 0; first < fields.length; ) {
    let [end, bits] = [first, 0];
    do bits += fields[end++]?.bits ?? unsupported(at, "a header that is not whole bytes");
    while (bits % 8 !== 0);
    const where = `start + ${size}, ${bits / 8}`;
    const members = fields.slice(first, end).map(({ name, bits }, index, all) => ({
      field: `header.${property(name)}`,
      range: 2 ** bits,
      unit: 2 ** sum(all.slice(index + 1).map((later) => later.bits)),
    }));
    const field = members[0]?.field;
    if (members.length > 1) {
      if (isWide(bits)) unsupported(at, "fields that reach whole bytes only after more than 32 bits");
      reads.push(
        ...members.map(
          ({ field, range, unit }) => `${field} = Math.floor(bytes.readUIntBE(${where}) / ${unit}) % ${range};`,
        ),
      );
      writes.push(
        `bytes.writeUIntBE(${members.map(({ field, unit }) => `${field} * ${unit}`).join(" + ")}, ${where});`,
      );
    } else {
      reads.push(`${field} = ${isWide(bits) ? "runtime.readWide(bytes, " : "bytes.readUIntBE("}${where});`);
      writes.push(`${isWide(bits) ? "runtime.writeWide(bytes, " : "bytes.writeUIntBE("}${field}, ${where});`);
    }
    size += bits / 8;
    first = end;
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

const allOnes = (type: Type): string =>
  isAggregate(type) ? `${type.code}.makeUndefined()` : constantOf(type, -1n).code;

export function declareAggregate(scope: Scope, { kind, at, fields: declared, controllerHeader }: Aggregate): void {
  const fields = new Map<string, Type>();
  for (const field of declared) {
    const type = scope.resolve(field.type);
    const allowed =
      kind === "header"
        ? type.kind === "bit" && (!controllerHeader || type.bits % 8 === 0)
        : ["bit", "bool", "header"].includes(type.kind);
    if (!allowed)
      unsupported(
        field.at,
        `a field of ${describe(type)} in a ${kind}${controllerHeader ? " for the controller, whose fields must be whole bytes" : ""}`,
      );
    if (fields.has(field.at.text)) fail(field.at, `the field ${field.at.text} is declared twice`);
    fields.set(field.at.text, type);
  }
  const members = [...fields].map(([name, type]) => ({ key: property(name), type }));
  if (kind === "header") members.push({ key: "valid", type: { kind: "bool" } });
  const wire = kind === "header" ? [...fields].map(([name, type]) => ({ name, bits: widthOf(type, at) })) : undefined;
  const code = scope.output.define(
    at,
    `{
    make: () => ({ ${members.map(({ key, type }) => `${key}: ${initialValue(type)}`).join(", ")} }),
    makeUndefined: () => ({ ${members.map(({ key, type }) => `${key}: ${key === "valid" ? "false" : allOnes(type)}`).join(", ")} }),
    assign(to, from) {
      ${members.map(({ key, type }) => place(type, `to.${key}`).store?.(`from.${key}`)).join("\n")}
      return to;
    },${wire ? wireMethods(wire, at) : ""}
  }`,
  );
  const fieldLists = new Map(
    declared.map((field) => [field.at.text, field.fieldLists.map((index) => compileCount(scope, index))]),
  );
  scope.declare(at, { kind: "type", type: { kind, code, name: at.text, fields, fieldLists } });
  if (wire && controllerHeader)
    scope.output.layout.controllerHeaders.push({ name: stringOf(controllerHeader), fields: wire });
}
