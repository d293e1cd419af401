import { delimiter, resolve } from "node:path";
import which from "which";
import { NetecError } from "./errors.js";

interface Tool {
  readonly purpose: string;
  readonly source: string;
}

/** The external programs that netec runs. `netec doctor` prints each one's purpose and source. */
export const TOOLS = {
  "p4c-bm2-ss": { purpose: "p4c's compiler for BMv2", source: "https://github.com/p4lang/p4c" },
  simple_switch_grpc: { purpose: "BMv2 with P4Runtime", source: "https://github.com/p4lang/behavioral-model" },
  "p4c-barefoot": { purpose: "p4c's compiler for Tofino", source: "https://github.com/p4lang/p4c" },
  bfas: { purpose: "the Tofino assembler", source: "https://github.com/p4lang/p4c" },
  ip: { purpose: "creates links between network namespaces", source: "the iproute2 package" },
  tc: { purpose: "limits the rate of links", source: "the iproute2 package" },
  nft: { purpose: "makes links drop frames", source: "the nftables package" },
  socat: { purpose: "attaches the embedded switch to links", source: "the socat package" },
  ethtool: { purpose: "turns checksum offload off", source: "the ethtool package" },
  unshare: { purpose: "creates network namespaces", source: "the util-linux package" },
  nsenter: { purpose: "enters network namespaces", source: "the util-linux package" },
  java: { purpose: "runs Hadoop for demo hdfs", source: "a JDK, such as the default-jdk-headless package" },
  mvn: { purpose: "builds the HDFS plugin and fetches Hadoop", source: "the maven package" },
} as const satisfies Record<string, Tool>;

export type ToolName = keyof typeof TOOLS;

/** The tools that compiling for Tofino needs. */
export const TOFINO_TOOLS: readonly ToolName[] = ["p4c-barefoot", "bfas"];

/** Returns the absolute path of a tool on PATH, or undefined if it is not there. */
export function findTool(name: ToolName): string | undefined {
  // `which` would take an empty entry, or an empty PATH, to mean the current directory.
  const directories = (process.env.PATH ?? "").split(delimiter).filter((directory) => directory !== "");
  if (directories.length === 0) return undefined;
  const path = which.sync(name, { path: directories.join(delimiter), nothrow: true });
  return path === null ? undefined : resolve(path);
}

/** Returns the absolute path of a tool on PATH, or throws an error that says where to get it. */
export function requireTool(name: ToolName): string {
  const path = findTool(name);
  if (path) return path;
  throw new NetecError(`${name} (${TOOLS[name].purpose}) is not on PATH; get it from ${TOOLS[name].source}`);
}
