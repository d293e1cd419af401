import type { Command__Output as Command } from "../../protocol/generated/netec/v1/Command.js";
import type { Event } from "../../protocol/generated/netec/v1/Event.js";
import { Breaker } from "../../util/breaker.js";
import { type Deferred, deferred } from "../../util/deferred.js";
import { InputError } from "../../util/errors.js";
import { Teardown } from "../../util/teardown.js";
import type { ShardRoot } from "../storage/shard-root.js";
import type { TcpStack } from "../transport/tcp/stack.js";
import type { BatchSocket } from "../transport/udp/batch-socket.js";

const MAX_WAITING_COMMANDS = 4;
const PROGRESS_MS = 100;

export interface AgentContext {
  readonly root: ShardRoot;
  readonly tcp: TcpStack;
  openSocket(ip: string): Promise<BatchSocket>;
}

export type CommandKind = NonNullable<Command["kind"]>;

/** How a session ended well: its last event, and the shard bytes that it moved. */
export interface Outcome {
  readonly last?: Event;
  readonly bytes?: number;
}

/** The controller has no more use for the session, or is gone. */
export class Abandoned extends Error {}

/** One piece of work for a controller, as the agent sees it. */
export class Session {
  readonly teardown: Teardown = new Teardown();
  /** Whether it goes on when the controller has gone. */
  isDetached: boolean = false;
  readonly tell: (event: Event) => void;
  readonly #stopped = new Breaker();
  readonly #waiting: Command[] = [];
  readonly #standing = new Map<CommandKind, (command: Command) => void>();
  #arrival: Deferred<void> | undefined;

  constructor(tell: (event: Event) => void) {
    this.tell = tell;
  }

  deliver(command: Command): void {
    const handle = command.kind && this.#standing.get(command.kind);
    if (handle) handle(command);
    else if (command.end) this.stop(new Abandoned());
    else if (this.#waiting.push(command) > MAX_WAITING_COMMANDS) this.stop(new InputError("too many commands"));
    this.#arrival?.resolve();
  }

  /** Makes whatever the session is waiting for throw this. */
  stop(reason: Error): void {
    this.#stopped.trip(reason);
  }

  /** Handles every command of a kind as it comes. */
  on(kind: CommandKind, handle: (command: Command) => void): void {
    this.#standing.set(kind, handle);
  }

  /** The next command, which must be of one of these kinds. */
  async takeAny(...kinds: CommandKind[]): Promise<Command> {
    while (this.#waiting.length === 0) {
      this.#arrival = deferred();
      await this.during(this.#arrival.promise);
    }
    const command = this.#waiting.shift();
    if (command && kinds.some((kind) => command[kind])) return command;
    throw new InputError(`expected the command ${kinds.join(" or ")}`);
  }

  /** The contents of the next command, which must be of this kind. */
  async take<Kind extends CommandKind>(kind: Kind): Promise<NonNullable<Command[Kind]>> {
    return (await this.takeAny(kind))[kind] as NonNullable<Command[Kind]>;
  }

  /** A function to call with the bytes done so far, which tells the controller now and then. */
  progressReporter(): (bytes: number) => void {
    let reportAt = performance.now() + PROGRESS_MS;
    return (progress) => {
      if (performance.now() < reportAt) return;
      reportAt = performance.now() + PROGRESS_MS;
      this.tell({ progress });
    };
  }

  /** Waits for work that is pointless once the session has been stopped. */
  during<T>(work: Promise<T>): Promise<T> {
    return this.#stopped.guard(work);
  }
}
