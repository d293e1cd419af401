/** Chooses the Handlebars templates that a plan needs, and renders them to P4. */

import { readFileSync } from "node:fs";
import { posix } from "node:path";
import Handlebars from "handlebars";
import type { SizingPlan } from "../sizing/plan.js";
import { chipOf } from "../tofino/chips.js";
import { mirrorView } from "../tofino/mirror-view.js";
import { wordsPerAlu } from "../tofino/passes.js";
import { tofinoView } from "../tofino/view.js";
import { templateView } from "./template-view.js";

/** The P4 file that is given to the compiler. It includes all the others. */
export const TOP_FILE = "netec.p4";
export const INCLUDE_DIRECTORY = "include";

/** Maps each template to a test of whether a plan needs it. */
type Includes = Record<string, (plan: SizingPlan) => boolean>;

const always = (): boolean => true;
const repairs = (plan: SizingPlan): boolean => plan.tasks > 0;
const mirrors = (plan: SizingPlan): boolean => plan.mirror !== undefined;
const proxies = (plan: SizingPlan): boolean => plan.profile.features.tcpProxy;
const parsesTcp = (plan: SizingPlan): boolean => mirrors(plan) || proxies(plan);
const mirrorsOnly = (plan: SizingPlan): boolean => plan.tasks === 0;
const multipliesByTable = (plan: SizingPlan): boolean => plan.tableBytes > 0;
const multipliesByBitmatrix = (plan: SizingPlan): boolean => plan.bitmatrixBytes > 0;
const addsPairs = (plan: SizingPlan): boolean => wordsPerAlu(plan.profile, plan.bytesPerPass) === 2;
const COMMON: Includes = { "shared/sizes": always, "shared/tcp": parsesTcp, "shared/headers": always };

/** The templates that the top file includes, in order, for each P4 architecture. */
const INCLUDES: Record<"v1model" | "tna", Includes> = {
  v1model: {
    ...COMMON,
    "v1model/common/metadata": always,
    "v1model/common/parser": always,
    "v1model/repair/classifier": repairs,
    "v1model/common/forwarder": always,
    "v1model/repair/arp-responder": repairs,
    "v1model/repair/checksums": repairs,
    "v1model/repair/validator": repairs,
    "v1model/repair/admission": repairs,
    "v1model/repair/progress-tracker": repairs,
    "v1model/repair/table-multiplier": multipliesByTable,
    "v1model/repair/bitmatrix-multiplier": multipliesByBitmatrix,
    "v1model/repair/aggregator": repairs,
    "v1model/repair/next-step-selector": repairs,
    "v1model/repair/buffer-notifier": repairs,
    "v1model/repair/addresser": repairs,
    "v1model/common/option-filter": parsesTcp,
    "v1model/common/replier": parsesTcp,
    "v1model/proxy/proxy-checksums": proxies,
    "v1model/proxy/proxy-state": proxies,
    "v1model/proxy/proxy-admission": proxies,
    "v1model/proxy/proxy-receiver": proxies,
    "v1model/proxy/proxy-sender": proxies,
    "v1model/proxy/proxy": proxies,
    "v1model/proxy/proxy-addresser": proxies,
    "v1model/mirror/distributor": mirrors,
    "v1model/mirror/predecessor-guard": mirrors,
    "v1model/mirror/mirror": mirrors,
    "v1model/mirror/copy-rewriter": mirrors,
  },
  tna: {
    ...COMMON,
    "tna/repair/metadata": repairs,
    "tna/repair/parser": repairs,
    "tna/mirror/mirror-metadata": mirrorsOnly,
    "tna/mirror/mirror-parser": mirrorsOnly,
    "tna/repair/classifier": repairs,
    "tna/repair/validator": repairs,
    "tna/repair/admission": repairs,
    "tna/common/forwarder": always,
    "tna/mirror/distributor": mirrors,
    "tna/mirror/option-filter": mirrorsOnly,
    "tna/mirror/guard-finder": mirrorsOnly,
    "tna/mirror/predecessor-guard": mirrorsOnly,
    "tna/repair/buffer-notifier": repairs,
    "tna/repair/progress-tracker": repairs,
    "tna/repair/table-multiplier": multipliesByTable,
    "tna/repair/bitmatrix-multiplier": multipliesByBitmatrix,
    "tna/repair/aggregator": (plan) => repairs(plan) && !addsPairs(plan),
    "tna/repair/paired-aggregator": addsPairs,
    "tna/repair/next-step-selector": repairs,
    "tna/repair/dispatcher": repairs,
    "tna/repair/egress-metadata": repairs,
    "tna/mirror/copy-rewriter": mirrors,
    "tna/repair/addresser": repairs,
  },
};

const includePathOf = (template: string): string => `${INCLUDE_DIRECTORY}/${posix.basename(template)}.p4`;

/** Every P4 file that netec can generate, for any profile. */
export const P4_FILES: readonly string[] = [
  TOP_FILE,
  ...new Set(Object.values(INCLUDES).flatMap(Object.keys).map(includePathOf)),
];

/** Returns a template's text, given a name such as `shared/sizes`. Tests supply their own, to remove a guard. */
export type TemplateReader = (template: string) => string;

/** Reads a template from `p4-templates/`. */
export const readTemplate: TemplateReader = (template) =>
  readFileSync(new URL(`../../p4-templates/${template}.p4.hbs`, import.meta.url), "utf8");

/**
 * Renders a plan's P4 source, keyed by relative path. Nothing is escaped, since user input reaches it only as numbers.
 */
export function renderP4(plan: SizingPlan, read: TemplateReader = readTemplate): Map<string, string> {
  const chip = chipOf(plan.profile.target);
  const architecture = chip ? "tna" : "v1model";
  const includes = Object.entries(INCLUDES[architecture])
    .filter(([, isNeeded]) => isNeeded(plan))
    .map(([template]) => template);
  const topTemplate = `${architecture}/${mirrorsOnly(plan) ? "mirror-only" : "netec"}`;
  const chipView = chip && (mirrorsOnly(plan) ? mirrorView(plan.profile, chip) : tofinoView(plan, chip));
  const view = { ...templateView(plan), ...chipView, includes: includes.map(includePathOf) };
  const render = (template: string): string =>
    Handlebars.compile(read(template), { noEscape: true, strict: true })(view);
  return new Map([
    [TOP_FILE, render(topTemplate)],
    ...includes.map((template): [string, string] => [includePathOf(template), render(template)]),
  ]);
}
