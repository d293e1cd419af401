/** Tells the errors of a switch that trying again cannot cure from those that pass, and gives the former names. */
import { InputError } from "../../util/errors.js";
import { P4RuntimeError, type StatusName, WriteError } from "../p4runtime/index.js";

/** The names that `netec status` and the log give. They are part of the API. */
export type PermanentErrorName =
  "wrong-device-id" | "not-authorised" | "unsupported-call" | "bad-program" | "program-refused" | "entry-refused";

/** An error that lasts until someone changes the switch, the program or the fabric file. */
export interface PermanentError {
  readonly name: PermanentErrorName;
  /** False if the server's code says nothing of the cause. Such an error counts as permanent only once it recurs. */
  readonly isCertain: boolean;
}

/** The codes by which a server says that the request itself is at fault. */
const BAD_REQUEST_CODES: readonly StatusName[] = ["INVALID_ARGUMENT", "OUT_OF_RANGE", "UNIMPLEMENTED"];
/** These may have a passing cause. bf_switchd answers UNKNOWN for every error of the driver, a full table included. */
const VAGUE_CODES: readonly StatusName[] = ["UNKNOWN", "INTERNAL", "RESOURCE_EXHAUSTED"];

function isWrongDeviceId({ method, code, message }: P4RuntimeError): boolean {
  // Stratum holds an election for any ID but 0, and looks the ID up only when it is given a program.
  // So does BMv2, but its code says nothing, so only the words show that it has no such device.
  if (method === "SetForwardingPipelineConfig") return code === "NOT_FOUND" || /trying to assign device/.test(message);
  if (method !== "StreamChannel") return false;
  // It refuses 0 with the code that P4Runtime has for an election ID in use, so only the words tell the two apart.
  const isAboutDevice = /\b(device|node)\b/i.test(message) && !/election/i.test(message);
  return code === "NOT_FOUND" || (code === "INVALID_ARGUMENT" && isAboutDevice);
}

/** Whether the switch refused a connection because another one has the same election ID. */
export function isElectionClash(error: unknown): boolean {
  if (!(error instanceof P4RuntimeError)) return false;
  return error.method === "StreamChannel" && error.code === "INVALID_ARGUMENT" && !isWrongDeviceId(error);
}

function refusal(name: PermanentErrorName, code: StatusName): PermanentError | undefined {
  if (BAD_REQUEST_CODES.includes(code)) return { name, isCertain: true };
  return VAGUE_CODES.includes(code) ? { name, isCertain: false } : undefined;
}

/** Names an error from connecting or attaching to a switch. It returns nothing if the error may pass by itself. */
export function permanentErrorOf(error: unknown): PermanentError | undefined {
  if (error instanceof InputError) return { name: "bad-program", isCertain: true };
  if (!(error instanceof P4RuntimeError)) return undefined;
  const { method, code } = error;
  if (error instanceof WriteError) return refusal("entry-refused", code);
  if (isWrongDeviceId(error)) return { name: "wrong-device-id", isCertain: true };
  // On any other call, PERMISSION_DENIED only means that this controller has just lost an election.
  if (code === "UNAUTHENTICATED" || (code === "PERMISSION_DENIED" && method === "StreamChannel"))
    return { name: "not-authorised", isCertain: true };
  if (code === "UNIMPLEMENTED") return { name: "unsupported-call", isCertain: true };
  return method === "SetForwardingPipelineConfig" ? refusal("program-refused", code) : undefined;
}
