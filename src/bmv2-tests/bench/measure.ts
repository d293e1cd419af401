import { at } from "../../core/arrays.js";

export interface Row {
  readonly what: string;
  readonly measured: number;
  readonly baseline: number;
  readonly unit: string;
  /** The greatest acceptable ratio. */
  readonly target?: number;
}

const ROUNDS = 5;

/** Takes the measurements in turn, round after round, so that a busy spell falls on all alike. Returns their medians. */
export async function medians(measurements: readonly (() => Promise<number>)[]): Promise<number[]> {
  const samples = measurements.map((): number[] => []);
  for (let round = 0; round < ROUNDS; round++) {
    for (const [index, measure] of measurements.entries()) at(samples, index).push(await measure());
  }
  return samples.map((values) =>
    at(
      values.sort((a, b) => a - b),
      Math.floor(ROUNDS / 2),
    ),
  );
}

export async function millisecondsOf(work: () => Promise<unknown>): Promise<number> {
  const started = performance.now();
  await work();
  return performance.now() - started;
}
