/** Tests P4Info on bytes that were worked out from the specification's field numbers, without netec's encoder. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { P4Info } from "./p4info.js";

/** A field of less than 128 bytes that holds a string or a message. */
function nested(number, ...parts) {
  const body = Buffer.concat(parts.map((part) => Buffer.from(part)));
  return Buffer.concat([Buffer.of(number * 8 + 2, body.length), body]);
}
/** A field that holds a number below 128. */
const small = (number, value) => Buffer.of(number * 8, value);
const preamble = (id, name) => nested(1, small(1, id), nested(2, name));
/** A key, a parameter or a header's field: its ID is 1, and it has 9 bits. */
const member = (name, ...rest) => nested(2, small(1, 1), nested(2, name), small(4, 9), ...rest);

test("field 5 is a match kind in a key, documentation in a parameter, and a type in a packet header", () => {
  const table = nested(2, preamble(1, "t"), member("key", small(5, 3)), nested(3, small(1, 2)));
  const action = nested(3, preamble(2, "send"), member("port", nested(5, nested(1, "Where it goes."))));
  const header = nested(9, preamble(3, "packet_in"), member("origin", nested(5, nested(1, "Port_t"))));
  const info = new P4Info(Buffer.concat([table, action, header]));
  assert.deepEqual(info.tables.get("t").keys, [{ id: 1, name: "key", bits: 9, kind: "lpm" }]);
  assert.deepEqual(info.tables.get("t").actions.get("send").params, [{ id: 1, name: "port", bits: 9 }]);
  assert.deepEqual(info.packetHeaders.get("packet_in").fields, [{ id: 1, name: "origin", bits: 9 }]);
});

test("direct counters and registers are found by name", () => {
  const counter = nested(6, preamble(4, "In.hits"), nested(2, small(1, 3)), small(3, 7));
  const bit12 = nested(2, nested(1, nested(1, small(1, 12))));
  const int12 = nested(2, nested(1, nested(2, small(1, 12))));
  const unsigned = nested(11, preamble(5, "In.cells"), bit12, small(3, 4));
  const signed = nested(11, preamble(6, "In.offsets"), int12, small(3, 2));
  const info = new P4Info(Buffer.concat([counter, unsigned, signed]));
  assert.deepEqual(info.directCounters.get("hits"), { id: 4, name: "In.hits", tableId: 7 });
  assert.deepEqual(info.registers.get("cells"), { id: 5, name: "In.cells", size: 4, bits: 12 });
  assert.equal(info.registers.get("offsets").bits, undefined);
});

test("a P4Info in text form is still refused", () => {
  assert.throws(() => new P4Info(Buffer.from('pkg_info {\n  arch: "v1model"\n}\n')), /not a binary P4Info/);
});
