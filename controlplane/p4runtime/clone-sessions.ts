/** Converts clone sessions to and from P4Runtime messages. */
import { checkInteger, checkMembers, MAX_INT32, MAX_UINT32 } from "./checks.js";
import type { EntityMessage } from "./messages.js";
import { decodeReplicas, encodeReplicas, type Replica } from "./replicas.js";

/** Says where the copies go when a program clones a packet to this session. */
export interface CloneSession {
  /** The ID that the program gives when it clones. It is at least 1. */
  readonly session: number;
  readonly replicas?: readonly Replica[];
  /** The copies' class of service. The default is 0, and BMv2 supports no other. */
  readonly classOfService?: number;
  /** Copies are cut to this length. The default, 0, leaves them whole, and BMv2 supports no other. */
  readonly packetLengthBytes?: number;
}

const SESSION_MEMBERS: readonly (keyof CloneSession)[] = ["session", "replicas", "classOfService", "packetLengthBytes"];

/** Checks a session and builds its message. `keyOnly` leaves out all but its ID, as for a deletion. */
export function encodeCloneSession(session: CloneSession, keyOnly: boolean): EntityMessage {
  checkMembers(session, SESSION_MEMBERS, "a clone session");
  const sessionId = checkInteger(session.session, 1, MAX_UINT32, "a clone session's ID");
  if (keyOnly) return { packetReplicationEngineEntry: { cloneSessionEntry: { sessionId } } };
  const { replicas, classOfService = 0, packetLengthBytes = 0 } = session;
  const cloneSessionEntry = {
    sessionId,
    replicas: encodeReplicas(replicas),
    classOfService: checkInteger(classOfService, 0, MAX_UINT32, "a clone session's classOfService"),
    packetLengthBytes: checkInteger(packetLengthBytes, 0, MAX_INT32, "a clone session's packetLengthBytes"),
  };
  return { packetReplicationEngineEntry: { cloneSessionEntry } };
}

/** Decodes a session that was read from a device. */
export function decodeCloneSession(entity: EntityMessage): Required<CloneSession> {
  const entry = entity.packetReplicationEngineEntry?.cloneSessionEntry ?? {};
  return {
    session: entry.sessionId ?? 0,
    replicas: decodeReplicas(entry.replicas ?? []),
    classOfService: entry.classOfService ?? 0,
    packetLengthBytes: entry.packetLengthBytes ?? 0,
  };
}
