import { accessSync, constants, statSync } from "node:fs";
import { delimiter, resolve } from "node:path";
import { NetecError } from "./errors.js";

interface Tool {
  readonly purpose: string;
  readonly source: string;
}

/** The outside programs that netec runs. */
export const TOOLS = {
  "p4c-bm2-ss": { purpose: "p4c's compiler for BMv2", source: "https://github.com/p4lang/p4c" },
  simple_switch_grpc: { purpose: "BMv2 with P4Runtime", source: "https://github.com/p4lang/behavioral-model" },
  "p4c-barefoot": { purpose: "p4c's compiler for Tofino", source: "https://github.com/p4lang/p4c" },
  bfas: { purpose: "its assembler", source: "https://github.com/p4lang/p4c" },
  ip: { purpose: "links between namespaces", source: "the iproute2 package" },
  tc: { purpose: "limits the rate of those links", source: "the iproute2 package" },
  nft: { purpose: "makes those links lose frames", source: "the nftables package" },
  socat: { purpose: "attaches the embedded switch to them", source: "the socat package" },
  ethtool: { purpose: "turns checksum offload off", source: "the ethtool package" },
  unshare: { purpose: "makes namespaces", source: "the util-linux package" },
  nsenter: { purpose: "enters namespaces", source: "the util-linux package" },
} as const satisfies Record<string, Tool>;

export type ToolName = keyof typeof TOOLS;

export const TOFINO_TOOLS: readonly ToolName[] = ["p4c-barefoot", "bfas"];

export function findTool(name: ToolName): string | undefined {
  return (process.env.PATH ?? "")
    .split(delimiter)
    .filter((directory) => directory !== "")
    .map((directory) => resolve(directory, name))
    .find((path) => {
      try {
        accessSync(path, constants.X_OK);
        return statSync(path).isFile();
      } catch {
        return false;
      }
    });
}

export function requireTool(name: ToolName): string {
  const path = findTool(name);
  if (path) return path;
  throw new NetecError(`${name} (${TOOLS[name].purpose}) is not on PATH; get it from ${TOOLS[name].source}`);
}
