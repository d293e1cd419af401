/**
 * Schedules multiplication by a bit matrix on a Tofino's ALUs, each of which does one operation per stage.
 *
 * The product of a 32-bit word of symbols is the XOR of one term per diagonal of the matrix. A diagonal's term is the
 * word shifted by that diagonal's distance from the main one, and ANDed with a mask that depends on the coefficient.
 */
import { range } from "../../util/arrays.js";

/** As an operand or a target, this stands for the payload word itself. Scratch words are numbered from 0. */
export const PAYLOAD_WORD = -1;

/** One ALU operation, which shifts, masks or XORs the word `left` and stores the result in the word `target`. */
export type Operation = {
  readonly target: number;
  readonly left: number;
} & (Shift | Mask | Xor);

interface Shift {
  /** The bits to shift left by, or right by if it is negative. */
  readonly shift: number;
}

interface Mask {
  /** The distance of the diagonal whose mask is ANDed in. */
  readonly mask: number;
}

interface Xor {
  /** The scratch word that is XORed in. */
  readonly xor: number;
}

/** The operations of one stage. They run in parallel, so every operand is read before any target is written. */
export type Step = readonly Operation[];

/**
 * Returns the steps that multiply one word, using `scratch` scratch words. Each scratch word is shifted, then masked,
 * then XORed into another, after which it is free for the next diagonal.
 */
export function bitmatrixProgram(symbolBits: number, scratch: number): Step[] {
  // The main diagonal needs no shift, so it goes last, where a shift would cost an extra stage.
  const waiting = range(2 * symbolBits - 1)
    .map((index) => index - symbolBits + 1)
    .sort((a, b) => Math.abs(b) - Math.abs(a));
  let shifted: { word: number; distance: number }[] = [];
  let terms: number[] = [];
  const steps: Operation[][] = [];
  while (waiting.length > 0 || shifted.length > 0 || terms.length > 1) {
    const isLast = waiting.length === 0 && shifted.length === 0 && terms.length === 2;
    const step: Operation[] = [];
    const kept: number[] = [];
    for (let index = 0; index < terms.length; index += 2) {
      const left = terms[index] as number;
      const other = terms[index + 1];
      if (other !== undefined) step.push({ target: isLast ? PAYLOAD_WORD : left, left, xor: other });
      kept.push(left);
    }
    for (const { word, distance } of shifted) {
      step.push({ target: word, left: word, mask: distance });
      kept.push(word);
    }
    shifted = [];
    for (const target of range(scratch).filter((word) => !kept.includes(word))) {
      const distance = waiting.shift();
      if (distance === undefined) break;
      step.push(
        distance === 0 ? { target, left: PAYLOAD_WORD, mask: 0 } : { target, left: PAYLOAD_WORD, shift: distance },
      );
      if (distance === 0) kept.push(target);
      else shifted.push({ word: target, distance });
    }
    terms = kept;
    steps.push(step);
  }
  return steps;
}

/** Returns the diagonals whose masks a step needs. The masks are the parameters of that step's P4 action. */
export const masksOf = (step: Step): number[] =>
  step.flatMap((operation) => ("mask" in operation ? [operation.mask] : []));

/** Returns the name of the P4 action parameter that holds a diagonal's mask. */
export function maskName(distance: number): string {
  if (distance === 0) return "diagonal";
  return distance > 0 ? `left_${distance}` : `right_${-distance}`;
}
