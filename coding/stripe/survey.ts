/** The part of a repair's survey that needs only the files' lengths. The controller and the demo both use it. */
import type { KnownCode } from "../code-names.js";
import type { Code } from "../codes.js";
import {
  allReach,
  type Measurement,
  measureStripe,
  type SizedShard,
  type WrongLength,
  whyLengthIsImpossible,
  withoutEmptyShards,
} from "./lengths.js";

/** What the caller has said about the shard to rebuild. */
export interface WantedShard {
  readonly shard: number;
  readonly length?: number;
  /** The size of the object that the stripe stores. */
  readonly objectBytes?: number;
}

export interface LengthSurvey<File extends SizedShard> {
  readonly measurement: Measurement<File>;
  /** True if every file reaches the length that was given. Nothing beyond it is needed, so no file is too short. */
  readonly isLengthEnough: boolean;
  /** The files that the repair may read, and those that it must skip. */
  readonly survivors: readonly File[];
  readonly skipped: readonly WrongLength<File>[];
  /** The code to plan the repair with. It asks for none of the data shards that are known to be empty. */
  readonly planningCode: Code;
  /** The length of the wanted shard or, if that is not known, its upper bound. */
  readonly shardBytes: number;
  /** Why the length that was given is impossible, if it is. The words follow "the length". */
  readonly lengthError?: string;
}

/** `dropped` are shards whose files turned out to be unusable. They must not be mistaken for empty shards. */
export function surveyLengths<File extends SizedShard>(
  known: KnownCode,
  files: readonly File[],
  { shard, length, objectBytes }: WantedShard,
  dropped: readonly number[] = [],
): LengthSurvey<File> {
  const { code } = known;
  const given = length === undefined ? undefined : { shard, bytes: length };
  const measurement = measureStripe(known, files, { without: [shard, ...dropped], given, objectBytes });
  const isLengthEnough = length !== undefined && allReach(code, files, length);
  return {
    measurement,
    isLengthEnough,
    survivors: isLengthEnough ? files : measurement.usable,
    skipped: isLengthEnough ? [] : measurement.wrongLengths,
    planningCode: withoutEmptyShards(code, measurement.empty),
    shardBytes: length ?? measurement.lengthOf(shard).max,
    lengthError: length === undefined ? undefined : whyLengthIsImpossible(code, shard, length, files),
  };
}
