import assert from "node:assert/strict";
import { test } from "node:test";
import { capacityOf } from "./table-capacity.js";

const SET = { name: "set", params: [{ name: "value", bits: 8 }], defaultOnly: false };
const NOTHING = { name: "NoAction", params: [], defaultOnly: true };

/** A table whose constant default action has data or, if `defaultHasData` is false, is `NoAction`. */
function table({ size, bits = 32, isTernary = true, defaultHasData = true }) {
  return {
    size,
    keys: [{ name: "key", bits, isTernary }],
    actions: defaultHasData ? [SET] : [SET, NOTHING],
    defaultCall: defaultHasData ? { action: 0, args: [0n] } : { action: 1, args: [] },
    constantDefault: true,
  };
}

test("a TCAM holds as many entries as the driver's own worked examples say", () => {
  // The figures are those of pipe_mgr_tcam_get_reserved_entry_count. Only the first Tofino keeps a row for changes.
  const sizes = [1024, 1023, 1020];
  const capacities = (architecture) => sizes.map((size) => capacityOf(table({ size }), architecture));
  assert.deepEqual(capacities("t2na"), [1023, 1023, 1020]);
  assert.deepEqual(capacities("tna"), [1022, 1022, 1020]);
  assert.deepEqual(capacities("v1model"), sizes);
  assert.equal(capacityOf(table({ size: 1024, defaultHasData: false }), "t2na"), 1024);
});

test("an exact table can be filled to its size only if it is small, or has a place for every key", () => {
  const capacity = (size, bits) => capacityOf(table({ size, bits, isTernary: false }), "tna");
  assert.deepEqual([capacity(1024, 48), capacity(65_536, 16)], [1024, 65_536]);
  assert.ok(capacity(65_536, 48) < 65_536);
});
