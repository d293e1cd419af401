/** Asks the agents which survivors they really have, and how long those are. */
import { isDataShard } from "../../core/codes.js";
import { deferred, unlessAborted, within } from "../../core/deferred.js";
import { InputError } from "../../core/errors.js";
import { findRepair, planRepair } from "../../core/repair-plan.js";
import { lengthObstacle, stripeLength, suitsStripe } from "../../core/stripe-length.js";
import { describeFault, type Job, type Location, type Plant, type Survivor } from "./job.js";

/** After this, a host that has not answered is waited for only if the others leave no survivor to spare. */
const STRAGGLER_MS = 1000;

export interface Stripe {
  /** In the caller's order. */
  readonly survivors: readonly Survivor[];
  /** The length of a parity shard. */
  readonly bytes: number;
  /** The length of the lost one. */
  readonly shardBytes: number;
  /** Shards that are present, but left out because their length is impossible. */
  readonly misfits: readonly number[];
  /** Set if the shard may go on past `shardBytes`: survivors that were all cut short would agree with one another. */
  readonly dispute?: string;
}

/** Each survivor's length, or why it has none. */
async function stat(plant: Plant, job: Job): Promise<Map<Location, number | string>> {
  const answers = new Map<Location, number | string>();
  const enough = deferred();
  let isLate = false;
  const checkEnough = (): void => {
    const present = job.survivors.filter((survivor) => typeof answers.get(survivor) === "number");
    const terms =
      isLate &&
      findRepair(
        job.code,
        job.lost.shard,
        present.map(({ shard }) => shard),
      );
    if (answers.size === job.survivors.length || (terms && terms.length < present.length)) enough.resolve();
  };
  for (const host of new Set(job.survivors.map(({ host }) => host))) {
    const held = job.survivors.filter((survivor) => survivor.host === host);
    plant
      .agentOf(host)
      .stat(held.map(({ path }) => path))
      .then((results) => {
        for (const [index, survivor] of held.entries())
          answers.set(survivor, typeof results === "string" ? results : (results[index] ?? "its agent left it out"));
        checkEnough();
      });
  }
  const answered = unlessAborted(enough.promise, job.signal);
  await within(STRAGGLER_MS, answered);
  isLate = true;
  checkEnough();
  await answered;
  return new Map(answers);
}

export async function survey(plant: Plant, job: Job): Promise<Stripe> {
  const { code, lost, length } = job;
  const answers = await stat(plant, job);
  const present = job.survivors.flatMap((survivor) => {
    const answer = answers.get(survivor) ?? "its agent is slow to answer";
    if (typeof answer === "number") return { ...survivor, bytes: answer };
    job.onSetback(describeFault(survivor, answer), survivor.shard);
    return [];
  });
  const bytes = stripeLength(code, present);
  const misfits = present.filter((survivor) => !suitsStripe(code, survivor.shard, survivor.bytes, bytes));
  for (const misfit of misfits)
    job.onSetback(
      describeFault(
        misfit,
        misfit.bytes % (code.field.bits / 8) === 0
          ? `it has ${misfit.bytes} B, but the stripe's length is ${bytes} B`
          : `its ${misfit.bytes} B are no whole number of the 16-bit symbols of ${code.name}`,
      ),
      misfit.shard,
    );
  const survivors = present.filter((survivor) => !misfits.includes(survivor));
  // With too few survivors the length means nothing, so that is said first.
  planRepair(
    code,
    lost.shard,
    survivors.map(({ shard }) => shard),
  );

  const obstacle = length === undefined ? undefined : lengthObstacle(code, lost.shard, length, bytes);
  if (obstacle) throw new InputError(`the length given ${obstacle}`);
  if (length === undefined && isDataShard(code, lost.shard) && survivors.some((survivor) => survivor.bytes !== bytes))
    job.onSetback(
      `the survivors differ in length; shard ${lost.shard} gets the stripe's ${bytes} B, since its own was not given`,
    );
  const longer = misfits.find((misfit) => misfit.bytes > bytes);
  const dispute =
    longer && length === undefined
      ? `shard ${longer.shard} has ${longer.bytes} B and the others at most ${bytes} B, so either it has grown or they were ` +
        "cut short: leave the damaged ones out, or give the lost shard's length or checksum"
      : undefined;
  return { survivors, bytes, dispute, shardBytes: length ?? bytes, misfits: misfits.map(({ shard }) => shard) };
}
