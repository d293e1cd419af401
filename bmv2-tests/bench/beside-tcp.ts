/** A repair and an ordinary TCP flow that meet on one link of 1 Gbit/s. */
import { once } from "node:events";
import type { Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { portOf } from "../../agent/transport/tcp/stack.js";
import type { Transport, Via } from "../../controlplane/repair/request.js";
import { at } from "../../util/arrays.js";
import { type Teardown, withTeardown } from "../../util/teardown.js";
import { Deployment, onBridge } from "../support/deployment.js";
import { encode, PlacedStripe, startRepair } from "../support/stripes.js";
import { GIGABIT } from "./gigabit.js";
import { flushDisks, medians, type Row } from "./measure.js";

const K = 6;
const SETTLE_MS = 500;
/** Hosts 0 to K have the stripe's shards, and the next has no part in the repair. */
const RECEIVER = 0;
const SURVIVOR = 1;
const BYSTANDER = K + 1;

/** Starts a flow that sends as fast as it can, and returns a function that says how many bytes have arrived. */
async function startFlow(
  { network }: Deployment,
  [from, to]: readonly [number, number],
  congestionControl: string,
  teardown: Teardown,
): Promise<() => number> {
  const source = at(network.hostNamespaces, from);
  const sink = at(network.hostNamespaces, to);
  const sourceIp = at(network.hosts, from).ip;
  const sinkIp = at(network.hosts, to).ip;
  await source.run("ip", ["route", "replace", sinkIp, "dev", "eth0", "congctl", congestionControl]);
  const server = teardown.keep(await sink.listen(sinkIp));
  const accepted = once(server, "connection") as Promise<[Socket]>;
  const sender = await source.connect({ ip: sourceIp, port: 0 }, { ip: sinkIp, port: portOf(server) });
  const [receiver] = await accepted;
  for (const socket of [sender, receiver]) teardown.add(() => socket.on("error", () => {}).destroy());
  const zeros = Buffer.alloc(1e6);
  const send = (error?: Error | null): unknown => error || sender.write(zeros, send);
  send();
  receiver.resume();
  return () => receiver.bytesRead;
}

export function besideTcp(): Promise<Row[]> {
  return Deployment.run({ ...onBridge(K + 2), rate: GIGABIT }, async (deployment) => {
    const { client, roots } = deployment;
    const stripe = new PlacedStripe(roots, { code: `rs-${K}-1`, shards: encode(`rs-${K}-1`, 128e6) });
    await flushDisks();

    /** The flow's rate in Mbit/s while a repair runs. */
    const measure = (ends: readonly [number, number], control: string, via: Via, transport: Transport) => () =>
      withTeardown(async (teardown) => {
        const arrived = await startFlow(deployment, ends, control, teardown);
        await sleep(SETTLE_MS);
        const { ended } = await startRepair(client, stripe.request({ via, transport, overwrite: true }));
        const bytes = arrived();
        const time = performance.now();
        const { setbacks } = await ended;
        const megabits = (8e-3 * (arrived() - bytes)) / (performance.now() - time);
        if (stripe.outcome() !== "exact" || setbacks.length > 0) throw new Error("the repair went wrong");
        return megabits;
      });

    const rows: Row[] = [];
    for (const control of ["cubic", "bbr"]) {
      for (const [link, ends, via, transport] of [
        ["the receiver's link", [BYSTANDER, RECEIVER], "chain", "udp"],
        ["the receiver's link", [BYSTANDER, RECEIVER], "chain", "tcp"],
        ["the receiver's link", [BYSTANDER, RECEIVER], "host", "udp"],
        ["the receiver's link", [BYSTANDER, RECEIVER], "host", "tcp"],
        ["a survivor's link", [SURVIVOR, BYSTANDER], "chain", "udp"],
        ["a survivor's link", [SURVIVOR, BYSTANDER], "chain", "tcp"],
      ] as const) {
        const [measured = 0] = await medians([measure(ends, control, via, transport)], 3);
        const what = `A ${control} flow on ${link} beside a repair via ${via} over ${transport}, k = ${K}, against the link`;
        rows.push({ what, measured, baseline: 8e-6 * GIGABIT, unit: "Mbit/s", minRatio: 0.3 });
      }
    }
    return rows;
  });
}
