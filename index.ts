/** The `netec` library. Everything exported here keeps working in later releases. */
export { type CompiledProgram, compileProgram, readCompiledProgram } from "./codegen/compiler.js";
export { generateProgram } from "./codegen/generate.js";
export { type Manifest, readManifest } from "./codegen/manifest.js";
export { loadProfile } from "./codegen/profile/profile.js";
export type { Profile } from "./codegen/profile/schema.js";
export { formatReport } from "./codegen/report/text.js";
export { type SizingPlan, sizeProfile } from "./codegen/sizing/plan.js";
export { repackForBfSwitchd } from "./codegen/tofino/device-config.js";
export { loadCode } from "./coding/code-names.js";
export { type Code, type CodeMatrix, codeFromMatrix } from "./coding/codes.js";
export { dotProduct, GaloisField, type SymbolBits } from "./coding/galois.js";
export { planRepair, type RepairTerm } from "./coding/repair-plan.js";
export { NetecSwitch, type SwitchConfig, type Task } from "./controlplane/switch/netec-switch.js";
export type { Attachment, Endpoint, TaskSpec } from "./controlplane/switch/task-spec.js";
export { type DemoOptions, type DemoResult, runDemo } from "./testbed/demos/repair.js";
export { InputError, NetecError } from "./util/errors.js";
