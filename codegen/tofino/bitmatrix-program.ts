/** Multiplication by a bit matrix as steps for a Tofino's ALUs, each of which does one operation a stage. */
import { range } from "../../util/arrays.js";

/** The word itself, as an operand or a target. Scratch words are numbered from 0. */
export const WORD = -1;

export type Operation = {
  readonly target: number;
  readonly left: number;
} /** To the left, or if negative to the right. */ & (
  | { readonly shift: number }
  /** With the mask of the diagonal at this distance. */
  | { readonly mask: number }
  | { readonly xor: number }
);

/** A stage's work. Every operand is read before it is written. */
export type Step = readonly Operation[];

/** Each scratch word is shifted, then masked, then XORed with another, and is free again for the next diagonal. */
export function bitmatrixProgram(symbolBits: number, scratch: number): Step[] {
  // The main diagonal needs no shift, and so goes last, when there is no time for one.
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
      const [left, other] = [terms[index] as number, terms[index + 1]];
      if (other !== undefined) step.push({ target: isLast ? WORD : left, left, xor: other });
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
      step.push(distance === 0 ? { target, left: WORD, mask: 0 } : { target, left: WORD, shift: distance });
      if (distance === 0) kept.push(target);
      else shifted.push({ word: target, distance });
    }
    terms = kept;
    steps.push(step);
  }
  return steps;
}

/** The diagonals whose masks a step takes. */
export const masksOf = (step: Step): number[] =>
  step.flatMap((operation) => ("mask" in operation ? [operation.mask] : []));

export const maskName = (distance: number): string =>
  distance === 0 ? "diagonal" : `${distance > 0 ? "left" : "right"}_${Math.abs(distance)}`;
