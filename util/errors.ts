/**
 * An expected failure, whose message says all that the user needs. Commands print it with no stack trace, and exit 1.
 */
export class NetecError extends Error {
  override name: string = "NetecError";
}

/** A mistake in the user's input, such as a file, key, flag or value. Commands exit 2. */
export class InputError extends NetecError {
  override name: string = "InputError";
}

/** Returns the message of anything that was thrown. */
export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Returns the `code` of a system error, such as `ENOENT`, or undefined if there is none. */
export function errorCodeOf(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | undefined)?.code;
  return typeof code === "string" ? code : undefined;
}

/**
 * Returns just the cause of a system error, such as "no such file or directory", without the errno name, system call
 * and path that Node puts around it.
 */
export function causeOf(error: unknown): string {
  const message = messageOf(error);
  return /^E[A-Z]+: ([^,]+)/.exec(message)?.[1] ?? message;
}

/** Formats a user's value for an error message: quoted, on one line, and cut to 60 characters. */
export function quote(value: unknown): string {
  const isNumber = typeof value === "number" || typeof value === "bigint";
  const bigintAsText = (_: string, member: unknown): unknown => (typeof member === "bigint" ? String(member) : member);
  const text = isNumber ? String(value) : (JSON.stringify(value, bigintAsText) ?? "nothing");
  return text.length > 60 ? `${text.slice(0, 57)}...` : text;
}
