import { status } from "@grpc/grpc-js";
import type { StreamResponseMessage } from "../controlplane/p4runtime/messages.js";
import { refuse } from "./refuse.js";

/** A connected controller, as the stream on which the switch can write to it. */
export interface Controller {
  write(response: StreamResponseMessage): unknown;
}

type ElectionId = { high?: bigint; low?: bigint } | undefined;

const toBigInt = (id: ElectionId): bigint => ((id?.high ?? 0n) << 64n) | (id?.low ?? 0n);

/**
 * P4Runtime's primary election, as BMv2 holds it: the connected controller with the highest election ID is the primary.
 */
export class Arbitration {
  readonly #ids = new Map<Controller, bigint>();
  #primary: Controller | undefined;

  get primary(): Controller | undefined {
    return this.#primary;
  }

  /** Refuses a request that does not carry the primary's election ID. */
  checkPrimary(electionId: ElectionId): void {
    if (!this.#primary || toBigInt(electionId) !== this.#ids.get(this.#primary))
      refuse("PERMISSION_DENIED", "not the primary controller");
  }

  /** Enters a controller in the election, or changes its election ID. */
  join(controller: Controller, electionId: ElectionId): void {
    const id = toBigInt(electionId);
    if ([...this.#ids].some(([other, taken]) => other !== controller && taken === id)) {
      refuse("INVALID_ARGUMENT", "another controller has this election ID");
    }
    this.#ids.set(controller, id);
    this.#elect([controller]);
  }

  leave(controller: Controller): void {
    this.#ids.delete(controller);
    this.#elect([]);
  }

  /** Chooses the primary. If it has changed, every controller is told; otherwise only `requesters` get an answer. */
  #elect(requesters: readonly Controller[]): void {
    const highestFirst = [...this.#ids].sort(([, a], [, b]) => (a > b ? -1 : 1));
    const [primary, id] = highestFirst[0] ?? [undefined, 0n];
    const recipients = primary === this.#primary ? requesters : this.#ids.keys();
    this.#primary = primary;
    const electionId = { high: id >> 64n, low: BigInt.asUintN(64, id) };
    for (const controller of recipients) {
      controller.write({
        arbitration: { electionId, status: { code: controller === primary ? status.OK : status.ALREADY_EXISTS } },
      });
    }
  }
}
