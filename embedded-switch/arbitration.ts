import { status } from "@grpc/grpc-js";
import type { StreamResponseMessage } from "../controlplane/p4runtime/messages.js";
import { refuse } from "./runtime/device.js";

export interface Controller {
  write(response: StreamResponseMessage): unknown;
}

type ElectionId = { high?: bigint; low?: bigint } | undefined;

const numberOf = (id: ElectionId): bigint => ((id?.high ?? 0n) << 64n) | (id?.low ?? 0n);

/** The election as BMv2 holds it: of the controllers that are connected, the one with the greatest ID is the primary. */
export class Arbitration {
  readonly #ids = new Map<Controller, bigint>();
  #primary: Controller | undefined;

  get primary(): Controller | undefined {
    return this.#primary;
  }

  checkPrimary(electionId: ElectionId): void {
    if (!this.#primary || numberOf(electionId) !== this.#ids.get(this.#primary))
      refuse("PERMISSION_DENIED", "not the primary controller");
  }

  stand(controller: Controller, electionId: ElectionId): void {
    const id = numberOf(electionId);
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

  /** Everyone hears of a new primary; otherwise only those who asked get an answer. */
  #elect(asking: readonly Controller[]): void {
    const [[primary, id] = [undefined, 0n]] = [...this.#ids].sort(([, a], [, b]) => (a > b ? -1 : 1));
    const audience = primary === this.#primary ? asking : this.#ids.keys();
    this.#primary = primary;
    const electionId = { high: id >> 64n, low: BigInt.asUintN(64, id) };
    for (const controller of audience) {
      controller.write({
        arbitration: { electionId, status: { code: controller === primary ? status.OK : status.ALREADY_EXISTS } },
      });
    }
  }
}
