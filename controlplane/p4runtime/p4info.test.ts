/** Tests P4Info on bytes that were worked out from the specification's field numbers, without netec's encoder. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { Catalog, P4Info } from "./p4info.js";
import { rejectUnknownFields } from "./values.js";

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

const NAMES = ["tasks", "senders", "parents", "routes", "acl", "ports", "mirrors", "slots", "epochs"];
const itemsNamed = (names) => names.map((name, index) => ({ id: index + 1, name, bits: 8 }));

test("an unknown name among a few is answered with all of them", () => {
  const few = new Catalog("table", itemsNamed(NAMES.slice(0, 8)));
  assert.throws(() => few.get("x"), {
    message: 'no table is named "x"; there are: tasks, senders, parents, routes, acl, ports, mirrors, slots',
  });
  assert.throws(() => new Catalog("counter", []).get("x"), { message: 'no counter is named "x"; there are: none' });
});

test("an unknown name among many is answered with the nearest three, with or without its controls", () => {
  const tables = new Catalog("table", itemsNamed([...NAMES.map((name) => `Ingress.repair.${name}`), "E.t"]));
  for (const typed of ["epoch", "EPOCHS", "repair.epohcs", "Ingress.repair.epoch"])
    assert.throws(() => tables.get(typed), /; there are: Ingress\.repair\.epochs, \S+, \S+ \(the nearest 3 of 10\)$/);
});

test("a name that many controls share is answered with three of them", () => {
  const actions = new Catalog("action", itemsNamed(NAMES.map((name) => `${name}.drop`)));
  assert.throws(() => actions.get("drop"), /more than one action: \S+, \S+, \S+ \(the nearest 3 of 9\)$/);
});

test("an unknown ID is answered with no names", () => {
  assert.throws(() => new Catalog("table", itemsNamed(NAMES)).get(77), { message: "no table has the ID 77" });
});

test("an unknown field among many is answered with the nearest three", () => {
  assert.throws(
    () => rejectUnknownFields({ slot: 1 }, itemsNamed(NAMES), "t"),
    /t has no field "slot"; it has: slots, \S+, \S+ \(the nearest 3 of 9\)$/,
  );
});
