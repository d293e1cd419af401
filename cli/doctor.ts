import type { CommandModule } from "yargs";
import type { Diagnosis, ToolReport } from "../testbed/doctor.js";

function describeTool({ name, purpose, source, path, version, problem }: ToolReport): string {
  const state = path ? (problem ? "broken" : "found") : "missing";
  const where = path
    ? `at ${path}${version ? `, version ${version}` : ""}${problem ? `: ${problem}` : ""}\n${" ".repeat(29)}`
    : "";
  return `${state.padEnd(9)}${name.padEnd(20)}${where}${purpose}, from ${source}`;
}

function describeUdp({ path, offload, reason }: Diagnosis["udp"]): string {
  if (path === "dgram") return `UDP goes through node:dgram, a packet at a time. Batching is not used: ${reason}.`;
  return offload
    ? "UDP is batched, with sendmmsg and recvmmsg, UDP_SEGMENT and UDP_GRO."
    : "UDP is batched, with sendmmsg and recvmmsg. UDP_SEGMENT and UDP_GRO, from Linux 5.0, would make it faster.";
}

function describeCoding({ path, reason }: Diagnosis["coding"]): string {
  return path === "simd"
    ? "Shards are multiplied and fingerprinted in WebAssembly SIMD."
    : `Shards are multiplied and fingerprinted a byte at a time. WebAssembly SIMD does not run: ${reason}.`;
}

function summarise({ tools, bmv2Ready, tofinoReady, whyNoNamespaces, udp, coding }: Diagnosis): string {
  return [
    ...tools.map(describeTool),
    "",
    describeUdp(udp),
    describeCoding(coding),
    bmv2Ready
      ? "Every command can run, and demo uses BMv2."
      : "size, generate, and demo on the embedded switch can run. generate --compile needs p4c, and demo --switch bmv2 both.",
    ...(tofinoReady
      ? []
      : ["Compiling for Tofino needs p4c-barefoot and bfas, from a p4c built with -DENABLE_TOFINO=ON."]),
    ...(bmv2Ready && whyNoNamespaces
      ? [`BMv2's hosts use its gRPC data plane, and not network namespaces: ${whyNoNamespaces}.`]
      : []),
  ].join("\n");
}

export const doctorCommand: CommandModule<object, { json: boolean | undefined }> = {
  command: "doctor",
  describe: "Say which outside tools are present, where to get the rest, and which data path is in use",
  builder: (parser) => parser.option("json", { type: "boolean", describe: "Print the result as JSON" }),
  async handler({ json }) {
    const { diagnose } = await import("../testbed/doctor.js");
    const diagnosis = await diagnose();
    console.log(json ? JSON.stringify(diagnosis, null, 2) : summarise(diagnosis));
  },
};
