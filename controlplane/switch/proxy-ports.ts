import { randomInt } from "node:crypto";
import { PROXY_PORTS } from "../../protocol/record-stream.js";

/**
 * Allocates TCP ports at the service address, one per task. It goes round them in turn, so that a sender has long
 * forgotten one connection before another has the same ports.
 */
export class ProxyPorts {
  readonly #used = new Set<number>();
  #next = randomInt(PROXY_PORTS.count);

  /** This always finds a free port, because a program cannot have more tasks than there are ports. */
  take(): number {
    for (;;) {
      const port = PROXY_PORTS.first + (this.#next++ % PROXY_PORTS.count);
      if (this.#used.has(port)) continue;
      this.#used.add(port);
      return port;
    }
  }

  release(port: number): void {
    this.#used.delete(port);
  }
}
