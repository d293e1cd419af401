import { InputError, messageOf, NetecError, quote } from "../../util/errors.js";
import { didYouMean } from "../../util/schema.js";

/** Reports the mistakes in one file that its schema cannot find. Every error has the form `FILE: KEY: cause`. */
export class FileChecker {
  readonly #source: string;
  /** For everything that must be unique, the key that used it first. */
  readonly #firstUses = new Map<string, string>();

  constructor(source: string) {
    this.#source = source;
  }

  /** The error to throw for a mistake at a key such as `links.3.from`. */
  error(key: string, cause: string): InputError {
    return new InputError(`${this.#source}: ${key}: ${cause}`);
  }

  /** Throws if an earlier call gave the same `description`, such as "port 1 of leaf0". */
  checkUnique(key: string, description: string): void {
    const firstUse = this.#firstUses.get(description);
    if (firstUse) throw this.error(key, `${description} is used twice; it is also at ${firstUse}`);
    this.#firstUses.set(description, key);
  }

  /** Throws, and suggests the nearest name, unless `name` is among `known`. `kind` is a word such as "host". */
  checkKnown(key: string, name: string, known: readonly string[], kind: string): void {
    if (!known.includes(name)) throw this.error(key, `there is no ${kind} ${quote(name)}${didYouMean(name, known)}`);
  }

  /** Runs `work`, and reports a NetecError from it as a mistake at `key`. */
  async atKey<T>(key: string, work: () => T | Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      throw error instanceof NetecError ? this.error(key, messageOf(error)) : error;
    }
  }
}
