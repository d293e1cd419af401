/** Converts the list of copies that a multicast group or a clone session makes to and from P4Runtime messages. */
import { checkArray, checkInteger, checkMembers, MAX_UINT32 } from "./checks.js";
import type { ReplicaMessage } from "./messages.js";
import { decodeValue } from "./values.js";

/** One copy of a packet. Egress can tell copies apart by `instance`, which defaults to 0. */
export interface Replica {
  readonly port: number;
  readonly instance?: number;
}

const REPLICA_MEMBERS: readonly (keyof Replica)[] = ["port", "instance"];

/** Checks replicas and builds their messages. */
export function encodeReplicas(replicas: readonly Replica[] | undefined): ReplicaMessage[] {
  const list = replicas ?? [];
  checkArray(list, "replicas");
  return Array.from(list, (replica) => {
    checkMembers(replica, REPLICA_MEMBERS, "a replica");
    const { port, instance = 0 } = replica;
    return {
      egressPort: checkInteger(port, 0, MAX_UINT32, "a replica's port"),
      instance: checkInteger(instance, 0, MAX_UINT32, "a replica's instance"),
    };
  });
}

/** Decodes replicas that were read from a device, whichever way its P4Runtime version gives ports. */
export function decodeReplicas(replicas: readonly ReplicaMessage[]): Replica[] {
  return replicas.map(({ egressPort, port, instance = 0 }) => ({
    port: egressPort ?? Number(decodeValue(port)),
    instance,
  }));
}
