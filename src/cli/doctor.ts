import type { CommandModule } from "yargs";
import type { Diagnosis, ToolReport } from "../testbed/doctor.js";

function describeTool({ name, purpose, source, path, version, problem }: ToolReport): string {
  const state = path ? (problem ? "broken" : "found") : "missing";
  const where = path
    ? `at ${path}${version ? `, version ${version}` : ""}${problem ? `: ${problem}` : ""}\n${" ".repeat(29)}`
    : "";
  return `${state.padEnd(9)}${name.padEnd(20)}${where}${purpose}, from ${source}`;
}

function summarise({ tools, bmv2Ready, tofinoReady, namespaceObstacle }: Diagnosis): string {
  return [
    ...tools.map(describeTool),
    "",
    bmv2Ready
      ? "Every command can run, and demo uses BMv2."
      : "size, generate, and demo on the embedded switch can run. generate --compile needs p4c, and demo --switch bmv2 both.",
    ...(tofinoReady
      ? []
      : ["Compiling for Tofino needs p4c-barefoot and bfas, from a p4c built with -DENABLE_TOFINO=ON."]),
    ...(bmv2Ready && namespaceObstacle
      ? [`BMv2's hosts use its gRPC data plane, and not network namespaces: ${namespaceObstacle}.`]
      : []),
  ].join("\n");
}

export const doctorCommand: CommandModule<object, { json: boolean | undefined }> = {
  command: "doctor",
  describe: "Say which outside tools are present, and where to get the rest",
  builder: (parser) => parser.option("json", { type: "boolean", describe: "Print the result as JSON" }),
  async handler({ json }) {
    const { diagnose } = await import("../testbed/doctor.js");
    const diagnosis = await diagnose();
    console.log(json ? JSON.stringify(diagnosis, null, 2) : summarise(diagnosis));
  },
};
