import { readFileSync } from "node:fs";
import { posix } from "node:path";
import Handlebars from "handlebars";
import type { SizingPlan } from "../sizing/plan.js";
import { chipOf } from "../tofino/chips.js";
import { mirrorView } from "../tofino/mirror-view.js";
import { tofinoView } from "../tofino/view.js";
import { templateView } from "./template-view.js";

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
    "v1model/common/metadata": always,
    "v1model/common/parser": always,
    "v1model/repair/classifier": repairs,
    "v1model/common/forwarder": always,
    "v1model/repair/arp-responder": repairs,
    "v1model/repair/checksums": repairs,
    "v1model/repair/validator": repairs,
    "v1model/repair/admission": repairs,
    "v1model/repair/progress-tracker": repairs,
    "v1model/repair/table-multiplier": byTable,
    "v1model/repair/bitmatrix-multiplier": byBitmatrix,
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
    "tna/repair/table-multiplier": byTable,
    "tna/repair/bitmatrix-multiplier": byBitmatrix,
    "tna/repair/aggregator": repairs,
    "tna/repair/next-step-selector": repairs,
    "tna/repair/dispatcher": repairs,
    "tna/repair/egress-metadata": repairs,
    "tna/mirror/copy-rewriter": mirrors,
    "tna/repair/addresser": repairs,
  },
};

const fileOf = (template: string): string => `${INCLUDE_DIRECTORY}/${posix.basename(template)}.p4`;

/** Every P4 file that any profile can give. */
export const P4_FILES: readonly string[] = [
  TOP_FILE,
  ...new Set(Object.values(INCLUDES).flatMap(Object.keys).map(fileOf)),
];

export type TemplateReader = (template: string) => string;

export const readTemplate: TemplateReader = (template) =>
  readFileSync(new URL(`../../p4-templates/${template}.p4.hbs`, import.meta.url), "utf8");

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
