/** A failure whose message is complete, so a command prints it without a stack trace and exits 1. */
export class NetecError extends Error {
  override name: string = "NetecError";
}

/** The user's mistake: a file, key, flag or value. Commands exit 2. */
export class InputError extends NetecError {
  override name: string = "InputError";
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of a system error, such as `ENOENT`. */
export function codeOf(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | undefined)?.code;
  return typeof code === "string" ? code : undefined;
}

/** A system error's cause in words: Node wraps it in an errno name, a system call and the path. */
export function causeOf(error: unknown): string {
  const message = messageOf(error);
  return /^E[A-Z]+: ([^,]+)/.exec(message)?.[1] ?? message;
}

/** A user's value as it is shown in a message: quoted, on one line, and short. */
export function quote(value: unknown): string {
  const text =
    typeof value === "number" || typeof value === "bigint" ? String(value) : (JSON.stringify(value) ?? "nothing");
  return text.length > 60 ? `${text.slice(0, 57)}...` : text;
}
