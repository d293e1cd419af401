/**
 * Declares typed protobuf messages in TypeScript, so that building netec needs no protoc. P4Runtime is declared this
 * way.
 */

import jspb, { type BinaryReader } from "google-protobuf";
import { ProtobufWriter } from "./protobuf-writer.js";

/**
 * Writes and reads one type of field. `earlier` is the value so far, if the field has already occurred in the message.
 */
export interface FieldType<T> {
  write(writer: ProtobufWriter, number: number, value: T): void;
  read(reader: BinaryReader, earlier: T | undefined): T;
}

/** A message, which can be encoded on its own or be a field of another. */
export interface MessageType<T> extends FieldType<T> {
  encode(value: T): Buffer;
  decode(bytes: Uint8Array): T;
}

/** The TypeScript type of the values that a field or message holds. */
export type ValueOf<Type> = Type extends FieldType<infer T> ? T : never;
type Fields = Record<string, readonly [number: number, type: FieldType<unknown>]>;
/** Every field is optional: proto3 leaves out those that hold their default. */
type MessageOf<F extends Fields> = { [Name in keyof F]?: ValueOf<F[Name][1]> };

export const uint32: FieldType<number> = {
  write: (writer, number, value) => writer.uint32(number, value),
  read: (reader) => reader.readUint32(),
};
export const int32: FieldType<number> = {
  write: (writer, number, value) =>
    value < 0 ? writer.uint64(number, BigInt.asUintN(64, BigInt(value))) : writer.uint32(number, value),
  read: (reader) => reader.readInt32(),
};
export const uint64: FieldType<bigint> = {
  write: (writer, number, value) => writer.uint64(number, value),
  read: (reader) => BigInt(reader.readUint64String()),
};
export const bool: FieldType<boolean> = {
  write: (writer, number, value) => writer.uint32(number, Number(value)),
  read: (reader) => reader.readBool(),
};
export const string: FieldType<string> = {
  write: (writer, number, value) => writer.bytes(number, Buffer.from(value)),
  read: (reader) => reader.readString(),
};
export const bytes: FieldType<Uint8Array> = {
  write: (writer, number, value) => writer.bytes(number, value),
  read: (reader) => reader.readBytes(),
};

/**
 * Declares a list of messages, strings or byte strings. Lists of numbers are packed on the wire, which this cannot
 * read.
 */
export function repeated<T>(item: FieldType<T>): FieldType<T[]> {
  return {
    write(writer, number, values) {
      for (const value of values) item.write(writer, number, value);
    },
    read(reader, earlier = []) {
      earlier.push(item.read(reader, undefined));
      return earlier;
    },
  };
}

/** Declares a message from its fields' numbers and types, as in `message({ id: [1, uint32], name: [2, string] })`. */
export function message<F extends Fields>(fields: F): MessageType<MessageOf<F>> {
  const list = Object.entries(fields).map(([name, [number, type]]) => ({ name, number, type }));
  const byNumber = new Map(list.map((field) => [field.number, field]));
  const writeFields = (value: Record<string, unknown>, writer: ProtobufWriter): void => {
    for (const { name, number, type } of list) {
      const member = value[name];
      if (member !== undefined) type.write(writer, number, member);
    }
  };
  const readFields = (value: Record<string, unknown>, reader: BinaryReader): void => {
    while (reader.nextField()) {
      const field = byNumber.get(reader.getFieldNumber());
      if (field) value[field.name] = field.type.read(reader, value[field.name]);
      else reader.skipField();
    }
  };
  return {
    write: (writer, number, value) => writer.message(number, value, writeFields),
    read(reader, earlier = {}) {
      reader.readMessage(earlier, readFields);
      return earlier;
    },
    encode(value) {
      const writer = new ProtobufWriter();
      writeFields(value, writer);
      return writer.finish();
    },
    decode(encoded) {
      const value = {};
      // Given a Buffer, the reader would return Buffers that share its memory.
      readFields(value, new jspb.BinaryReader(new Uint8Array(encoded.buffer, encoded.byteOffset, encoded.length)));
      return value;
    },
  };
}
