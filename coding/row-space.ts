import { at } from "../util/arrays.js";
import type { GaloisField } from "./galois.js";

/** A row of a code's matrix: one field element per data shard. */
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

  /** Adds a row unless the earlier ones already span it, and returns whether it did. */
  add(row: Row): boolean {
    const rest = this.#reduce(row);
    const pivot = rest.row.findIndex((value) => value !== 0);
    if (pivot < 0) return false;
    const inverse = this.#field.inverse(at(rest.row, pivot));
    const scale = (values: number[]): number[] => values.map((value) => this.#field.multiply(value, inverse));
    this.#basis.push({ pivot, row: scale(rest.row), weights: scale([...rest.weights, 1]) });
    return true;
  }

  /** Returns the weight of each added row in the sum that equals `row`, or undefined if `row` is not in the span. */
  express(row: Row): number[] | undefined {
    const rest = this.#reduce(row);
    return rest.row.every((value) => value === 0) ? rest.weights : undefined;
  }

  /**
   * Subtracts basis rows from `row`. It returns the remainder, and the weight of each added row in what it subtracted.
   */
  #reduce(row: Row): Combination {
    const rest: Combination = { row: [...row], weights: this.#basis.map(() => 0) };
    for (const known of this.#basis) {
      const factor = at(rest.row, known.pivot);
      if (factor === 0) continue;
      this.#addMultiple(rest.row, known.row, factor);
      this.#addMultiple(rest.weights, known.weights, factor);
    }
    return rest;
  }

  /** `target += factor × source`. */
  #addMultiple(target: number[], source: Row, factor: number): void {
    for (const [index, value] of source.entries()) (target[index] as number) ^= this.#field.multiply(factor, value);
  }
}
