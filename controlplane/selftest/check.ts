/** What a check is: one named assumption about a switch, and an experiment that tests it. */
import type { Bench } from "./trial.js";

/** Thrown by a check whose assumption does not hold. The message says what was observed. */
export class Finding extends Error {}

/** The part of a check that a report shows. */
export interface Assumption {
  readonly name: string;
  /** What the program takes for granted, as a sentence. */
  readonly assumption: string;
  /** Where to look if it does not hold. */
  readonly advice: string;
}

export interface Check extends Assumption {
  /** Earlier checks without which a failure of this one would mean nothing. If one fails, this one is not run. */
  readonly needs: readonly Check[];
  /** Returns why this program or fabric cannot exercise the assumption, or false if it can. */
  whyNotRun?(bench: Bench): string | false;
  /** Throws a Finding if the assumption does not hold. */
  run(bench: Bench): Promise<void>;
}
