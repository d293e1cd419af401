/** Spells `netec` commands for the user to paste into another terminal. */
import { realpathSync } from "node:fs";
import which from "which";

/** Quotes a word for a POSIX shell, unless it needs no quoting. */
export function quoteWord(word: string): string {
  return /^[\w/.:+@-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

/** The words that run this same installation of netec from any terminal. */
export function netecInvocation(): string[] {
  const script = realpathSync(process.argv[1] as string);
  // sudo has its own PATH, and what it starts makes files and sockets that only root can use.
  if (process.getuid?.() === 0 && Number(process.env.SUDO_UID) > 0) return ["sudo", process.execPath, script];
  // npx and npm put directories on PATH that another terminal does not have.
  const installed = which.sync("netec", { all: true, nothrow: true })?.find((path) => !path.includes("node_modules"));
  return installed && realpathSync(installed) === script ? ["netec"] : [process.execPath, script];
}
