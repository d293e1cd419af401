/** The client's errors, and how they are decoded from gRPC's. */
import { type ServiceError, status } from "@grpc/grpc-js";
import { NetecError } from "../../util/errors.js";
import { describeEntity, type Entity } from "./entities.js";
import { P4Error, RpcStatus, type UPDATE_TYPES } from "./messages.js";

/** A gRPC status name, such as `ALREADY_EXISTS`. */
export type StatusName = keyof typeof status;

/** One change to a device's tables or groups. */
export interface Update {
  readonly type: keyof typeof UPDATE_TYPES;
  readonly entity: Entity;
}

/** An update that the device refused, and its reason. */
export interface UpdateFailure {
  /** The update's position in the list that was written. */
  readonly index: number;
  readonly update: Update;
  readonly code: StatusName;
  readonly message: string;
}

/** An `UpdateFailure` for any kind of update, such as one of a register's cell. */
export type Refusal<Item> = Omit<UpdateFailure, "update"> & { readonly update: Item };

/** The name of a gRPC status code. Protobuf omits a zero, so a missing code is `OK`. */
export function statusName(code: number = 0): StatusName {
  return (status[code] ?? "UNKNOWN") as StatusName;
}

/** A call to the device failed, or the connection did. */
export class P4RuntimeError extends NetecError {
  override name: string = "P4RuntimeError";
  readonly code: StatusName;
  /** The P4Runtime method, such as `Read` or `StreamChannel`, if a call to it failed as a whole. */
  readonly method: string | undefined;

  constructor(code: StatusName, message: string, method?: string) {
    super(message);
    this.code = code;
    this.method = method;
  }
}

/**
 * The device refused some updates. Of the first `attempted` updates, all but the `failures` took effect. The rest were
 * not sent.
 */
export class WriteError extends P4RuntimeError {
  override name: string = "WriteError";
  readonly failures: readonly UpdateFailure[];
  readonly attempted: number;

  constructor(failures: readonly [UpdateFailure, ...UpdateFailure[]], attempted: number) {
    const [{ update, code, message }] = failures;
    const more = failures.length > 1 ? `, and ${failures.length - 1} more updates` : "";
    super(code, `the switch refused to ${update.type} ${describeEntity(update.entity)} (${code}: ${message})${more}`);
    this.failures = failures;
    this.attempted = attempted;
  }
}

/** The error for a refusal that a `WriteError` cannot hold. `what` says what was tried, as in "write cells[1]". */
export function refusalError(what: string, { code, message }: Refusal<unknown>): P4RuntimeError {
  return new P4RuntimeError(code, `the switch refused to ${what} (${code}: ${message})`);
}

/** Wraps the gRPC error of a call to `method`. */
export function rpcError(method: string, error: ServiceError): P4RuntimeError {
  // A call on a closed channel throws a plain Error.
  const code = error.code === undefined ? "UNAVAILABLE" : statusName(error.code);
  const cause = error.details ?? error.message;
  const what = method === "StreamChannel" ? "the P4Runtime stream" : method;
  return new P4RuntimeError(code, `${what} failed (${code}${cause ? `: ${cause}` : ""})`, method);
}

/**
 * Finds which updates of a batch failed. The Write's own status is only UNKNOWN, and a trailer holds one status per
 * update. `firstIndex` is where the batch starts in `updates`.
 */
export function decodeFailures<Item extends object>(
  error: ServiceError,
  updates: readonly Item[],
  firstIndex: number,
): Refusal<Item>[] {
  const [trailer] = error.metadata?.get("grpc-status-details-bin") ?? [];
  if (!(trailer instanceof Uint8Array)) return [];
  return (RpcStatus.decode(trailer).details ?? []).flatMap(({ value = new Uint8Array() }, offset) => {
    const { canonicalCode, message = "" } = P4Error.decode(value);
    const index = firstIndex + offset;
    const update = updates[index];
    return canonicalCode && update ? [{ index, update, code: statusName(canonicalCode), message }] : [];
  });
}
