/** Checks a whole stripe by its shards' fingerprints, and locates the damage in it. */
import type { CodeChoice, KnownCode } from "../../../coding/code-names.js";
import { identifyCode } from "../../../coding/stripe/identify.js";
import type { ScrubResult } from "../../../protocol/generated/netec/v1/ScrubResult.js";
import { InputError, NetecError } from "../../../util/errors.js";
import { withTeardown } from "../../../util/teardown.js";
import { AgentReader } from "../agent-reader.js";
import type { Location, RepairContext, Survivor } from "../request.js";
import { type ShardFiles, statShards } from "../stat.js";
import { Findings } from "./findings.js";
import { StripeCheck } from "./stripe-check.js";

const AUTO_IS_UNCERTAIN =
  "a code that is not built in could look the same as this damage; name the code to rule that out";

export interface ScrubRequest {
  readonly codeChoice: CodeChoice;
  readonly shards: readonly Location[];
  readonly shardCount: number;
}

async function findCode(
  { codeChoice: choice, shardCount }: ScrubRequest,
  files: ShardFiles,
  reader: AgentReader,
): Promise<{ known: KnownCode; whyUnconfirmed?: string }> {
  if (choice.code) return { known: choice };
  const lost = files.absent.map(({ location }) => location.shard);
  const { code, whyUnconfirmed } = await identifyCode({ choice, files: files.present, lost, shardCount }, reader);
  // An absent file may be an empty data shard of another code.
  if (whyUnconfirmed && lost.length > 0) throw new NetecError(`the code may be ${code.name}, but ${whyUnconfirmed}`);
  return { known: { code }, whyUnconfirmed };
}

async function scrubFiles(
  request: ScrubRequest,
  files: ShardFiles,
  reader: AgentReader,
  findings: Findings,
): Promise<ScrubResult> {
  const found = await findCode(request, files, reader).catch((error) => {
    if (!(error instanceof NetecError) || error instanceof InputError) throw error;
    findings.undecided.add(error.message);
    return undefined;
  });
  if (!found) return findings.resultFor("auto");

  const check = new StripeCheck(found.known, files, reader, findings);
  const located = await check.run();
  for (const { location, cause, isMissing } of files.absent) {
    if (check.empty.includes(location.shard)) continue;
    if (isMissing) findings.markDamaged(location, cause);
    else findings.markUndecided(location, cause);
  }
  for (const shard of located.filter((shard) => !request.shards.some((location) => location.shard === shard)))
    findings.undecided.add(`shard ${shard} was not listed, and is not empty as the others' lengths suggest`);
  const whyAutoIsUncertain = !request.codeChoice.code && located.length > 0 ? AUTO_IS_UNCERTAIN : undefined;
  return findings.resultFor(found.known.code.name, check.whyUnconfirmed ?? found.whyUnconfirmed ?? whyAutoIsUncertain);
}

/** Scrubs one stripe. The agents read every shard, but only the fingerprints cross the network. */
export function scrubStripe(
  context: RepairContext,
  request: ScrubRequest,
  signal: AbortSignal,
  onProgress: (bytesDone: number, bytes: number) => void,
): Promise<ScrubResult> {
  return withTeardown(async (teardown) => {
    const files = await statShards(context, request.shards, signal);
    const total = files.present.length * Math.max(0, ...files.present.map(({ bytes }) => bytes));
    let done = 0;
    const advance = (bytes: number): void => {
      done = Math.min(total, done + bytes);
      onProgress(done, total);
    };
    const findings = new Findings();
    const onFault = (file: Survivor, cause: string): void => findings.markUndecided(file, cause);
    const reader = teardown.keep(new AgentReader(context, files.present, { signal, onProgress: advance, onFault }));
    const result = await scrubFiles(request, files, reader, findings);
    signal.throwIfAborted();
    return result;
  });
}
