import { readFileSync } from "node:fs";
import Handlebars from "handlebars";
import type { SizingPlan } from "./sizing/plan.js";
import { templateView } from "./template-view.js";
import { chipOf } from "./tofino/chips.js";
import { tofinoView } from "./tofino/view.js";

export const TOP_FILE = "netec.p4";
export const INCLUDE_DIRECTORY = "include";

type Includes = Record<string, (plan: SizingPlan) => boolean>;

const always = (): boolean => true;
const COMMON: Includes = { "shared/sizes": always, "shared/headers": always };
const byTable = (plan: SizingPlan): boolean => plan.tableBytes > 0;
const byBitmatrix = (plan: SizingPlan): boolean => plan.bitmatrixBytes > 0;

/** The templates that the top file includes, in order, and whether a plan has a use for each. */
const INCLUDES: Record<"v1model" | "tna", Includes> = {
  v1model: {
    ...COMMON,
    "v1model/metadata": always,
    "v1model/parser": always,
    "v1model/classifier": always,
    "v1model/forwarder": always,
    "v1model/arp-responder": always,
    "v1model/checksums": always,
    "v1model/validator": always,
    "v1model/admission": always,
    "v1model/progress-tracker": always,
    "v1model/table-multiplier": byTable,
    "v1model/bitmatrix-multiplier": byBitmatrix,
    "v1model/aggregator": always,
    "v1model/next-step-selector": always,
    "v1model/buffer-notifier": always,
    "v1model/addresser": always,
  },
  tna: {
    ...COMMON,
    "tna/metadata": always,
    "tna/parser": always,
    "tna/classifier": always,
    "tna/validator": always,
    "tna/admission": always,
    "tna/forwarder": always,
    "tna/buffer-notifier": always,
    "tna/progress-tracker": always,
    "tna/table-multiplier": byTable,
    "tna/bitmatrix-multiplier": byBitmatrix,
    "tna/aggregator": always,
    "tna/next-step-selector": always,
    "tna/dispatcher": always,
    "tna/addresser": always,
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
  const view = { ...templateView(plan), ...(chip && tofinoView(plan, chip)), includes: includes.map(fileOf) };
  const render = (template: string): string =>
    Handlebars.compile(read(template), { noEscape: true, strict: true })(view);
  return new Map([
    [TOP_FILE, render(`${architecture}/netec`)],
    ...includes.map((template): [string, string] => [fileOf(template), render(template)]),
  ]);
}
