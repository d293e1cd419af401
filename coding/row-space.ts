import { at } from "../util/arrays.js";
import type { GaloisField } from "./galois.js";

export type Row = readonly number[];

/** `row` is the sum of the added rows, each times its entry in `weights`. */
interface Combination {
  row: number[];
  weights: number[];
}

/** The span of the rows added so far, kept in echelon form by Gaussian elimination. */
export class RowSpace {
  readonly #field: GaloisField;
  readonly #basis: (Combination & { pivot: number })[] = [];

  constructor(field: GaloisField) {
    this.#field = field;
  }

  /** Adds a row unless the earlier ones already span it, and says whether it did. */
  add(row: Row): boolean {
    const rest = this.#reduce(row);
    const pivot = rest.row.findIndex((value) => value !== 0);
    if (pivot < 0) return false;
    const inverse = this.#field.inverse(at(rest.row, pivot));
    const scale = (values: number[]): number[] => values.map((value) => this.#field.multiply(value, inverse));
    this.#basis.push({ pivot, row: scale(rest.row), weights: scale([...rest.weights, 1]) });
    return true;
  }

  /** The weight of each added row in the sum that equals `row`, if there is one. */
  express(row: Row): number[] | undefined {
    const rest = this.#reduce(row);
    return rest.row.every((value) => value === 0) ? rest.weights : undefined;
  }

  #reduce(row: Row): Combination {
    const rest: Combination = { row: [...row], weights: this.#basis.map(() => 0) };
    for (const known of this.#basis) {
      const factor = at(rest.row, known.pivot);
      if (factor === 0) continue;
      for (const part of ["row", "weights"] as const) {
        for (const [i, value] of known[part].entries())
          (rest[part][i] as number) ^= this.#field.multiply(factor, value);
      }
    }
    return rest;
  }
}
