import { readFileSync } from "node:fs";
import Handlebars from "handlebars";
import type { SizingPlan } from "./sizing/plan.js";
import { templateView } from "./template-view.js";

export const TOP_FILE = "netec.p4";
export const INCLUDE_DIRECTORY = "include";

/** The templates that the top file includes, in order, and whether a plan has a use for each. */
const INCLUDES: Record<string, (plan: SizingPlan) => boolean> = {
  "shared/sizes": () => true,
  "shared/headers": () => true,
  "v1model/metadata": () => true,
  "v1model/parser": () => true,
  "v1model/classifier": () => true,
  "v1model/forwarder": () => true,
  "v1model/arp-responder": () => true,
  "v1model/checksums": () => true,
  "v1model/validator": () => true,
  "v1model/admission": () => true,
  "v1model/progress-tracker": () => true,
  "v1model/table-multiplier": (plan) => plan.tableBytes > 0,
  "v1model/bitmatrix-multiplier": (plan) => plan.bitmatrixBytes > 0,
  "v1model/aggregator": () => true,
  "v1model/next-step-selector": () => true,
  "v1model/buffer-notifier": () => true,
  "v1model/addresser": () => true,
};

const fileOf = (template: string): string => `${INCLUDE_DIRECTORY}/${template.split("/")[1]}.p4`;

/** Every P4 file that any profile can give. */
export const P4_FILES: readonly string[] = [TOP_FILE, ...Object.keys(INCLUDES).map(fileOf)];

export type TemplateReader = (template: string) => string;

export const readTemplate: TemplateReader = (template) =>
  readFileSync(new URL(`../p4-templates/${template}.p4.hbs`, import.meta.url), "utf8");

/** The P4 source of a plan, by relative path. No text of the user's reaches it, only numbers. */
export function renderP4(plan: SizingPlan, read: TemplateReader = readTemplate): Map<string, string> {
  const includes = Object.keys(INCLUDES).filter((template) => INCLUDES[template]?.(plan));
  const view = { ...templateView(plan), includes: includes.map(fileOf) };
  const render = (template: string): string =>
    Handlebars.compile(read(template), { noEscape: true, strict: true })(view);
  return new Map([
    [TOP_FILE, render("v1model/netec")],
    ...includes.map((template): [string, string] => [fileOf(template), render(template)]),
  ]);
}
