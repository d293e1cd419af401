/** RDMA against TCP, on a cluster with real adapters that is already running. docs/rdma.md says how to run it. */
import { randomBytes, randomUUID } from "node:crypto";
import { appendFile } from "node:fs/promises";
import { join } from "node:path";
import { at, range, sum } from "../../util/arrays.js";
import { parseBytes } from "../../util/units.js";
import { netec, temporaryDirectory } from "../support/cli.js";
import { median, type Row } from "./measure.js";

const { NETEC_RDMA_FLAGS, NETEC_RDMA_METRICS, NETEC_RDMA_BYTES = "1GiB" } = process.env;
const ROUNDS = 3;
const PIECE_BYTES = 2 ** 24;

export const withoutRdmaCluster: string | false =
  NETEC_RDMA_FLAGS === undefined && "SKIPPED: NETEC_RDMA_FLAGS does not name a cluster with RDMA adapters";

interface Sample {
  readonly seconds: number;
  readonly agentCpuSeconds: number;
}

/** The CPU time that the agents' processes have used so far, from their metrics. */
async function agentCpuSeconds(): Promise<number> {
  const scrape = async (address: string): Promise<number> => {
    const page = await (await fetch(`http://${address}/metrics`)).text();
    const seconds = /^process_cpu_seconds_total (\S+)$/m.exec(page)?.[1];
    if (!seconds) throw new Error(`${address} serves no metrics of an agent`);
    return Number(seconds);
  };
  return sum(await Promise.all((NETEC_RDMA_METRICS?.split(",") ?? []).map(scrape)));
}

/** Runs a command, and throws unless it succeeds with no retry. Only then does a figure count. */
async function measure(args: readonly string[]): Promise<Sample> {
  const before = await agentCpuSeconds();
  const flags = NETEC_RDMA_FLAGS?.match(/\S+/g) ?? [];
  const { status, stdout, stderr } = await netec([...args, ...flags, "--overwrite", "--json"]);
  if (status !== 0) throw new Error(`netec ${args.join(" ")}: ${stderr}`);
  const { seconds, notices } = JSON.parse(stdout) as { seconds: number; notices: string[] };
  if (notices.length > 0) throw new Error(`netec ${args.join(" ")}: ${notices.join("; ")}`);
  return { seconds, agentCpuSeconds: (await agentCpuSeconds()) - before };
}

function compare(what: string, measured: readonly Sample[], baseline: readonly Sample[]): Row[] {
  const row = (title: string, key: keyof Sample): Row => ({
    what: `${what}, ${title}: RDMA, against TCP`,
    measured: median(measured.map((sample) => sample[key])),
    baseline: median(baseline.map((sample) => sample[key])),
    unit: "s",
  });
  return [row("time", "seconds"), ...(NETEC_RDMA_METRICS ? [row("the agents' CPU", "agentCpuSeconds")] : [])];
}

/** Writes a file to three replicas and reads it back, over each transport in turn. */
export async function rdma(): Promise<Row[]> {
  const directory = temporaryDirectory();
  const file = join(directory, "file");
  const bytes = parseBytes(NETEC_RDMA_BYTES);
  for (let done = 0; done < bytes; done += PIECE_BYTES)
    await appendFile(file, randomBytes(Math.min(PIECE_BYTES, bytes - done)));
  const write = (): string[] => ["write", file, "--mirror", "off", "--dir", `rdma-bench/${randomUUID()}`];
  const read = ["read", `${file}.blocks.json`, "--out", join(directory, "copy")];
  const overRdma = ["--transport", "rdma"];

  const rounds: Record<"tcpWrite" | "tcpRead" | "rdmaWrite" | "rdmaRead" | "memoryWrite", Sample>[] = [];
  for (const _ of range(ROUNDS)) {
    const tcpWrite = await measure(write());
    const tcpRead = await measure(read);
    const rdmaWrite = await measure([...write(), ...overRdma]);
    const rdmaRead = await measure([...read, ...overRdma]);
    const memoryWrite = await measure([...write(), ...overRdma, "--ack", "memory"]);
    // A read waits for the agents to finish writing, which would otherwise slow the next round.
    await measure(read);
    rounds.push({ tcpWrite, tcpRead, rdmaWrite, rdmaRead, memoryWrite });
  }
  const samples = (name: keyof (typeof rounds)[number]): Sample[] => rounds.map((round) => round[name]);
  return [
    ...compare("write", samples("rdmaWrite"), samples("tcpWrite")),
    // Its CPU time is left out, because the agents are still at work when the command returns.
    at(compare("write with --ack memory", samples("memoryWrite"), samples("tcpWrite")), 0),
    ...compare("read", samples("rdmaRead"), samples("tcpRead")),
  ];
}
