/** Building blocks for the schemas of users' files, and the one place that words their errors. */
import { z } from "zod";
import { range } from "./arrays.js";
import { InputError, quote } from "./errors.js";

function editDistance(a: string, b: string): number {
  let row = range(b.length + 1);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++) {
      const substitution = (row[j] as number) + (a[i] === b[j] ? 0 : 1);
      next.push(Math.min(substitution, (row[j + 1] as number) + 1, (next[j] as number) + 1));
    }
    row = next;
  }
  return row[b.length] as number;
}

/** ` (did you mean "x"?)` for the known word nearest to a misspelt one, or nothing. */
export function didYouMean(word: string, known: readonly string[]): string {
  const plain = word.slice(0, 100).toLowerCase();
  const [best] = known
    .map((candidate) => ({ candidate, distance: editDistance(plain, candidate.toLowerCase()) }))
    .sort((a, b) => a.distance - b.distance);
  return best && best.distance <= Math.max(2, plain.length / 3) ? ` (did you mean "${best.candidate}"?)` : "";
}

/** Command lines and some editors give numbers as text. */
function numeric(value: unknown): unknown {
  return typeof value === "string" && /^\s*(\d+|0x[\da-f]+)\s*$/i.test(value) ? Number(value) : value;
}

export function integer(min: number, max: number): z.ZodType<number> {
  const error = `expected a whole number from ${min} to ${max}`;
  return z.preprocess(numeric, z.int({ error }).min(min, { error }).max(max, { error }));
}

export function oneOf<const Word extends string>(words: readonly Word[]): z.ZodType<Word> {
  const lower = (value: unknown): unknown => (typeof value === "string" ? value.trim().toLowerCase() : value);
  return z.preprocess(lower, z.enum(words, { error: `expected one of ${words.join(", ")}` }));
}

export const flag: z.ZodType<boolean> = z.preprocess(
  (value) => (typeof value === "string" && /^(true|false)$/i.test(value) ? /^t/i.test(value) : value),
  z.boolean({ error: "expected true or false" }),
);

export function oneOfNumbers<const Value extends number>(values: readonly Value[]): z.ZodType<Value> {
  return z.preprocess(numeric, z.literal(values, { error: `expected ${values.join(" or ")}` }));
}

export function formatVersion<const Version extends number>(version: Version): z.ZodType<Version> {
  return z.preprocess(numeric, z.literal(version, { error: `this release of netec reads version ${version}` }));
}

/** A number or text that `parse` turns into a value, or refuses with an InputError. */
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

/** Text that `parse` turns into a value, or refuses with an InputError. Spaces around it are dropped. */
export function text<T>(parse: (value: string) => T): z.ZodType<T> {
  return parsed((value) => {
    // YAML has made a number of it, and may have dropped zeros.
    if (typeof value === "number") throw new InputError(`expected text, not the number ${value}; put it in quotes`);
    if (value.trim() === "") throw new InputError("it is empty");
    return parse(value.trim());
  }, "text");
}

/** A key that may be left out, or left without a value. */
export function optional<T>(schema: z.ZodType<T>): z.ZodOptional<z.ZodType<T | undefined>> {
  return z.preprocess((value) => value ?? undefined, schema.optional()).optional();
}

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
  const home = Object.entries(shapeOf(schema)).find(([, section]) => Object.hasOwn(shapeOf(section), key));
  const hint = home ? ` (did you mean "${home[0]}.${key}"?)` : didYouMean(key, known);
  return `unknown key ${quote([...path, key].join("."))}${hint || `; the keys here are ${known.join(", ")}`}`;
}

function describe(schema: z.ZodType, issue: z.core.$ZodIssue): string {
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

/** The checked value, or one InputError that names the source, the key and the cure. */
export function check<T>(schema: z.ZodType<T>, value: unknown, source: string): T {
  const result = schema.safeParse(value, { reportInput: true, error: plainWords });
  if (result.success) return result.data;
  // A newer version explains unknown keys, and a misspelt key explains a missing one.
  const { issues } = result.error;
  const issue =
    issues.find((issue) => issue.path[0] === "version") ??
    issues.find((issue) => issue.code === "unrecognized_keys") ??
    (issues[0] as z.core.$ZodIssue);
  throw new InputError(`${source}: ${describe(schema, issue)}`);
}
