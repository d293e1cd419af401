import { isIP } from "node:net";
import { join } from "node:path";
import type { CommandModule } from "yargs";
import { parseAddress } from "../protocol/addresses.js";
import type { TreeReport } from "../protocol/certificates/tree.js";
import { checkIdentityName, type Identity, type Role } from "../protocol/rpc/identity.js";
import { InputError, quote } from "../util/errors.js";
import { listOf, type ValueOption, valueOption, wholeNumberBetween } from "./shared/option-values.js";
import { JSON_OUTPUT } from "./shared/options.js";

interface CertsArguments {
  fabric: string;
  out: string;
  controller: string[] | undefined;
  operator: Identity[] | undefined;
  writer: Identity[] | undefined;
  monitor: Identity[] | undefined;
  days: number | undefined;
  renew: boolean | undefined;
  json: boolean | undefined;
}

const DEFAULT_DAYS = 365;
const MAX_DAYS = 3650;

/** Takes an address as the other commands' --controller does, and returns its host. */
function parseHost(text: string): string {
  if (isIP(text) && !text.includes("%")) return text;
  const address = parseAddress(text, 0);
  if ("host" in address) return address.host;
  throw new InputError(`expected a host name or an IP address, not ${quote(text)}`);
}

function callersOption(role: Role, rights: string): ValueOption<Identity[]> {
  const parseCaller = (name: string): Identity => ({ role, name: checkIdentityName(name.trim()) });
  return valueOption(role, `The names of ${role}s, who may ${rights}, separated by commas`, listOf(parseCaller));
}

function formatReport({ authority, certificates }: TreeReport, out: string): string {
  const width = Math.max(...certificates.map(({ directory }) => directory.length));
  return [
    authority === "created"
      ? `Made a new authority. Keep ${join(out, "ca.key")} secret, and off the storage nodes.`
      : `Used the authority in ${out}.`,
    ...certificates.map(
      ({ directory, action, expires }) => `${directory.padEnd(width)}  ${action}, valid until ${expires.slice(0, 10)}`,
    ),
  ].join("\n");
}

/** `netec certs` makes and renews the certificates of a cluster. */
export const certsCommand: CommandModule<object, CertsArguments> = {
  command: "certs",
  describe: "Make a certificate authority and a TLS directory for each machine and caller, or renew them",
  builder: (parser) =>
    parser.options({
      fabric: {
        ...valueOption("fabric", "The fabric file; each of its hosts that has an agent gets a directory", String),
        demandOption: true,
      },
      out: {
        ...valueOption("out", "The directory for the authority and the certificates", String),
        demandOption: true,
      },
      controller: valueOption(
        "controller",
        "The names and addresses at which other machines reach the controllers, separated by commas",
        listOf(parseHost),
      ),
      operator: callersOption("operator", "make every call"),
      writer: callersOption("writer", "write and read their own files"),
      monitor: callersOption("monitor", "see the status and the metrics"),
      days: valueOption(
        "days",
        `How long new certificates are valid (the default is ${DEFAULT_DAYS})`,
        wholeNumberBetween(1, MAX_DAYS),
      ),
      renew: { type: "boolean", describe: "Replace every certificate in the directory, and keep the keys" },
      json: JSON_OUTPUT,
    }),
  async handler(args) {
    const { listAgentHosts } = await import("../controlplane/fabric/fabric.js");
    const { updateTree } = await import("../protocol/certificates/tree.js");
    const report = await updateTree({
      directory: args.out,
      agents: listAgentHosts(args.fabric),
      controllerHosts: args.controller ?? [],
      callers: [args.operator, args.writer, args.monitor].flatMap((callers) => callers ?? []),
      days: args.days ?? DEFAULT_DAYS,
      renew: args.renew ?? false,
    });
    if (!args.json) for (const notice of report.notices) console.error(`netec: ${notice}`);
    console.log(args.json ? JSON.stringify(report) : formatReport(report, args.out));
  },
};
