import { setTimeout as sleep } from "node:timers/promises";
import { unlessAborted } from "../../util/deferred.js";
import { NetecError } from "../../util/errors.js";
import { FairQueue } from "../../util/fair-queue.js";
import type { SwitchLink } from "../switch/switch-link.js";
import type { TaskId, TaskPeers } from "../switch/task-spec.js";

/** The smallest ring that a task can have. */
export const RING_SLOTS = 2;
const JOB = "diagnosis";
const MAX_TASKS = 16;
/** How long to wait for a switch whose tasks are all in use, and how often to look. */
const FULL_SWITCH_MS = 1000;
const POLL_MS = 50;

/**
 * Lends a switch's spare tasks to the tests of one diagnosis, in turn. So as not to disturb repairs, it takes at most
 * half of the free tasks, and none while a repair is waiting for one.
 */
export class TaskLender {
  readonly link: SwitchLink;
  readonly #signal: AbortSignal;
  readonly #queue = new FairQueue();
  #turnsLeft: number;
  #lastLentAt = performance.now();

  constructor(link: SwitchLink, signal: AbortSignal) {
    this.link = link;
    this.#signal = signal;
    this.#turnsLeft = Math.max(1, Math.min(MAX_TASKS, Math.floor(link.free.tasks / 2)));
  }

  /** Installs a task, runs `work`, and removes the task again. It throws if it cannot have one, and says why. */
  async withTask<T>(peers: TaskPeers, work: (task: TaskId) => Promise<T>): Promise<T> {
    const entry = { owner: JOB, urgent: false, signal: this.#signal };
    await this.#queue.admit(entry, () => (this.#turnsLeft > 0 ? this.#turnsLeft-- : undefined));
    try {
      while (!this.link.hasRoom(RING_SLOTS)) await this.#waitForRoom();
      let loss: string | undefined;
      const onLost = (cause: string): void => {
        loss = cause;
      };
      const claim = { ...entry, job: JOB, slots: RING_SLOTS, isProxied: false, failsFast: true, onLost };
      const { task, install, release } = this.link.reserveNow(claim);
      try {
        const result = await work({ task, epoch: await unlessAborted(install(peers), this.#signal) });
        if (loss) throw new NetecError(loss);
        return result;
      } finally {
        await release();
        this.#lastLentAt = performance.now();
      }
    } finally {
      this.#turnsLeft++;
      this.#queue.advance();
    }
  }

  async #waitForRoom(): Promise<void> {
    if (this.link.role === "standby") throw new NetecError("this controller is on standby, so ask the active one");
    if (this.link.role === "down") throw new NetecError("it is down");
    if (performance.now() - this.#lastLentAt > FULL_SWITCH_MS) throw new NetecError("repairs are using all its tasks");
    await sleep(POLL_MS, undefined, { signal: this.#signal });
  }
}
