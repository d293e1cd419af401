/** For each header and struct type, the JavaScript that makes, copies, extracts and emits it. */
import { compileCount, stringOf } from "./expressions.js";
import { fail, unsupported } from "./lexer.js";
import type { Scope, Type } from "./scope.js";
import type { Aggregate } from "./syntax.js";
import { describe, initialValue, isWide, place, property, widthOf } from "./values.js";

function wireMethods(fields: readonly { name: string; bits: number }[]): string {
  let size = 0;
  const placed = fields.map(({ name, bits }) => {
    size += bits / 8;
    return { field: `header.${property(name)}`, where: `start + ${size - bits / 8}, ${bits / 8}`, wide: isWide(bits) };
  });
  return `
    extract(packet, header) {
      const { bytes, offset: start } = packet;
      if (start + ${size} > bytes.length) return false;
      ${placed.map(({ field, where, wide }) => `${field} = ${wide ? "runtime.readWide(bytes, " : "bytes.readUIntBE("}${where});`).join("\n")}
      packet.offset += ${size};
      return (header.valid = true);
    },
    emit(parts, header) {
      if (!header.valid) return;
      const bytes = Buffer.allocUnsafe(${size}), start = 0;
      ${placed.map(({ field, where, wide }) => `${wide ? "runtime.writeWide(bytes, " : "bytes.writeUIntBE("}${field}, ${where});`).join("\n")}
      parts.push(bytes);
    },`;
}

export function declareAggregate(scope: Scope, { kind, at, fields: declared, controllerHeader }: Aggregate): void {
  const fields = new Map<string, Type>();
  for (const field of declared) {
    const type = scope.resolve(field.type);
    const allowed =
      kind === "header" ? type.kind === "bit" && type.bits % 8 === 0 : ["bit", "bool", "header"].includes(type.kind);
    if (!allowed)
      unsupported(
        field.at,
        `a field of ${describe(type)} in a ${kind}${kind === "header" ? ", whose fields must be whole bytes" : ""}`,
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
    assign(to, from) {
      ${members.map(({ key, type }) => place(type, `to.${key}`).store?.(`from.${key}`)).join("\n")}
      return to;
    },${wire ? wireMethods(wire) : ""}
  }`,
  );
  const fieldLists = new Map(
    declared.map((field) => [field.at.text, field.fieldLists.map((index) => compileCount(scope, index))]),
  );
  scope.declare(at, { kind: "type", type: { kind, code, name: at.text, fields, fieldLists } });
  if (wire && controllerHeader)
    scope.output.layout.controllerHeaders.push({ name: stringOf(controllerHeader), fields: wire });
}
