/**
 * Measures the CPU that the hosts spend on a transfer, with no switch between them. Two agents on one veth pair copy a
 * file and verify it, and a plain TCP copy is the baseline.
 */

import { randomBytes } from "node:crypto";
import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { loadProfile } from "../../codegen/profile/profile.js";
import { sizeProfile } from "../../codegen/sizing/plan.js";
import { AgentLink, type AgentSession } from "../../controlplane/fabric/agent-link.js";
import { openClient } from "../../protocol/rpc/client.js";
import { AgentService } from "../../protocol/rpc/services.js";
import { Cables } from "../../testbed/network/cables.js";
import { attachmentAt, PREFIX_LENGTH } from "../../testbed/network/layout.js";
import { Namespace } from "../../testbed/network/namespace.js";
import { scratchDirectory, socketDirectory } from "../../testbed/scratch.js";
import { sum } from "../../util/arrays.js";
import { type Teardown, withTeardown } from "../../util/teardown.js";
import { requireTool } from "../../util/tools.js";
import { CLI } from "../support/cli.js";
import { Daemon } from "../support/daemon.js";
import { sha256Of } from "../support/stripes.js";
import { medians, type Row } from "./measure.js";

const BYTES = 256e6;
const INTERFACE = "eth0";
const STALL_MS = 30_000;
const TCP_COPY = fileURLToPath(new URL("tcp-copy.ts", import.meta.url));

interface Host {
  readonly ip: string;
  readonly namespace: Namespace;
  readonly agent: Daemon;
  readonly link: AgentLink;
  /** The process that makes the baseline TCP copy. */
  readonly copier: Daemon;
}

interface Rig {
  readonly from: Host;
  readonly to: Host;
  /** The root that both agents share. It holds the file `source` and, briefly, `copy`. */
  readonly root: string;
  readonly sha256: string;
}

async function startRig(teardown: Teardown): Promise<Rig> {
  const root = await scratchDirectory(teardown);
  const sockets = await socketDirectory(teardown);
  const bytes = randomBytes(BYTES);
  writeFileSync(join(root, "source"), bytes, { flush: true });
  const near = { namespace: teardown.keep(new Namespace()), name: INTERFACE, keepsOffloads: true };
  const far = { ...near, namespace: teardown.keep(new Namespace()) };
  await new Cables(1500, teardown).connect(near, far, {});

  const startHost = async (namespace: Namespace, number: number, copierArguments: string[]): Promise<Host> => {
    const { ip } = attachmentAt(number);
    const path = join(sockets, String(number));
    await namespace.run("ip", ["address", "add", `${ip}/${PREFIX_LENGTH}`, "dev", INTERFACE]);
    const node = [requireTool("nsenter"), ...(await namespace.nsenterArguments()), process.execPath];
    const agent = teardown.keep(new Daemon([...node, CLI, "agent", "--root", root, "--listen", `unix:${path}`]));
    const copier = teardown.keep(new Daemon([...node, "--import", "tsx", TCP_COPY, ...copierArguments], process.cwd()));
    await Promise.all([agent, copier].map((daemon) => daemon.logged({ msg: "listening" })));
    const link = teardown.keep(new AgentLink(openClient(AgentService, { path }, {}), STALL_MS));
    return { ip, namespace, agent, link, copier };
  };
  const from = await startHost(near.namespace, 1, ["send", attachmentAt(1).ip, join(root, "source")]);
  const to = await startHost(far.namespace, 2, ["receive", from.ip, join(root, "copy")]);
  return { from, to, root, sha256: sha256Of(bytes) };
}

/** Returns the CPU seconds per GB that both ends spend on `copy`, which must return the right SHA-256. */
async function costOf(rig: Rig, ends: readonly Daemon[], copy: () => Promise<unknown>): Promise<number> {
  const used = (): number => sum(ends.map(({ cpuSeconds }) => cpuSeconds));
  const before = used();
  if ((await copy()) !== rig.sha256) throw new Error("the copy has the wrong bytes");
  const seconds = used() - before;
  rmSync(join(rig.root, "copy"));
  return (seconds * 1e9) / BYTES;
}

async function copyOverTcp({ to: { copier } }: Rig): Promise<unknown> {
  const copied = copier.logged({ msg: "copied" }, copier.log.length);
  copier.child.kill("SIGUSR2");
  return (await copied).sha256;
}

