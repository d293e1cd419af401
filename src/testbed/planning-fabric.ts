/** Fabrics to plan on, for which no switch, program or agent need exist. */
import type { CompiledProgram } from "../codegen/compiler.js";
import { manifestOf } from "../codegen/manifest.js";
import { loadProfile } from "../codegen/profile.js";
import { sizeProfile } from "../codegen/sizing/plan.js";
import { buildFabric, type Fabric, loadFabric } from "../controlplane/fabric/fabric.js";
import { fabricDocument } from "./network.js";
import type { Topology } from "./topology.js";

/** Only its range of ports matters, and BMv2's takes in a Tofino's. */
async function anyProgram(): Promise<CompiledProgram> {
  return { manifest: manifestOf(sizeProfile(loadProfile())), p4info: new Uint8Array(), deviceConfig: new Uint8Array() };
}

export const fabricOfFile = (path: string): Promise<Fabric> => loadFabric(path, anyProgram);

/** With the addresses and ports that the testbed would give it. */
export function fabricOfTopology(layout: Topology): Promise<Fabric> {
  const switches = layout.names.switches.map((name) => `unix:${name}`);
  const document = fabricDocument({ layout, switches, agents: layout.homes.map(() => "none"), program: "." });
  return buildFabric(document, layout.source, anyProgram);
}
