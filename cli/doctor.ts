import type { CommandModule } from "yargs";
import type { Diagnosis, ToolReport } from "../testbed/doctor.js";
import { InputError } from "../util/errors.js";
import { formatBytes } from "../util/units.js";
import { diagnoseFabric } from "./doctor-controller.js";
import { type ConnectionArguments, withConnectionOptions } from "./shared/connection.js";

const STATE_WIDTH = 9;
const NAME_WIDTH = 20;

function describeTool({ name, purpose, source, path, version, problem }: ToolReport): string {
  const row = (state: string, text: string): string => `${state.padEnd(STATE_WIDTH)}${name.padEnd(NAME_WIDTH)}${text}`;
  const about = `${purpose}, from ${source}`;
  if (!path) return row("missing", about);
  const versionText = version ? `, version ${version}` : "";
  const problemText = problem ? `: ${problem}` : "";
  const firstLine = row(problem ? "broken" : "found", `at ${path}${versionText}${problemText}`);
  return `${firstLine}\n${" ".repeat(STATE_WIDTH + NAME_WIDTH)}${about}`;
}

function describeUdp({ path, offload, reason }: Diagnosis["udp"]): string {
  if (path === "dgram") return `UDP goes through node:dgram, one packet at a time. Batching is not used: ${reason}.`;
  return offload
    ? "UDP is batched, with sendmmsg and recvmmsg, UDP_SEGMENT and UDP_GRO."
    : "UDP is batched, with sendmmsg and recvmmsg. UDP_SEGMENT and UDP_GRO, from Linux 5.0, would make it faster.";
}

function describeCoding({ path, reason }: Diagnosis["coding"]): string {
  return path === "simd"
    ? "Shards are multiplied and fingerprinted in WebAssembly SIMD."
    : `Shards are multiplied and fingerprinted a byte at a time. WebAssembly SIMD does not run: ${reason}.`;
}

function describeRdma({ devices, reason, lockLimitBytes }: Diagnosis["rdma"]): string {
  if (reason) return `--transport rdma and agent --memory cannot run: ${reason}.`;
  const found = `--transport rdma and agent --memory can run, on ${devices.join(", ")}.`;
  if (lockLimitBytes === undefined) return found;
  return `${found} They may lock only ${formatBytes(lockLimitBytes)} of memory, which ulimit -l can raise.`;
}

function summarise(diagnosis: Diagnosis): string {
  const { tools, bmv2Ready, tofinoReady, whyNoNamespaces, whyNoHdfs, udp, coding } = diagnosis;
  const lines = [
    ...tools.map(describeTool),
    "",
    describeUdp(udp),
    describeCoding(coding),
    describeRdma(diagnosis.rdma),
  ];
  if (bmv2Ready) lines.push("size and generate can run, generate --compile works, and demo uses BMv2.");
  else
    lines.push(
      "size and generate can run, and demo uses the embedded switch. " +
        "generate --compile needs p4c, and demo --switch bmv2 needs p4c and BMv2.",
    );
  if (!tofinoReady)
    lines.push("Compiling for Tofino needs p4c-barefoot and bfas, from a p4c built with -DENABLE_TOFINO=ON.");
  if (bmv2Ready && whyNoNamespaces)
    lines.push(`Hosts connect to BMv2 over gRPC, because network namespaces cannot be used: ${whyNoNamespaces}.`);
  lines.push(whyNoHdfs ? `demo hdfs cannot run: ${whyNoHdfs}.` : "demo hdfs can run.");
  return lines.join("\n");
}

/** `netec doctor` reports what this machine can run or, with --controller, what is wrong with a fabric. */
export const doctorCommand: CommandModule<object, ConnectionArguments> = {
  command: "doctor",
  describe: "Show which tools and fast paths this machine has or, with --controller, find the faults of a fabric",
  builder: (parser) =>
    withConnectionOptions(parser).describe(
      "controller",
      "Diagnose the fabric of the controller at HOST[:PORT] or unix:PATH",
    ),
  async handler(args) {
    if (args.controller) return diagnoseFabric(args);
    const { json, tls, insecure } = args;
    if (tls !== undefined || insecure) throw new InputError("--tls and --insecure are only for use with --controller");
    const { diagnose } = await import("../testbed/doctor.js");
    const diagnosis = await diagnose();
    console.log(json ? JSON.stringify(diagnosis, null, 2) : summarise(diagnosis));
  },
};
