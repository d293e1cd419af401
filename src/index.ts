/** The `netec` library. Everything exported here keeps working in later releases. */
export { type CompiledProgram, compileProgram, readCompiledProgram } from "./codegen/compiler.js";
export { generateProgram } from "./codegen/generate.js";
export { type Manifest, readManifest } from "./codegen/manifest.js";
export { loadProfile } from "./codegen/profile.js";
export type { Profile } from "./codegen/profile-schema.js";
export { formatReport } from "./codegen/report.js";
export { type SizingPlan, sizeProfile } from "./codegen/sizing/plan.js";
export { NetecSwitch, type SwitchConfig, type Task } from "./controlplane/netec-switch.js";
export type { Attachment, Endpoint, TaskSpec } from "./controlplane/task-entries.js";
export { loadCode } from "./core/code-names.js";
export { type Code, type CodeMatrix, codeFromMatrix } from "./core/codes.js";
export { InputError, NetecError } from "./core/errors.js";
export { dotProduct, GaloisField, type SymbolBits } from "./core/galois.js";
export { planRepair, type RepairTerm } from "./core/repair-plan.js";
export { type DemoOptions, type DemoResult, runDemo } from "./testbed/demo.js";
