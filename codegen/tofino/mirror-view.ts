/** What the TNA templates of a program that only mirrors print. */

import { IPV4_BYTES } from "../../protocol/wire.js";
import { range } from "../../util/arrays.js";
import type { Profile } from "../profile/schema.js";
import type { Chip } from "./chips.js";
import { MIRROR_STAGES, mirrorStagesOf } from "./mirror-layout.js";

/** A TCP header has 5 to 15 words. */
const TCP_HEADERS = range(11).map((extra) => ({ words: 5 + extra, bytes: IPV4_BYTES + 4 * (5 + extra) }));
/** The entries of `copy_kinds` that do not go by the header's length. */
const OTHER_KINDS = 6;

export function mirrorView(profile: Profile, chip: Chip): object {
  const at = mirrorStagesOf(profile, chip);
  const placed = <Part extends { name: string }>(parts: readonly Part[]): object[] =>
    parts.map((part) => ({ ...part, stage: at[`${part.name}_check`] }));
  const start = { value: "own_start", isFinal: true };
  return {
    chip,
    at,
    lastStage: MIRROR_STAGES - 1,
    tcpHeaders: TCP_HEADERS,
    lengthsSize: 2 * TCP_HEADERS.length + 1,
    copyKindsSize: TCP_HEADERS.length + OTHER_KINDS,
    marks: placed([
      { name: "sent", doc: "The end of what the predecessor has sent.", initial: "end", raisedBy: "KIND_DATA" },
      { name: "acked", doc: "The successor's greatest ACK number.", initial: "0", raisedBy: "KIND_ACK" },
    ]),
    tagged: placed([
      { name: "client_start", doc: "From the client's first SYN.", writtenBy: "KIND_CLIENT_SYN", ...start },
      { name: "hop_start", doc: "From the predecessor's first SYN.", writtenBy: "KIND_HOP_SYN", ...start },
      {
        name: "ack",
        doc: "What the predecessor last told the replica.",
        writtenBy: "KIND_HOP_ACK",
        value: "hdr.tcp.ack",
        isFinal: false,
      },
    ]),
  };
}
