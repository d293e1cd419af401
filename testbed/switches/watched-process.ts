import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";

/**
 * A shell script that execs the command, after starting a background shell that kills it when the pipe from this process
 * closes. So even `kill -9` of netec leaves nothing running.
 */
const WATCHDOG = 'exec 3<&0; (read -r _ <&3; kill -9 $$) >/dev/null 2>&1 & exec "$@" </dev/null 3<&-';

/** Starts a command that ends with this process at the latest. */
export function spawnWatched(command: readonly string[], cwd: string): ChildProcessWithoutNullStreams {
  // The command gets its own process group, so that Ctrl-C reaches netec alone and the teardown keeps its order.
  return spawn("/bin/sh", ["-c", WATCHDOG, "sh", ...command], { cwd, detached: true });
}
