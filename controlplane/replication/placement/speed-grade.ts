/** Each grade spans this ratio of speeds, since two measurements of one host can differ as much by chance. */
const GRADE_RATIO = 1.25;

/**
 * Sorts a rate into a grade, so that hosts of about the same speed rank as equals. Grade 0 is within `GRADE_RATIO` of the
 * best rate, and higher grades are slower. A rate of 0 or infinity means that the speed is unknown.
 */
export function speedGrade(rate: number, bestRate: number): number {
  if (rate === bestRate) return 0;
  const grade = Math.floor(Math.log(bestRate / rate) / Math.log(GRADE_RATIO));
  return Math.min(Number.MAX_SAFE_INTEGER, grade);
}
