import type { Command__Output as Command } from "../../protocol/generated/netec/v1/Command.js";
import type { Event } from "../../protocol/generated/netec/v1/Event.js";
import { Breaker } from "../../util/breaker.js";
import { type Deferred, deferred } from "../../util/deferred.js";
import { InputError } from "../../util/errors.js";
import { Teardown } from "../../util/teardown.js";
import type { ChangeListener } from "../storage/new-shard.js";
import type { ShardStore } from "../storage/shard-file.js";
import type { ShardRoot } from "../storage/shard-root.js";
import type { MemoryStore } from "../transport/rdma/memory-store.js";
import type { TcpStack } from "../transport/tcp/stack.js";
import type { BatchSocket } from "../transport/udp/batch-socket.js";

const MAX_WAITING_COMMANDS = 4;
const PROGRESS_INTERVAL_MS = 100;

/** What every session of an agent works with: the shard files and the network. Tests replace the network. */
export interface AgentContext {
  readonly root: ShardRoot;
  /** What repairs and scrubs read from: the root, and the volumes of a DataNode. */
  readonly survivors: ShardStore;
  readonly tcp: TcpStack;
  /** The blocks in memory, which RDMA needs. It is absent without --memory. */
  readonly memory?: MemoryStore;
  readonly openSocket: (ip: string) => Promise<BatchSocket>;
}

/** The name of a command in agent.proto, such as "openSender". */
export type CommandKind = NonNullable<Command["kind"]>;

/** The result of a session that did not fail: its final event, and how many shard bytes it moved. */
export interface Outcome {
  readonly lastEvent?: Event;
  readonly bytes?: number;
}

/** Stops a session that the controller has ended early, or whose controller has disconnected. It is not a failure. */
export class Abandoned extends Error {}

/**
 * One piece of work that a controller has asked an agent to do. The function that does the work takes the controller's
 * commands from here in order, and answers with events.
 */
export class Session {
  /** Closes the session's files and sockets, however it ends. */
  readonly teardown: Teardown = new Teardown();
  /** Whether the session continues if the controller disconnects. */
  isDetached: boolean = false;
  readonly sendEvent: (event: Event) => void;
  /** Logs a change to a file. Pass it to every `NewShard`. */
  readonly reportChange: ChangeListener;
  readonly #stopped = new Breaker();
  readonly #waiting: Command[] = [];
  readonly #handlers = new Map<CommandKind, (command: Command) => void>();
  #arrival: Deferred<void> | undefined;

  constructor(sendEvent: (event: Event) => void, reportChange: ChangeListener = () => {}) {
    this.reportChange = reportChange;
    this.sendEvent = sendEvent;
  }

  /** Passes an incoming command to its handler if it has one, and otherwise queues it for `take`. */
  deliver(command: Command): void {
    const handle = command.kind && this.#handlers.get(command.kind);
    if (handle) handle(command);
    else if (command.end) this.stop(new Abandoned());
    else if (this.#waiting.push(command) > MAX_WAITING_COMMANDS) this.stop(new InputError("too many commands"));
    this.#arrival?.resolve();
  }

  /** Makes the session's current wait, and every later one, throw `reason`. */
  stop(reason: Error): void {
    this.#stopped.trip(reason);
  }

  /** From now on, calls `handle` for each command of this kind instead of queueing it. */
  on(kind: CommandKind, handle: (command: Command) => void): void {
    this.#handlers.set(kind, handle);
  }

  /** Waits for the next command, which must be of one of these kinds. */
  async takeAny(...kinds: CommandKind[]): Promise<Command> {
    while (this.#waiting.length === 0) {
      this.#arrival = deferred();
      await this.unlessStopped(this.#arrival.promise);
    }
    const command = this.#waiting.shift();
    if (command && kinds.some((kind) => command[kind])) return command;
    throw new InputError(`expected the command ${kinds.join(" or ")}`);
  }

  /** Waits for the next command, which must be of this kind, and returns its contents. */
  async take<Kind extends CommandKind>(kind: Kind): Promise<NonNullable<Command[Kind]>> {
    return (await this.takeAny(kind))[kind] as NonNullable<Command[Kind]>;
  }

  /** Returns a function to call with the bytes done so far. It limits how often the controller is told. */
  progressReporter(): (bytes: number) => void {
    let reportAt = performance.now() + PROGRESS_INTERVAL_MS;
    return (progress) => {
      if (performance.now() < reportAt) return;
      reportAt = performance.now() + PROGRESS_INTERVAL_MS;
      this.sendEvent({ progress });
    };
  }

  /** Waits for `work`, but throws at once if the session is stopped first. */
  unlessStopped<T>(work: Promise<T>): Promise<T> {
    return this.#stopped.guard(work);
  }
}
