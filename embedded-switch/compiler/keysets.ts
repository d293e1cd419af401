import { at as item } from "../../util/arrays.js";
import { compileAs } from "./expressions.js";
import { fail, type Token } from "./lexer.js";
import { binary } from "./operators.js";
import type { Scope, Value } from "./scope.js";
import type { Expression } from "./syntax.js";

/**
 * Returns the condition under which `subjects` match the key of a select case or of a constant table entry. In a key,
 * `_` and `default` match anything.
 */
export function matchCondition(
  scope: Scope,
  subjects: readonly Value[],
  key: readonly Expression[],
  where: Token,
): string {
  const matched = [...key.entries()].filter(([, value]) => value.at.text !== "_" && value.at.text !== "default");
  if (matched.length > 0 && key.length !== subjects.length)
    fail(where, `expected ${subjects.length} values, not ${key.length}`);
  const tests = matched.map(([index, value]) => {
    const subject = item(subjects, index);
    const typed = (expression: Expression): Value => compileAs(scope, subject.type, expression);
    if (value.kind !== "masked") return binary("==", subject, typed(value), value.at).code;
    const masked = (operand: Value): Value => binary("&", operand, typed(value.mask), value.at);
    return binary("==", masked(subject), masked(typed(value.value)), value.at).code;
  });
  return tests.join(" && ") || "true";
}
