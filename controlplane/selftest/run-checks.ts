/** Runs the checks on one switch in order, and leaves out those that a failure has made meaningless. */
import { messageOf, NetecError } from "../../util/errors.js";
import { type Check, Finding } from "./check.js";
import { ARITHMETIC_CHECKS } from "./checks/arithmetic.js";
import { PATH_CHECKS } from "./checks/path.js";
import { STATE_CHECKS } from "./checks/state.js";
import { type CheckReport, failed, notRun, passed, type SwitchReport } from "./report.js";
import { type Bench, TooManySenders } from "./trial.js";

/** Every check that needs an attached switch. Each comes after those that it needs. */
export const CHECKS: readonly Check[] = [...PATH_CHECKS, ...ARITHMETIC_CHECKS, ...STATE_CHECKS];

/** Returns a report for every check. If an agent or the switch is lost, it stops and returns the error too. */
export async function runChecks(bench: Bench): Promise<Pick<SwitchReport, "checks" | "error">> {
  const checks: CheckReport[] = [];
  /** For each check that has failed or that needs one that has, the check that failed. */
  const causes = new Map<Check, Check>();
  for (const [index, check] of CHECKS.entries()) {
    const cause = check.needs.map((needed) => causes.get(needed)).find((found) => found !== undefined);
    if (cause) causes.set(check, cause);
    const whyNotRun = check.whyNotRun?.(bench) || (cause && `it depends on ${cause.name}, which failed`);
    if (whyNotRun) {
      checks.push(notRun(check, whyNotRun));
      continue;
    }
    try {
      await check.run(bench);
      checks.push(passed(check));
    } catch (thrown) {
      // Once the switch is lost, whatever went wrong is only a consequence of that.
      const error: unknown = bench.signal.aborted ? bench.signal.reason : thrown;
      if (error instanceof Finding) {
        checks.push(failed(check, error.message));
        causes.set(check, check);
        continue;
      }
      if (error instanceof TooManySenders) {
        checks.push(notRun(check, error.message));
        continue;
      }
      if (!(error instanceof NetecError)) throw error;
      const rest = CHECKS.slice(index).map((unfinished) => notRun(unfinished, "the test was cut short"));
      return { checks: [...checks, ...rest], error: messageOf(error) };
    }
  }
  return { checks };
}
