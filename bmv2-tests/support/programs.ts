/** Builds P4 programs for tests: netec's own, optionally with edited templates, and small probes. */
import type { CompiledProgram } from "../../codegen/compiler.js";
import { readTemplate, TOP_FILE } from "../../codegen/emit/render.js";
import { renderProgram } from "../../codegen/generate.js";
import { manifestOf } from "../../codegen/manifest.js";
import { loadProfile } from "../../codegen/profile/profile.js";
import { sizeProfile } from "../../codegen/sizing/plan.js";
import type { Pipeline } from "../../controlplane/p4runtime/index.js";
import { SWITCHES, type SwitchName } from "../../testbed/switches/switches.js";

/** A compiled program, with the switch that it was compiled for and the compiler's warnings. */
export interface TestProgram extends CompiledProgram {
  readonly on: SwitchName;
  readonly warnings: string;
}

/** An edit of a template. The text `from` must occur in it exactly once. */
export interface Edit {
  readonly template: string;
  readonly from: string;
  readonly to: string;
}

function editedTemplate(template: string, edits: readonly Edit[]): string {
  return edits
    .filter((edit) => template.endsWith(`/${edit.template}`))
    .reduce((text, { from, to }) => {
      const parts = text.split(from);
      if (parts.length !== 2) throw new Error(`${template} has ${parts.length - 1} of: ${from}`);
      return parts.join(to);
    }, readTemplate(template));
}

/**
 * Sizes a profile with `settings` as `--set` takes them, renders the edited templates, and compiles them for a switch.
 */
export async function buildProgram(
  on: SwitchName,
  settings: readonly string[],
  edits: readonly Edit[] = [],
  profile?: string,
): Promise<TestProgram> {
  const plan = sizeProfile(loadProfile(profile, settings));
  const files = renderProgram(plan, (template) => editedTemplate(template, edits));
  return { on, manifest: manifestOf(plan), ...(await SWITCHES[on].compile(files)) };
}

const ETHERNET = "bit<48> destination; bit<48> source; bit<16> ethertype;";

/** Compiles a minimal v1model program around the body of an ingress control. It parses one header, with `fields`. */
export function buildProbe(on: SwitchName, ingress: string, fields: string = ETHERNET): Promise<Pipeline> {
  const source = `
#include <core.p4>
#include <v1model.p4>
header ethernet_h { ${fields} }
struct headers_t { ethernet_h ethernet; }
struct metadata_t { }
parser ProbeParser(packet_in packet, out headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    state start { packet.extract(hdr.ethernet); transition accept; }
}
control ProbeIngress(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) { ${ingress} }
control ProbeEgress(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) { apply { } }
control Nothing(inout headers_t hdr, inout metadata_t meta) { apply { } }
control ProbeDeparser(packet_out packet, in headers_t hdr) { apply { packet.emit(hdr.ethernet); } }
V1Switch(ProbeParser(), Nothing(), ProbeIngress(), ProbeEgress(), Nothing(), ProbeDeparser()) main;
`;
  return SWITCHES[on].compile(new Map([[TOP_FILE, source]]));
}
