/** Speeds within this ratio of the best count as equal to it, and so on down, since measurements differ as much by chance. */
const ALIKE = 1.25;

/** 0 for the fastest, and more for slower ones. A rate that is 0 or infinite is unknown. */
export function gradeOf(rate: number, best: number): number {
  return rate === best ? 0 : Math.min(Number.MAX_SAFE_INTEGER, Math.floor(Math.log(best / rate) / Math.log(ALIKE)));
}
