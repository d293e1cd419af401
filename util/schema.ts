/** Building blocks for the zod schemas of users' files, and `check`, which turns a schema's errors into one message. */
import { z } from "zod";
import { InputError, quote } from "./errors.js";
import { didYouMean } from "./suggestions.js";

export { didYouMean };

/**
 * Converts text that is a decimal or hex integer to a number, because command lines and some editors give numbers as
 * text.
 */
function numeric(value: unknown): unknown {
  return typeof value === "string" && /^\s*(\d+|0x[\da-f]+)\s*$/i.test(value) ? Number(value) : value;
}

/** A schema for a whole number from `min` to `max`, inclusive. */
export function integer(min: number, max: number): z.ZodType<number> {
  const error = `expected a whole number from ${min} to ${max}`;
  return z.preprocess(numeric, z.int({ error }).min(min, { error }).max(max, { error }));
}

/** A schema for one of these lower-case words. It ignores case and surrounding spaces. */
export function oneOf<const Word extends string>(words: readonly Word[]): z.ZodType<Word> {
  const lower = (value: unknown): unknown => (typeof value === "string" ? value.trim().toLowerCase() : value);
  return z.preprocess(lower, z.enum(words, { error: `expected one of ${words.join(", ")}` }));
}

/** A schema for a boolean, which may also be given as the text "true" or "false". */
export const flag: z.ZodType<boolean> = z.preprocess(
  (value) => (typeof value === "string" && /^(true|false)$/i.test(value) ? /^t/i.test(value) : value),
  z.boolean({ error: "expected true or false" }),
);

/** A schema for one of these numbers. */
export function oneOfNumbers<const Value extends number>(values: readonly Value[]): z.ZodType<Value> {
  return z.preprocess(numeric, z.literal(values, { error: `expected ${values.join(" or ")}` }));
}

/** A schema for a file's `version` key. */
export function formatVersion<const Version extends number>(version: Version): z.ZodType<Version> {
  return z.preprocess(numeric, z.literal(version, { error: `this release of netec reads version ${version}` }));
}

/**
 * A schema for a number or text that `parse` converts, or refuses with an InputError. `what` names the expected value
 * in the error for any other type.
 */
export function parsed<T>(parse: (value: string | number) => T, what: string = "an amount"): z.ZodType<T> {
  return z.union([z.string(), z.number()], { error: `expected ${what}` }).transform((value, context) => {
    try {
      return parse(value);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      context.issues.push({ code: "custom", message: error.message, input: value });
      return z.NEVER;
    }
  });
}

/** A schema for non-empty text that `parse` converts, or refuses with an InputError. The text is trimmed first. */
export function text<T>(parse: (value: string) => T): z.ZodType<T> {
  return parsed((value) => {
    // YAML has parsed it as a number, which may have dropped leading or trailing zeros.
    if (typeof value === "number") throw new InputError(`expected text, not the number ${value}; put it in quotes`);
    if (value.trim() === "") throw new InputError("it is empty");
    return parse(value.trim());
  }, "text");
}

/** A schema for a key that may be left out, or left blank. */
export function optional<T>(schema: z.ZodType<T>): z.ZodOptional<z.ZodType<T | undefined>> {
  return z.preprocess((value) => value ?? undefined, schema.optional()).optional();
}

/** Returns the keys of an object schema, looking through wrappers. Any other schema has none. */
function shapeOf(schema: unknown): Record<string, unknown> {
  if (schema instanceof z.ZodOptional || schema instanceof z.ZodNullable) return shapeOf(schema.unwrap());
  if (schema instanceof z.ZodPipe) return shapeOf(schema.out);
  return schema instanceof z.ZodObject ? schema.shape : {};
}

function memberOf(schema: unknown, step: string): unknown {
  return schema instanceof z.ZodArray ? schema.element : shapeOf(schema)[step];
}

function describeUnknownKey(schema: z.ZodType, path: string[], key: string): string {
  const known = Object.keys(shapeOf(path.reduce(memberOf, schema)));
  // The key may be spelt correctly, but belong in another section of the file.
  const rightSection = Object.entries(shapeOf(schema)).find(([, section]) => Object.hasOwn(shapeOf(section), key));
  const hint = rightSection ? ` (did you mean "${rightSection[0]}.${key}"?)` : didYouMean(key, known);
  return `unknown key ${quote([...path, key].join("."))}${hint || `; the keys here are ${known.join(", ")}`}`;
}

function describeIssue(schema: z.ZodType, issue: z.core.$ZodIssue): string {
  const path = issue.path.map(String);
  if (issue.code === "unrecognized_keys") return describeUnknownKey(schema, path, issue.keys[0] as string);
  const where = path.length > 0 ? `${path.join(".")}: ` : "";
  if (issue.code === "custom") return where + issue.message;
  if (issue.input === undefined) return `${where}this key is missing (${issue.message})`;
  return `${where}${issue.message}, not ${quote(issue.input)}`;
}

const plainWords: z.core.$ZodErrorMap = (issue) => {
  if (issue.code === "invalid_type") {
    const names: Record<string, string> = { object: "keys with values", array: "a list", string: "text" };
    return `expected ${names[issue.expected] ?? issue.expected}`;
  }
  if (issue.code === "too_small") return `expected a length of at least ${issue.minimum}`;
  if (issue.code === "too_big") return `expected a length of at most ${issue.maximum}`;
  return undefined;
};

/**
 * Validates `value` and returns the result. Otherwise it throws one InputError, which names the source, the key and
 * what was expected.
 */
export function check<T>(schema: z.ZodType<T>, value: unknown, source: string): T {
  const result = schema.safeParse(value, { reportInput: true, error: plainWords });
  if (result.success) return result.data;
  // Report the likeliest root cause: a newer version explains unknown keys, and a misspelt key explains a missing one.
  const { issues } = result.error;
  const issue =
    issues.find((issue) => issue.path[0] === "version") ??
    issues.find((issue) => issue.code === "unrecognized_keys") ??
    (issues[0] as z.core.$ZodIssue);
  throw new InputError(`${source}: ${describeIssue(schema, issue)}`);
}
