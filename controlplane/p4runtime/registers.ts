/** Converts the cells of a register to and from P4Runtime messages, checking them against the P4Info. */
import { InputError } from "../../util/errors.js";
import { checkArray, checkInteger } from "./checks.js";
import { P4RuntimeError } from "./errors.js";
import type { EntityMessage } from "./messages.js";
import type { P4Info, RegisterInfo } from "./p4info.js";
import { decodeValue, encodeValue, type Value } from "./values.js";

/** A register whose cells are of type `bit<W>`, which is the only type that this client reads and writes. */
type BitRegister = RegisterInfo & { readonly bits: number };

/** Finds a register by name, and throws if this client cannot handle its type. */
export function findRegister(info: P4Info, name: string): BitRegister {
  const register = info.registers.get(name);
  const { bits } = register;
  if (bits === undefined) throw new InputError(`${register.name}: this client supports only registers of type bit<W>`);
  return { ...register, bits };
}

/** Checks values for the cells from `firstIndex` on, and builds one message per cell. */
export function encodeRegisterCells(
  register: BitRegister,
  firstIndex: number,
  values: readonly Value[],
): EntityMessage[] {
  const { id, name, size, bits, isPadded } = register;
  checkInteger(firstIndex, 0, size - 1, `${name}: the first index`);
  checkArray(values, `${name}: the values`);
  if (firstIndex + values.length > size) {
    throw new InputError(`${name} has ${size} cells, so ${values.length} values do not fit from index ${firstIndex}`);
  }
  return Array.from(values, (value, offset) => {
    const index = firstIndex + offset;
    const cell = { id, name: `cell ${index}`, bits, isPadded };
    return {
      registerEntry: {
        registerId: id,
        index: { index: BigInt(index) },
        data: { bitstring: encodeValue(value, cell, name) },
      },
    };
  });
}

/** Puts the cells that a device reported in order. It throws unless each cell has exactly one value. */
export function decodeRegister({ name, size }: BitRegister, entities: readonly EntityMessage[]): bigint[] {
  const badAnswer = (problem: string): P4RuntimeError =>
    new P4RuntimeError("INTERNAL", `the switch reported ${problem}`);
  const cells = new Array<bigint | undefined>(size).fill(undefined);
  for (const { registerEntry } of entities) {
    const index = Number(registerEntry?.index?.index ?? 0);
    const bytes = registerEntry?.data?.bitstring;
    if (index >= size) throw badAnswer(`${name}[${index}], but the register has ${size} cells`);
    if (cells[index] !== undefined) throw badAnswer(`${name}[${index}] more than once`);
    if (bytes) cells[index] = decodeValue(bytes);
  }
  return cells.map((value, index) => {
    if (value === undefined) throw badAnswer(`no value for ${name}[${index}]`);
    return value;
  });
}
