/** Compiles calls that are statements. It calls actions and controls itself, and looks everything else up as a built-in. */
import { at as item } from "../../util/arrays.js";
import { quote } from "../../util/errors.js";
import { checksumStatement, findMethod, V1MODEL_FUNCTIONS } from "./built-ins.js";
import { compileAs, compileTarget, methodCall, pathOf, valueOfCall } from "./expressions.js";
import { fail, unsupported } from "./lexer.js";
import type { Routine, Scope } from "./scope.js";
import type { Call, Expression } from "./syntax.js";
import { initialValue, isAggregate } from "./values.js";

function checkArity({ at, args }: Call, count: number): Expression[] {
  if (args.length !== count) unsupported(at, `${quote(at.text)} with ${args.length} arguments; it expects ${count}`);
  return args;
}

/** Whether `part` is `whole` itself, or a member or slice of it. */
function isWithin(part: Expression, whole: Expression): boolean {
  if (part.kind === "slice") return isWithin(part.of, whole);
  return `${pathOf(part)}.`.startsWith(`${pathOf(whole)}.`);
}

/**
 * Calls an action or control. Arguments are copied in and out as P4 requires, except that headers and structs are passed
 * by reference. A control sees nothing of its caller's but its arguments, so that makes a difference only if arguments
 * overlap, and such a call is refused.
 */
function callRoutine(scope: Scope, routine: Routine, call: Call): string {
  const args = checkArity(call, routine.params.length);
  const copiesIn: string[] = [];
  const copiesOut: string[] = [];
  for (const [index, { type, code, direction }] of routine.params.entries()) {
    const arg = item(args, index);
    const value = compileAs(scope, type, arg);
    const store = direction === "out" || direction === "inout" ? compileTarget(scope, arg).store : undefined;
    if (isAggregate(type)) {
      if (direction === "out") unsupported(arg.at, "an out header or struct argument");
      const overlaps = routine.params.some((other, otherIndex) => {
        const eitherIsWritten = store !== undefined || other.direction !== "in";
        return otherIndex !== index && eitherIsWritten && isWithin(item(args, otherIndex), arg);
      });
      if (overlaps) unsupported(arg.at, "an overlapping header or struct argument");
    } else if (store) {
      copiesOut.push(store(code));
    }
    copiesIn.push(`${code} = ${direction === "out" ? initialValue(type) : value.code};`);
  }
  return [...copiesIn, `${routine.code}();`, ...copiesOut].join("\n");
}

/** Compiles a call of, or on, a name that the program declared. It returns undefined to leave the call to the built-ins. */
function callDeclared(scope: Scope, name: string, method: string | undefined, call: Call): string | undefined {
  const binding = scope.find(name);
  switch (binding?.kind) {
    case "action":
      return method === undefined ? callRoutine(scope, binding.routine, call) : undefined;
    case "instance":
      return method === "apply" ? callRoutine(scope, binding.routine, call) : undefined;
    case "checksum":
      return method === undefined ? undefined : checksumStatement(scope, binding.code, method, call);
    case "registerAction": {
      const result = method === undefined ? undefined : valueOfCall(scope, call);
      return result && `${result.code};`;
    }
    default:
      return undefined;
  }
}

/** Returns the JavaScript statements for a call whose result, if it has one, is not used. */
export function compileCall(scope: Scope, call: Call): string {
  const { at, callee } = call;
  const invoked = methodCall(call);
  const subject = invoked?.owner ?? callee;
  const declared = subject.kind === "name" ? callDeclared(scope, subject.at.text, invoked?.method, call) : undefined;
  if (declared) return declared;
  if (!invoked && scope.find(subject.at.text)) fail(at, `${quote(at.text)} cannot be called`);

  const functions = scope.output.architecture === "v1model" ? V1MODEL_FUNCTIONS : undefined;
  const builtIn = invoked ? findMethod(scope, invoked.owner, invoked.method) : functions?.get(at.text);
  if (!builtIn) unsupported(at, `the call of ${quote(at.text)}`);
  return builtIn(scope, ...checkArity(call, builtIn.length - 1));
}
