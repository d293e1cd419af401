import { readFileSync } from "node:fs";
import Handlebars from "handlebars";
import type { SizingPlan } from "./sizing/plan.js";
import { templateView } from "./template-view.js";
import { chipOf } from "./tofino/chips.js";
import { mirrorView } from "./tofino/mirror-view.js";
import { tofinoView } from "./tofino/view.js";

export const TOP_FILE = "netec.p4";
export const INCLUDE_DIRECTORY = "include";

type Includes = Record<string, (plan: SizingPlan) => boolean>;

const always = (): boolean => true;
const repairs = (plan: SizingPlan): boolean => plan.tasks > 0;
const mirrors = (plan: SizingPlan): boolean => plan.mirror !== undefined;
const proxies = (plan: SizingPlan): boolean => plan.profile.features.tcpProxy;
const parsesTcp = (plan: SizingPlan): boolean => mirrors(plan) || proxies(plan);
const mirrorsOnly = (plan: SizingPlan): boolean => plan.tasks === 0;
const byTable = (plan: SizingPlan): boolean => plan.tableBytes > 0;
const byBitmatrix = (plan: SizingPlan): boolean => plan.bitmatrixBytes > 0;
const COMMON: Includes = { "shared/sizes": always, "shared/tcp": parsesTcp, "shared/headers": always };

/** The templates that the top file includes, in order, and whether a plan has a use for each. */
const INCLUDES: Record<"v1model" | "tna", Includes> = {
  v1model: {
    ...COMMON,
    "v1model/metadata": always,
    "v1model/parser": always,
    "v1model/classifier": repairs,
    "v1model/forwarder": always,
    "v1model/arp-responder": repairs,
    "v1model/checksums": repairs,
    "v1model/validator": repairs,
    "v1model/admission": repairs,
    "v1model/progress-tracker": repairs,
    "v1model/table-multiplier": byTable,
    "v1model/bitmatrix-multiplier": byBitmatrix,
    "v1model/aggregator": repairs,
    "v1model/next-step-selector": repairs,
    "v1model/buffer-notifier": repairs,
    "v1model/addresser": repairs,
    "v1model/option-filter": parsesTcp,
    "v1model/replier": parsesTcp,
    "v1model/proxy-checksums": proxies,
    "v1model/proxy-state": proxies,
    "v1model/proxy-admission": proxies,
    "v1model/proxy-receiver": proxies,
    "v1model/proxy-sender": proxies,
    "v1model/proxy": proxies,
    "v1model/proxy-addresser": proxies,
    "v1model/distributor": mirrors,
    "v1model/predecessor-guard": mirrors,
    "v1model/mirror": mirrors,
    "v1model/copy-rewriter": mirrors,
  },
  tna: {
    ...COMMON,
    "tna/metadata": repairs,
    "tna/parser": repairs,
    "tna/mirror-metadata": mirrorsOnly,
    "tna/mirror-parser": mirrorsOnly,
    "tna/classifier": repairs,
    "tna/validator": repairs,
    "tna/admission": repairs,
    "tna/forwarder": always,
    "tna/distributor": mirrors,
    "tna/option-filter": mirrorsOnly,
    "tna/guard-finder": mirrorsOnly,
    "tna/predecessor-guard": mirrorsOnly,
    "tna/buffer-notifier": repairs,
    "tna/progress-tracker": repairs,
    "tna/table-multiplier": byTable,
    "tna/bitmatrix-multiplier": byBitmatrix,
    "tna/aggregator": repairs,
    "tna/next-step-selector": repairs,
    "tna/dispatcher": repairs,
    "tna/egress-metadata": repairs,
    "tna/copy-rewriter": mirrors,
    "tna/addresser": repairs,
  },
};

const fileOf = (template: string): string => `${INCLUDE_DIRECTORY}/${template.split("/")[1]}.p4`;

/** Every P4 file that any profile can give. */
export const P4_FILES: readonly string[] = [
  TOP_FILE,
  ...new Set(Object.values(INCLUDES).flatMap(Object.keys).map(fileOf)),
];

export type TemplateReader = (template: string) => string;

export const readTemplate: TemplateReader = (template) =>
  readFileSync(new URL(`../p4-templates/${template}.p4.hbs`, import.meta.url), "utf8");

/** The P4 source of a plan, by relative path. No text of the user's reaches it, only numbers. */
export function renderP4(plan: SizingPlan, read: TemplateReader = readTemplate): Map<string, string> {
  const chip = chipOf(plan.profile.target);
  const architecture = chip ? "tna" : "v1model";
  const includes = Object.entries(INCLUDES[architecture]).flatMap(([template, isUsed]) =>
    isUsed(plan) ? template : [],
  );
  const chipView = chip && (mirrorsOnly(plan) ? mirrorView(plan.profile, chip) : tofinoView(plan, chip));
  const view = { ...templateView(plan), ...chipView, includes: includes.map(fileOf) };
  const render = (template: string): string =>
    Handlebars.compile(read(template), { noEscape: true, strict: true })(view);
  return new Map([
    [TOP_FILE, render(`${architecture}/${mirrorsOnly(plan) ? "mirror-only" : "netec"}`)],
    ...includes.map((template): [string, string] => [fileOf(template), render(template)]),
  ]);
}
