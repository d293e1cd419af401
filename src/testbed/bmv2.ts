import { spawn } from "node:child_process";
import { existsSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf, NetecError } from "../core/errors.js";
import { bringUp } from "../core/teardown.js";
import { requireTool } from "../core/tools.js";
import { connectPorts } from "./grpc-ports.js";
import type { RunningSwitch } from "./running-switch.js";
import { scratchDirectory } from "./scratch.js";

const START_MS = 20_000;
/** Becomes the command, beside a shell that kills it when our pipe closes: so even `kill -9` of netec leaves no switch. */
const WATCHDOG = 'exec 3<&0; (read -r _ <&3; kill -9 $$) >/dev/null 2>&1 & exec "$@" </dev/null';

export interface Bmv2Options {
  readonly cpuPort: number;
  /** Network interfaces by port number. Without them, frames travel over gRPC. */
  readonly interfaces?: ReadonlyMap<number, string>;
  /** A command to run the switch under, such as one that enters a namespace. */
  readonly prefix?: readonly string[];
}

export interface Bmv2 extends RunningSwitch {
  readonly pid: number;
}

/** Starts `simple_switch_grpc` with no program. It listens only on Unix sockets in a private directory. */
export function startBmv2({ cpuPort, interfaces, prefix = [] }: Bmv2Options): Promise<Bmv2> {
  return bringUp(async (teardown) => {
    const tool = requireTool("simple_switch_grpc");
    // A socket's path is limited to about 100 bytes, and gRPC reads it as a URI.
    const directory = await scratchDirectory(teardown, /^\/[\w/.-]{1,70}$/.test(tmpdir()) ? tmpdir() : "/tmp");
    const [control, dataplane] = [join(directory, "control"), join(directory, "dataplane")];
    const command = [
      ...prefix,
      ...[tool, "--no-p4", "--device-id", "0"],
      ...[...(interfaces ?? [])].flatMap(([port, name]) => ["-i", `${port}@${name}`]),
      ...["--", "--grpc-server-addr", `unix:${control}`, "--cpu-port", String(cpuPort)],
      ...(interfaces ? [] : ["--dp-grpc-server-addr", `unix:${dataplane}`]),
    ];
    // In its own process group, so that Ctrl-C reaches netec alone and the teardown keeps its order.
    const child = spawn("/bin/sh", ["-c", WATCHDOG, "sh", ...command], { cwd: directory, detached: true });
    let lastWords = "";
    for (const stream of [child.stdout, child.stderr]) {
      stream.setEncoding("utf8").on("data", (text: string) => {
        lastWords = text.trim().split("\n").at(-1) || lastWords;
      });
    }
    const death = new AbortController();
    const die = (cause: unknown): void =>
      death.abort(new NetecError(`simple_switch_grpc ended (${cause}); it last said: ${lastWords}`));
    child.on("error", (error) => die(messageOf(error)));
    const closed = new Promise<void>((resolve) => child.on("close", (code, signal) => resolve(die(code ?? signal))));
    teardown.add(() => {
      child.kill("SIGKILL");
      return closed;
    });

    for (const deadline = performance.now() + START_MS; !existsSync(control); await sleep(5)) {
      death.signal.throwIfAborted();
      if (performance.now() > deadline)
        throw new NetecError(`simple_switch_grpc did not start within ${START_MS / 1000} s`);
    }
    return {
      pid: child.pid as number,
      p4runtimeAddress: `unix:${control}`,
      connectPorts: (receive) => connectPorts(`unix:${dataplane}`, receive),
      died: death.signal,
      close: () => teardown.close(),
    };
  });
}
