/** Finds changes to the settings that would make a profile fit, by sizing it again with each change. */

import { applyLayer } from "../profile/profile.js";
import {
  MAX_ACTIONS_PER_STAGE,
  MAX_MTU,
  MAX_PARSABLE_BYTES,
  MAX_SRAM_PER_STAGE,
  type Profile,
  TARGET_STAGES,
} from "../profile/schema.js";
import { MAX_TOFINO_SENDERS } from "../tofino/chips.js";
import { modelOf } from "./models.js";

/** A numeric profile setting that a remedy may change. */
interface Tunable {
  readonly section: "budget" | "coding" | "packet" | "workload" | "features";
  readonly key: string;
  /** The value at which a profile is most likely to fit. */
  readonly easiest: number;
  /** A suggested value is a multiple of `step`, and is printed as that multiple followed by `unit`. */
  readonly step?: number;
  readonly unit?: string;
}

/** Finding remedies sizes a profile a few hundred times, so each sizing tries only this many payload sizes. */
const SIZES_TRIED = 64;

const TASKS: Tunable = { section: "workload", key: "tasks", easiest: 1 };

/** Lists the settings to try, in the order in which a combined remedy restores them to their original values. */
function tunablesFor({ target, coding, workload }: Profile): Tunable[] {
  const onTofino: Tunable[] = [
    { section: "packet", key: "recirculations", easiest: 0 },
    { section: "coding", key: "maxSenders", easiest: Math.min(coding.maxSenders, MAX_TOFINO_SENDERS) },
  ];
  return [
    ...(target === "bmv2" ? [] : onTofino),
    { section: "workload", key: "rate", easiest: 125, step: 125, unit: "kbit/s" },
    { section: "packet", key: "mtu", easiest: MAX_MTU },
    { section: "budget", key: "parsableBytes", easiest: MAX_PARSABLE_BYTES },
    { section: "budget", key: "actionsPerStage", easiest: MAX_ACTIONS_PER_STAGE },
    { section: "budget", key: "sramPerStage", easiest: MAX_SRAM_PER_STAGE, step: 1000, unit: "KB" },
    { section: "budget", key: "stages", easiest: TARGET_STAGES[target] },
    // A remedy never leaves a program that neither repairs nor mirrors.
    { section: "features", key: "mirrorPipelines", easiest: workload.tasks > 0 ? 0 : 1 },
    ...(workload.tasks > 0 ? [TASKS] : []),
  ];
}

const currentValue = (profile: Profile, tunable: Tunable): number =>
  (profile[tunable.section] as Record<string, unknown>)[tunable.key] as number;
const withValue = (profile: Profile, tunable: Tunable, value: number): Profile =>
  applyLayer(profile, { [tunable.section]: { [tunable.key]: value } });
const fits = (profile: Profile): boolean => modelOf(profile).chooseSplit(SIZES_TRIED).shortfalls.length === 0;

/** Formats a value as `KEY=VALUE` for `--set`, with k changed to M where that is exact. */
function formatSetting({ section, key, step = 1, unit = "" }: Tunable, value: number): string {
  const amount = value / step;
  const isRound = unit !== "" && amount % 1000 === 0;
  const text = isRound ? `${amount / 1000}M${unit.slice(1)}` : `${amount}${unit}`;
  return `${section}.${key}=${text}`;
}

/** Binary search between an integer that works and one that does not. Returns the working value closest to `bad`. */
export function lastWorking(good: number, bad: number, works: (value: number) => boolean): number {
  while (Math.abs(good - bad) > 1) {
    const middle = Math.floor((good + bad) / 2);
    if (works(middle)) good = middle;
    else bad = middle;
  }
  return good;
}

/** Returns the value nearest to `wanted` that fits, given that the setting's easiest value does. */
function nearestFitting(profile: Profile, tunable: Tunable, wanted: number): number {
  const step = tunable.step ?? 1;
  const bad = wanted < tunable.easiest ? Math.floor(wanted / step) : Math.ceil(wanted / step);
  return step * lastWorking(tunable.easiest / step, bad, (steps) => fits(withValue(profile, tunable, steps * step)));
}

/**
 * Finds a remedy that changes several settings, for when no single change is enough. It gives every setting its easiest
 * value, and then moves each in turn as far back toward its original value as still fits.
 */
function combinedRemedy(profile: Profile, tunables: readonly Tunable[]): string[][] {
  let eased = tunables.reduce((current, tunable) => withValue(current, tunable, tunable.easiest), profile);
  if (!fits(eased)) return [];
  const settings: string[] = [];
  for (const tunable of tunables) {
    const wanted = currentValue(profile, tunable);
    const value = fits(withValue(eased, tunable, wanted)) ? wanted : nearestFitting(eased, tunable, wanted);
    eased = withValue(eased, tunable, value);
    if (value !== wanted) settings.push(formatSetting(tunable, value));
  }
  return [settings];
}

/** Returns alternative lists of `--set` values for a profile that does not fit. Each list has been checked to fit. */
export function findRemedies(profile: Profile): string[][] {
  const tunables = tunablesFor(profile);
  const remedies = tunables
    .filter((tunable) => fits(withValue(profile, tunable, tunable.easiest)))
    .map((tunable) => [formatSetting(tunable, nearestFitting(profile, tunable, currentValue(profile, tunable)))])
    .reverse();
  const fixedSizes = (["tableBytes", "bitmatrixBytes"] as const).filter((key) => profile.coding[key] !== "auto");
  if (fixedSizes.length > 0 && fits(applyLayer(profile, { coding: { tableBytes: "auto", bitmatrixBytes: "auto" } }))) {
    remedies.push(fixedSizes.map((key) => `coding.${key}=auto`));
  }
  if (profile.coding.multiply !== "sender" && fits(applyLayer(profile, { coding: { multiply: "sender" } }))) {
    remedies.push(["coding.multiply=sender"]);
  }
  if (remedies.length === 0) remedies.push(...combinedRemedy(profile, tunables));
  if (remedies.length > 0 || !profile.features.tcpProxy) return remedies;
  const withoutProxy = applyLayer(profile, { features: { tcpProxy: false } });
  const furtherChanges = fits(withoutProxy) ? [[]] : findRemedies(withoutProxy);
  return furtherChanges.map((settings) => ["features.tcpProxy=false", ...settings]);
}

/**
 * Returns the max number of tasks, up to `ceiling`, for which `works` holds. It must hold for the profile's own number.
 */
export function maxTasks(profile: Profile, ceiling: number, works: (profile: Profile) => boolean): number {
  return lastWorking(profile.workload.tasks, ceiling + 1, (tasks) => works(withValue(profile, TASKS, tasks)));
}
