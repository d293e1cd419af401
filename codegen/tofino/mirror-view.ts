/** Computes the values that the TNA templates of a program that only mirrors refer to. */

import { IPV4_BYTES } from "../../protocol/wire.js";
import { range } from "../../util/arrays.js";
import type { Profile } from "../profile/schema.js";
import type { Chip } from "./chips.js";
import { MIRROR_STAGES, mirrorTableStages } from "./mirror-layout.js";

/** A TCP header has 5 to 15 words. */
const TCP_HEADERS = range(11).map((extra) => ({ words: 5 + extra, bytes: IPV4_BYTES + 4 * (5 + extra) }));
/** The number of entries in `copy_kinds` that do not match on the header's length. */
const OTHER_KINDS = 6;

/** Returns the Handlebars context that is added to the shared one. `at` maps each table to its stage. */
export function mirrorView(profile: Profile, chip: Chip): object {
  const at = mirrorTableStages(profile, chip);
  const withStages = <Part extends { name: string }>(parts: readonly Part[]): object[] =>
    parts.map((part) => ({ ...part, stage: at[`${part.name}_check`] }));
  const start = { value: "own_start", isFinal: true };
  return {
    chip,
    at,
    lastStage: MIRROR_STAGES - 1,
    tcpHeaders: TCP_HEADERS,
    lengthsSize: 2 * TCP_HEADERS.length + 1,
    copyKindsSize: TCP_HEADERS.length + OTHER_KINDS,
    // PredecessorGuard's registers that keep a high-water mark.
    marks: withStages([
      {
        name: "sent",
        doc: "The end of the data that the predecessor has sent.",
        initial: "end",
        raisedBy: "KIND_DATA",
      },
      { name: "acked", doc: "The successor's highest ACK number.", initial: "0", raisedBy: "KIND_ACK" },
    ]),
    // CopyRewriter's registers that keep a value with its pipeline's tag. A final value is written once per tag.
    tagged: withStages([
      {
        name: "client_start",
        doc: "Where the client's data starts, learnt from its first SYN.",
        writtenBy: "KIND_CLIENT_SYN",
        ...start,
      },
      {
        name: "hop_start",
        doc: "Where the predecessor's data starts, learnt from its first SYN.",
        writtenBy: "KIND_HOP_SYN",
        ...start,
      },
      {
        name: "ack",
        doc: "The last ACK number that the predecessor sent to the replica.",
        writtenBy: "KIND_HOP_ACK",
        value: "hdr.tcp.ack",
        isFinal: false,
      },
    ]),
  };
}
