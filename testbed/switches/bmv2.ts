import { existsSync } from "node:fs";
import { rm } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { RunningSwitch } from "../../embedded-switch/running-switch.js";
import { messageOf, NetecError } from "../../util/errors.js";
import { bringUp } from "../../util/teardown.js";
import { requireTool } from "../../util/tools.js";
import { socketDirectory } from "../scratch.js";
import { connectPorts } from "./grpc-ports.js";
import { spawnWatched } from "./watched-process.js";

const START_MS = 20_000;

export interface Bmv2Options {
  readonly cpuPort: number;
  /** Network interfaces by port number. Without them, frames travel over gRPC. */
  readonly interfaces?: ReadonlyMap<number, string>;
  /** A command to run the switch under, such as one that enters a namespace. */
  readonly prefix?: readonly string[];
  /** For its sockets. The default is a new one. */
  readonly directory?: string;
}

export interface Bmv2 extends RunningSwitch {
  readonly pid: number;
}

/** Starts `simple_switch_grpc` with no program. It listens only on Unix sockets in a private directory. */
export function startBmv2({ cpuPort, interfaces, prefix = [], ...options }: Bmv2Options): Promise<Bmv2> {
  return bringUp(async (teardown) => {
    const tool = requireTool("simple_switch_grpc");
    const directory = options.directory ?? (await socketDirectory(teardown));
    const [control, dataplane] = [join(directory, "control"), join(directory, "dataplane")];
    await rm(control, { force: true });
    const command = [
      ...prefix,
      tool,
      "--no-p4",
      "--device-id",
      "0",
      ...[...(interfaces ?? [])].flatMap(([port, name]) => ["-i", `${port}@${name}`]),
      "--",
      "--grpc-server-addr",
      `unix:${control}`,
      "--cpu-port",
      String(cpuPort),
      ...(interfaces ? [] : ["--dp-grpc-server-addr", `unix:${dataplane}`]),
    ];
    const child = spawnWatched(command, directory);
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
