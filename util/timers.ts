/** Node runs a timer at once if its delay is longer than this. */
export const MAX_TIMER_MS: number = 2 ** 31 - 1;
