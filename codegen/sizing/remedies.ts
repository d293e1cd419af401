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

/** A numeric setting, and the value at which it is least in the way. */
interface Knob {
  readonly section: "budget" | "coding" | "packet" | "workload" | "features";
  readonly key: string;
  readonly easiest: number;
  /** Advice is rounded to this, and printed with this unit. */
  readonly step?: number;
  readonly unit?: string;
}

/** Bisection sizes a profile a few hundred times, so each search takes only a sample of the payloads. */
const SIZES_TRIED = 64;

const TASKS: Knob = { section: "workload", key: "tasks", easiest: 1 };

function knobsFor({ target, coding, workload }: Profile): Knob[] {
  const onTofino: Knob[] = [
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
    // A program keeps doing at least one of the things that it was asked for.
    { section: "features", key: "mirrorPipelines", easiest: workload.tasks > 0 ? 0 : 1 },
    ...(workload.tasks > 0 ? [TASKS] : []),
  ];
}

const read = (profile: Profile, knob: Knob): number =>
  (profile[knob.section] as Record<string, unknown>)[knob.key] as number;
const turn = (profile: Profile, knob: Knob, value: number): Profile =>
  applyLayer(profile, { [knob.section]: { [knob.key]: value } });
const fits = (profile: Profile): boolean => modelOf(profile).choose(SIZES_TRIED).shortfalls.length === 0;

function setting({ section, key, step = 1, unit = "" }: Knob, value: number): string {
  const amount = value / step;
  const isRound = unit !== "" && amount % 1000 === 0;
  return `${section}.${key}=${isRound ? `${amount / 1000}M${unit.slice(1)}` : `${amount}${unit}`}`;
}

/** Bisects from a value that works toward one that does not, for the last that works. */
export function lastWorking(good: number, bad: number, works: (value: number) => boolean): number {
  while (Math.abs(good - bad) > 1) {
    const middle = Math.floor((good + bad) / 2);
    if (works(middle)) good = middle;
    else bad = middle;
  }
  return good;
}

/** The value nearest to `wanted` that fits, given that the knob's easiest value does. */
function nearestFitting(profile: Profile, knob: Knob, wanted: number): number {
  const step = knob.step ?? 1;
  const bad = (wanted < knob.easiest ? Math.floor : Math.ceil)(wanted / step);
  return step * lastWorking(knob.easiest / step, bad, (steps) => fits(turn(profile, knob, steps * step)));
}

/** Eases every setting, then takes back in turn as much of each as still fits. */
function combinedRemedy(profile: Profile, knobs: readonly Knob[]): string[][] {
  let eased = knobs.reduce((current, knob) => turn(current, knob, knob.easiest), profile);
  if (!fits(eased)) return [];
  const settings: string[] = [];
  for (const knob of knobs) {
    const wanted = read(profile, knob);
    const value = fits(turn(eased, knob, wanted)) ? wanted : nearestFitting(eased, knob, wanted);
    eased = turn(eased, knob, value);
    if (value !== wanted) settings.push(setting(knob, value));
  }
  return [settings];
}

/** Alternative lists of `--set` values for a profile that does not fit. Each has been sized, and fits. */
export function findRemedies(profile: Profile): string[][] {
  const knobs = knobsFor(profile);
  const remedies = knobs
    .filter((knob) => fits(turn(profile, knob, knob.easiest)))
    .map((knob) => [setting(knob, nearestFitting(profile, knob, read(profile, knob)))])
    .reverse();
  const pins = (["tableBytes", "bitmatrixBytes"] as const).filter((pin) => profile.coding[pin] !== "auto");
  if (pins.length > 0 && fits(applyLayer(profile, { coding: { tableBytes: "auto", bitmatrixBytes: "auto" } }))) {
    remedies.push(pins.map((pin) => `coding.${pin}=auto`));
  }
  if (profile.coding.multiply !== "sender" && fits(applyLayer(profile, { coding: { multiply: "sender" } }))) {
    remedies.push(["coding.multiply=sender"]);
  }
  if (remedies.length === 0) remedies.push(...combinedRemedy(profile, knobs));
  if (remedies.length > 0 || !profile.features.tcpProxy) return remedies;
  const plain = applyLayer(profile, { features: { tcpProxy: false } });
  return (fits(plain) ? [[]] : findRemedies(plain)).map((more) => ["features.tcpProxy=false", ...more]);
}

/** The most tasks for which `works` holds, searching up from a count for which it does. */
export function maxTasks(profile: Profile, ceiling: number, works: (profile: Profile) => boolean): number {
  return lastWorking(profile.workload.tasks, ceiling + 1, (tasks) => works(turn(profile, TASKS, tasks)));
}
