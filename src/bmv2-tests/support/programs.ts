import { compileProgram, readPipeline, runP4c } from "../../codegen/compiler.js";
import { renderProgram, writeProgram } from "../../codegen/generate.js";
import { loadProfile } from "../../codegen/profile.js";
import { readTemplate, TOP_FILE } from "../../codegen/render.js";
import { sizeProfile } from "../../codegen/sizing/plan.js";
import type { Pipeline } from "../../controlplane/p4runtime/index.js";
import { withTeardown } from "../../core/teardown.js";
import { scratchDirectory } from "../../testbed/scratch.js";

/** Replaces text that stands exactly once in a template. */
export interface Edit {
  readonly template: string;
  readonly from: string;
  readonly to: string;
}

function editedTemplate(template: string, edits: readonly Edit[]): string {
  return edits
    .filter((edit) => `v1model/${edit.template}` === template)
    .reduce((text, { from, to }) => {
      const parts = text.split(from);
      if (parts.length !== 2) throw new Error(`${template} has ${parts.length - 1} of: ${from}`);
      return parts.join(to);
    }, readTemplate(template));
}

export function buildProgram(
  profile: string,
  settings: readonly string[],
  edits: readonly Edit[] = [],
): ReturnType<typeof compileProgram> {
  return withTeardown(async (teardown) => {
    const directory = await scratchDirectory(teardown);
    const plan = sizeProfile(loadProfile(profile, settings));
    await writeProgram(
      directory,
      renderProgram(plan, (template) => editedTemplate(template, edits)),
    );
    return compileProgram(directory);
  });
}

/** A program that parses only Ethernet, around an ingress control's body. */
export function buildProbe(ingress: string): Promise<Pipeline> {
  const source = `
#include <core.p4>
#include <v1model.p4>
header ethernet_h { bit<48> destination; bit<48> source; bit<16> ethertype; }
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
  return withTeardown(async (teardown) => {
    const directory = await scratchDirectory(teardown);
    await writeProgram(directory, new Map([[TOP_FILE, source]]));
    await runP4c(directory);
    return readPipeline(directory);
  });
}
