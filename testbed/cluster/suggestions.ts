/** The commands that `netec up` offers for trying its cluster. */
import { join } from "node:path";
import { firstName, isAbsent, type SampleStripe } from "./sample.js";

const DEFAULT_REPLICAS = 3;

export interface Suggestion {
  readonly purpose: string;
  /** The words that follow `netec`, without any quoting. */
  readonly words: readonly string[];
}

/** What the commands refer to. */
export interface SuggestionParts {
  readonly directory: string;
  /** The controller's address, as `--controller` takes it. */
  readonly controller: string;
  readonly stripe: SampleStripe;
  readonly file: string;
  readonly hostCount: number;
  /** A rate limit that makes the repair slow enough to watch, if the links do not. */
  readonly maxRate?: string;
}

/** Lists commands that succeed if they are run in order. The files that they create have names that are free. */
export async function suggestCommands(parts: SuggestionParts): Promise<Suggestion[]> {
  const { directory, stripe, file, hostCount, maxRate } = parts;
  const { code, shards, sha256 } = stripe;
  const suggest = (purpose: string, command: string, ...words: string[]): Suggestion => ({
    purpose,
    words: [command, "--controller", parts.controller, ...words],
  });
  const freePath = async (stem: string, extension: string = ""): Promise<string> => {
    const pathOf = (name: string): string => join(directory, name + extension);
    return pathOf(await firstName(stem, (name) => isAbsent(pathOf(name))));
  };

  const stripeWords = ["--code", code.name, ...shards.map(({ host, path }) => `${host}:${path}`)];
  // With no spare survivor, only a checksum can confirm the shard.
  const checksum = shards.length > code.k + 1 ? [] : ["--sha256", sha256];
  const rateLimit = maxRate ? ["--max-rate", maxRate] : [];
  const repairWords = ["--overwrite", "--lost", "0", ...checksum, ...rateLimit, ...stripeWords];
  const replicas = hostCount < DEFAULT_REPLICAS ? ["--replicas", String(hostCount)] : [];
  const list = await freePath("blocks", ".json");
  return [
    suggest("Rebuild shard 0 of the sample stripe, and watch that in the live view", "repair", ...repairWords),
    suggest("Check that the stripe's shards agree", "scrub", ...stripeWords),
    suggest("Store a file as replicas", "write", file, "--list", list, ...replicas),
    suggest("Read it back", "read", list, "--out", await freePath("copy")),
    suggest("Show the switches and the agents", "status"),
    suggest("Probe each host's path through the switches", "doctor"),
  ];
}
