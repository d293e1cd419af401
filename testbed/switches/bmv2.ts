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

const START_TIMEOUT_MS = 20_000;

export interface Bmv2Options {
  readonly cpuPort: number;
  /** Network interfaces by port number. Without them, frames travel over gRPC. */
  readonly interfaces?: ReadonlyMap<number, string>;
  /** A command to run the switch under, such as one that enters a namespace. */
  readonly prefix?: readonly string[];
  /** The directory for the switch's Unix sockets. The default is a new one. */
  readonly directory?: string;
}

/** A running `simple_switch_grpc` process. */
export interface Bmv2 extends RunningSwitch {
  readonly pid: number;
}

/** Starts `simple_switch_grpc` with no program. It listens only on Unix sockets in a private directory. */
export function startBmv2({ cpuPort, interfaces, prefix = [], ...options }: Bmv2Options): Promise<Bmv2> {
  return bringUp(async (teardown) => {
    const tool = requireTool("simple_switch_grpc");
    const directory = options.directory ?? (await socketDirectory(teardown));
    const controlSocket = join(directory, "control");
    const dataplaneSocket = join(directory, "dataplane");
    await rm(controlSocket, { force: true });
    const command = [
      ...prefix,
      tool,
      "--no-p4",
      "--device-id",
      "0",
      ...[...(interfaces ?? [])].flatMap(([port, name]) => ["-i", `${port}@${name}`]),
      "--",
      "--grpc-server-addr",
      `unix:${controlSocket}`,
      "--cpu-port",
      String(cpuPort),
      ...(interfaces ? [] : ["--dp-grpc-server-addr", `unix:${dataplaneSocket}`]),
    ];
    const child = spawnWatched(command, directory);
    let lastOutputLine = "";
    for (const stream of [child.stdout, child.stderr]) {
      stream.setEncoding("utf8").on("data", (text: string) => {
        lastOutputLine = text.trim().split("\n").at(-1) || lastOutputLine;
      });
    }
    const exit = new AbortController();
    const onExit = (cause: unknown): void =>
      exit.abort(new NetecError(`simple_switch_grpc ended (${cause}); its last output was: ${lastOutputLine}`));
    child.on("error", (error) => onExit(messageOf(error)));
    const closed = new Promise<void>((resolve) => child.on("close", (code, signal) => resolve(onExit(code ?? signal))));
    teardown.add(() => {
      child.kill("SIGKILL");
      return closed;
    });

    const deadline = performance.now() + START_TIMEOUT_MS;
    while (!existsSync(controlSocket)) {
      exit.signal.throwIfAborted();
      if (performance.now() > deadline)
        throw new NetecError(`simple_switch_grpc did not start within ${START_TIMEOUT_MS / 1000} s`);
      await sleep(5);
    }
    return {
      pid: child.pid as number,
      p4runtimeAddress: `unix:${controlSocket}`,
      connectPorts: (receive) => connectPorts(`unix:${dataplaneSocket}`, receive),
      died: exit.signal,
      close: () => teardown.close(),
    };
  });
}
