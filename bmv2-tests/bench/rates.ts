/** Repairs between separate processes, over links whose rate the kernel limits. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { at, range, sum } from "../../util/arrays.js";
import { plot } from "../../util/plot.js";
import { Deployment } from "../support/deployment.js";
import { encode, PlacedStripe, startRepair } from "../support/stripes.js";
import { exactRepair, medians, millisecondsOf, type Row, type Settings } from "./measure.js";

/** 4 Mbit/s, in bytes per second. At twice that, ten senders and BMv2 begin to wait for a small machine's CPUs. */
const RATE = 5e5;
const SHARD_BYTES = 2e6;
const SAMPLE_MS = 250;
const PHASE_SAMPLES = 12;

/** `share` is the fraction of k that the speed-up must reach. */
async function speedUps(ks: readonly number[], share: number, transport?: "tcp"): Promise<(Row & { k: number })[]> {
  const rows: (Row & { k: number })[] = [];
  for (const k of ks) {
    const r = 1 + Math.floor(k / 3);
    const settings = transport ? ["features.tcpProxy=true"] : [];
    await Deployment.run({ hosts: k + r, rate: RATE, settings }, async ({ client, roots }) => {
      const stripe = new PlacedStripe(roots, { code: `rs-${k}-${r}`, shards: encode(`rs-${k}-${r}`, SHARD_BYTES) });
      const [measured = 0, baseline = 0] = await medians(
        (["host", "switch"] as const).map(
          (via) => () => millisecondsOf(() => exactRepair(client, stripe, via, transport)),
        ),
        3,
      );
      const what = `A 2 MB repair at 4 Mbit/s, k = ${k}: on the host over tcp, against the switch over ${transport ?? "udp"}`;
      rows.push({ k, what, measured, baseline, unit: "ms", minRatio: share * k });
    });
  }
  return rows;
}

export function tcpSpeedUp(): Promise<Row[]> {
  return speedUps([3, 6], 0.8, "tcp");
}

export async function speedUp({ plots }: Settings): Promise<Row[]> {
  const rows = await speedUps([3, 6, 10], 0.85);
  const line = (name: string, slope: number) =>
    ({
      name,
      style: "dashes",
      points: [
        [0, 0],
        [11, 11 * slope],
      ],
    }) as const;
  const svg = plot(
    "Repair through the switch, against decoding on the host",
    { title: "survivors read, k", max: 11, step: 1 },
    { title: "times as fast", max: 12, step: 2 },
    [
      { name: "measured", style: "dots", points: rows.map(({ k, measured, baseline }) => [k, measured / baseline]) },
      {
        name: "NetEC paper",
        style: "dots",
        points: [
          [3, 2.7],
          [6, 6.8],
        ],
      },
      line("k", 1),
      line("0.85 k", 0.85),
    ],
  );
  if (plots) writeFileSync(join(plots, "speed-up.svg"), svg);
  return rows;
}

/** One of three senders is slowed to a quarter, and later restored. */
export function throttledSender({ plots }: Settings): Promise<Row[]> {
  return Deployment.run({ hosts: 5, rate: RATE }, async (deployment) => {
    const { client, roots } = deployment;
    const stripe = new PlacedStripe(roots, { code: "rs-3-2", shards: encode("rs-3-2", 4e6) });
    const { ended } = await startRepair(client, stripe.request({ via: "switch" }));
    const sample = () => ({ seconds: performance.now() / 1000, bytes: deployment.sentBytes() });
    const samples = [sample()];
    for (const rate of [RATE, RATE / 4, RATE]) {
      await deployment.throttle(1, rate);
      for (const _ of range(PHASE_SAMPLES)) samples.push(await sleep(SAMPLE_MS).then(sample));
    }
    const { setbacks } = await ended;
    if (stripe.outcome() !== "exact" || setbacks.length > 0) throw new Error("the throttled repair went wrong");

    const megabits = (host: number, from: number, to: number): number => {
      const a = at(samples, from);
      const b = at(samples, to);
      return (8e-6 * (at(b.bytes, host) - at(a.bytes, host))) / (b.seconds - a.seconds);
    };
    const svg = plot(
      "One sender's link is slowed to 1 Mbit/s for three seconds",
      { title: "seconds", max: 9.5, step: 1 },
      { title: "Mbit/s sent", max: 5, step: 1 },
      [1, 2, 3].map((host) => ({
        name: host === 1 ? "slowed sender" : `sender ${host}`,
        style: "line",
        points: samples.slice(1).map(({ seconds }, n) => [seconds - at(samples, 0).seconds, megabits(host, n, n + 1)]),
      })),
    );
    if (plots) writeFileSync(join(plots, "throttle.svg"), svg);

    const slow = (host: number): number => megabits(host, PHASE_SAMPLES + 1, 2 * PHASE_SAMPLES);
    const counters = at((await client.status()).switches, 0).counters;
    const overflow = (await deployment.droppedFrames()) + sum([counters.stale ?? 0, counters.out_of_bounds ?? 0]);
    return [
      {
        what: "The faster of two free senders, against the slowed one",
        measured: Math.max(slow(2), slow(3)),
        baseline: slow(1),
        unit: "Mbit/s",
        maxRatio: 1.05,
      },
      {
        what: "Packets that a queue or the ring had no room for, against results",
        measured: overflow,
        baseline: counters.result ?? 0,
        unit: "packets",
        maxRatio: 0,
      },
    ];
  });
}

export function readUnderLoad(): Promise<Row[]> {
  return Deployment.run({ hosts: 5, rate: RATE }, async ({ client, roots }) => {
    const stripe = new PlacedStripe(roots, { code: "rs-3-2", shards: encode("rs-3-2", 8e6) });
    const read = (): Promise<number> =>
      millisecondsOf(async () => {
        for await (const { offset, data } of client.read({ shard: stripe.request().shard, bytes: 1e6 }))
          if (!data.equals(stripe.original.subarray(offset, offset + data.length))) throw new Error("a wrong read");
      });
    const [baseline = 0] = await medians([read], 3);
    await Promise.all(range(4).map((n) => startRepair(client, stripe.request({ suffix: `.${n}` }))));
    const [measured = 0] = await medians([read], 3);
    return [
      {
        what: "A 1 MB degraded read beside four repairs on its links, against one alone",
        measured,
        baseline,
        unit: "ms",
      },
    ];
  });
}
