import assert from "node:assert/strict";
import { test } from "node:test";
import { quote } from "./errors.js";

test("any value can be quoted, even one that holds a bigint", () => {
  const values = ["a\nb", 7n, undefined, { mask: 255n }];
  assert.deepEqual(values.map(quote), ['"a\\nb"', "7", "nothing", '{"mask":"255"}']);
});
