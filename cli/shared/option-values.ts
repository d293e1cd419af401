/** Builders for flags that take a value, and parsers for those values. Every refusal names the flag. */
import { InputError, messageOf, quote } from "../../util/errors.js";

/** The yargs definition of a flag whose value is parsed into a `T`. */
export interface ValueOption<T> {
  readonly type: "string";
  readonly requiresArg: true;
  readonly describe: string;
  readonly coerce: (given: string | string[]) => T;
}

/** Defines a flag that takes exactly one value. `parse` converts the value, or throws to refuse it. */
export function valueOption<T>(flag: string, describe: string, parse: (text: string) => T): ValueOption<T> {
  const coerce = (given: string | string[]): T => {
    if (Array.isArray(given)) throw new InputError(`--${flag} is given more than once`);
    if (given === "") throw new InputError(`--${flag} needs a value`);
    try {
      return parse(given);
    } catch (error) {
      throw new InputError(`--${flag}: ${messageOf(error)}`);
    }
  };
  return { type: "string", requiresArg: true, describe, coerce };
}

/**
 * Defines a flag whose value is one of `words`. The help text calls the first word the default, but a flag that is left
 * out is still undefined, so the command has to apply that default.
 */
export function choiceOption<const Word extends string>(
  flag: string,
  describe: string,
  words: readonly Word[],
): ValueOption<Word> {
  const listed = [`${words[0]} (the default)`, ...words.slice(1)].join(", ");
  return valueOption(flag, `${describe}: ${listed}`, (text) => {
    const word = words.find((word) => word === text);
    if (word) return word;
    throw new InputError(`expected ${words.join(" or ")}, not ${quote(text)}`);
  });
}

/** Parses a decimal integer that is 0 or more. */
export function wholeNumber(text: string): number {
  if (/^\s*\d{1,15}\s*$/.test(text)) return Number(text);
  throw new InputError(`expected a whole number, not ${quote(text)}`);
}

/** Returns a parser for whole numbers from `min` to `max`, inclusive. */
export function wholeNumberBetween(min: number, max: number): (text: string) => number {
  return (text) => {
    const number = wholeNumber(text);
    if (number >= min && number <= max) return number;
    throw new InputError(`expected ${min} to ${max}, not ${number}`);
  };
}

/** Returns a parser for a comma-separated list, which applies `parse` to each item. */
export function listOf<T>(parse: (text: string) => T): (text: string) => T[] {
  return (text) => text.split(",").map(parse);
}
