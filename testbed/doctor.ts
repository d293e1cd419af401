/** `netec doctor`: finds out which optional tools and fast paths this machine has. */
import { findRdmaSupport, type RdmaSupport } from "../agent/transport/rdma/native/support.js";
import { findUdpPath, type UdpPath } from "../agent/transport/udp/system-socket.js";
import { whySimdIsUnavailable } from "../coding/simd/engines.js";
import { messageOf } from "../util/errors.js";
import { runTool } from "../util/run-tool.js";
import { findTool, TOFINO_TOOLS, TOOLS, type ToolName } from "../util/tools.js";
import { whyNoHdfs } from "./hdfs/requirements.js";
import { whyNoNamespaces } from "./network/namespace.js";
import { SWITCHES } from "./switches/switches.js";

const P4_TOOLS = SWITCHES.bmv2.tools;
const TIMEOUT_MS = 10_000;

/** What an external tool is for, where to get it, and whether it is installed. */
export interface ToolReport {
  readonly name: string;
  readonly purpose: string;
  readonly source: string;
  readonly path?: string;
  readonly version?: string;
  /** Why a tool that is present does not run. */
  readonly problem?: string;
}

export interface Diagnosis {
  readonly tools: readonly ToolReport[];
  /** Whether p4c and BMv2 are both installed, and run. */
  readonly bmv2Ready: boolean;
  /** Whether the Tofino compiler and its assembler are both installed. */
  readonly tofinoReady: boolean;
  readonly whyNoNamespaces?: string;
  /** Why `demo hdfs` cannot run, if it cannot. */
  readonly whyNoHdfs?: string;
  readonly udp: UdpPath;
  readonly rdma: RdmaSupport;
  /** Which implementation multiplies and fingerprints shards. For `scalar`, `reason` says why SIMD is unavailable. */
  readonly coding: { readonly path: "simd" | "scalar"; readonly reason?: string };
}

/** Looks for a tool on PATH. p4c and BMv2 are also run, to learn their versions and that they work. */
async function examine(name: ToolName): Promise<ToolReport> {
  const report = { name, ...TOOLS[name], path: findTool(name) };
  if (!report.path || !P4_TOOLS.includes(name)) return report;
  try {
    const { stdout, stderr } = await runTool(name, ["--version"], { signal: AbortSignal.timeout(TIMEOUT_MS) });
    return { ...report, version: /\d+(\.\d+)+/.exec(stdout + stderr)?.[0] };
  } catch (error) {
    return { ...report, problem: messageOf(error).split("\n")[0] };
  }
}

/** Examines the machine, without changing it. */
export async function diagnose(): Promise<Diagnosis> {
  const tools = await Promise.all((Object.keys(TOOLS) as ToolName[]).map(examine));
  const bmv2Ready = P4_TOOLS.every((name) => tools.some((tool) => tool.name === name && tool.path && !tool.problem));
  const tofinoReady = TOFINO_TOOLS.every((name) => findTool(name));
  const reason = whySimdIsUnavailable();
  return {
    tools,
    bmv2Ready,
    tofinoReady,
    whyNoNamespaces: await whyNoNamespaces(),
    whyNoHdfs: await whyNoHdfs(),
    udp: await findUdpPath(),
    rdma: findRdmaSupport(),
    coding: { path: reason ? "scalar" : "simd", reason },
  };
}