/**
 * Copies the file between the agents, acting as their controller. The only difference from a repair through a switch is
 * that the receiver gets data packets instead of results.
 */
async function copyOverUdp({ from, to }: Rig, payloadBytes: number, slots: number): Promise<string> {
  const sender = from.link.openSession();
  const receiver = to.link.openSession();
  const orFail = async <T>(session: AgentSession, answer: Promise<T>): Promise<T> => {
    const result = await session.orFailure(answer);
    if (typeof result === "string") throw new Error(result);
    return result;
  };
  const extent = { path: "source", fileBytes: BYTES, bytes: BYTES };
  const openReceiver = { ip: to.ip, path: "copy", streamBytes: BYTES, keptBytes: BYTES };
  const senderPort = await orFail(sender, sender.ask({ openSender: { ip: from.ip, extent } }, "udpPort"));
  const receiverPort = await orFail(receiver, receiver.ask({ openReceiver }, "udpPort"));
  const transfer = { epoch: Date.now(), slots, payloadBytes, bytes: BYTES, stallMs: STALL_MS };
  const source = { ip: from.ip, udpPort: senderPort, factor: { symbolBits: 8, coefficient: 1 } };
  await orFail(sender, sender.ask({ startSender: { transfer, to: { ip: to.ip, udpPort: receiverPort } } }, "started"));
  const received = await orFail(receiver, receiver.ask({ startReceiver: { transfer, from: [source] } }, "received"));
  if (!received.fingerprint.equals(await orFail(sender, sender.expect("fingerprint"))))
    throw new Error("the fingerprints differ");
  await orFail(receiver, receiver.ask({ commit: true }, "committed"));
  await Promise.all([sender.close(), receiver.close()]);
  return received.sha256;
}

/** The size of a task's ring: 500 KB in the paper's profile, and 62.5 KB in the Tofino profile. */
const PAPER_RING = sizeProfile(loadProfile("paper")).slotArrayBytes;
const TOFINO_RING = sizeProfile(loadProfile("tofino")).slotArrayBytes;
const CASES = [
  { payloadBytes: 1452, ringBytes: PAPER_RING, maxRatio: 1.5 },
  { payloadBytes: 128, ringBytes: PAPER_RING, maxRatio: 4 },
  { payloadBytes: 128, ringBytes: TOFINO_RING, maxRatio: 4 },
];

async function compare(rig: Rig, isSegmentedByKernel: boolean): Promise<Row[]> {
  const { from, to } = rig;
  const [baseline = 0, ...costs] = await medians([
    () => costOf(rig, [from.copier, to.copier], () => copyOverTcp(rig)),
    ...CASES.map(({ payloadBytes, ringBytes }) => () => {
      const slots = 2 * Math.ceil(ringBytes / payloadBytes / 2);
      return costOf(rig, [from.agent, to.agent], () => copyOverUdp(rig, payloadBytes, slots));
    }),
  ]);
  const how = isSegmentedByKernel ? ", segmented by the kernel" : "";
  return CASES.map(({ payloadBytes, ringBytes, maxRatio }, index) => ({
    what: `Both hosts' CPU, ${payloadBytes} B payloads and a ring of ${ringBytes / 1000} KB${how}, against a TCP copy`,
    measured: costs[index] ?? 0,
    baseline,
    unit: "s/GB",
    maxRatio: isSegmentedByKernel ? undefined : maxRatio,
  }));
}

/** Runs every case twice: with the veth pair's UDP segmentation offload, and with the kernel segmenting instead. */
export function hosts(): Promise<Row[]> {
  return withTeardown(async (teardown) => {
    const rig = await startRig(teardown);
    const offloaded = await compare(rig, false);
    // This imitates a network card that segments TCP but not UDP. The kernel splits each run of datagrams, and
    // coalesces it again on arrival.
    for (const { namespace } of [rig.from, rig.to])
      await namespace.run("ethtool", [
        "--offload",
        INTERFACE,
        "tx-udp-segmentation",
        "off",
        "gro",
        "on",
        "rx-udp-gro-forwarding",
        "on",
      ]);
    return [...offloaded, ...(await compare(rig, true))];
  });
}
