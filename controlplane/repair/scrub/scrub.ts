/** Checks a whole stripe by its shards' fingerprints, and locates the damage in it. */
import type { CodeChoice, KnownCode } from "../../../coding/code-names.js";
import { identifyCode } from "../../../coding/stripe/identify.js";
import type { ScrubResult } from "../../../protocol/generated/netec/v1/ScrubResult.js";
import { InputError, NetecError } from "../../../util/errors.js";
import { withTeardown } from "../../../util/teardown.js";
import { AgentReader } from "../agent-reader.js";
import type { Location, RepairContext, Survivor } from "../job.js";
import { type Census, statShards } from "../stat.js";
import { Findings } from "./findings.js";
import { StripeCheck } from "./stripe-check.js";

const AUTO_DOUBT = "a code that is not built in could look the same as this damage; name the code to rule that out";

export interface ScrubOrder {
  readonly codeChoice: CodeChoice;
  readonly shards: readonly Location[];
  readonly shardCount: number;
}

async function findCode(
  { codeChoice: choice, shardCount }: ScrubOrder,
  census: Census,
  reader: AgentReader,
): Promise<{ known: KnownCode; doubt?: string }> {
  if (choice.code) return { known: choice };
  const lost = census.absent.map(({ location }) => location.shard);
  const { code, doubt } = await identifyCode({ choice, files: census.present, lost, shardCount }, reader);
  // An absent file may be an empty data shard of another code.
  if (doubt && lost.length > 0) throw new NetecError(`the code may be ${code.name}, but ${doubt}`);
  return { known: { code }, doubt };
}

async function scrubFiles(
  order: ScrubOrder,
  census: Census,
  reader: AgentReader,
  findings: Findings,
): Promise<ScrubResult> {
  const found = await findCode(order, census, reader).catch((error) => {
    if (!(error instanceof NetecError) || error instanceof InputError) throw error;
    findings.undecided.add(error.message);
    return undefined;
  });
  if (!found) return findings.resultFor("auto");

  const check = new StripeCheck(found.known, census, reader, findings);
  const located = await check.run();
  for (const { location, cause, isMissing } of census.absent.filter(
    ({ location }) => !check.empty.includes(location.shard),
  )) {
    if (isMissing) findings.blame(location, cause);
    else findings.leaveOpen(location, cause);
  }
  for (const shard of located.filter((shard) => !order.shards.some((location) => location.shard === shard)))
    findings.undecided.add(`shard ${shard} was not listed, and is not empty as the others' lengths suggest`);
  const autoDoubt = !order.codeChoice.code && located.length > 0 ? AUTO_DOUBT : undefined;
  return findings.resultFor(found.known.code.name, check.doubt ?? found.doubt ?? autoDoubt);
}

export function scrubStripe(
  context: RepairContext,
  order: ScrubOrder,
  signal: AbortSignal,
  onProgress: (bytesDone: number, bytes: number) => void,
): Promise<ScrubResult> {
  return withTeardown(async (teardown) => {
    const census = await statShards(context, order.shards, signal);
    const total = census.present.length * Math.max(0, ...census.present.map(({ bytes }) => bytes));
    let done = 0;
    const advance = (bytes: number): void => {
      done = Math.min(total, done + bytes);
      onProgress(done, total);
    };
    const findings = new Findings();
    const onFault = (file: Survivor, cause: string): void => findings.leaveOpen(file, cause);
    const reader = teardown.keep(new AgentReader(context, census.present, { signal, onProgress: advance, onFault }));
    const result = await scrubFiles(order, census, reader, findings);
    signal.throwIfAborted();
    return result;
  });
}
