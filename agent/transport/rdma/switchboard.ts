import { createHash } from "node:crypto";
import { decodeMessage } from "../../../protocol/rdma-messages.js";
import { at } from "../../../util/arrays.js";
import { deferred } from "../../../util/deferred.js";
import type { Teardown } from "../../../util/teardown.js";
import { Channel } from "./channel.js";
import type { Link, LinkListener, RdmaDevice } from "./verbs.js";

const MAX_LINKS = 1024;
/** RDMA has no keep-alive, so the link of a peer that has lost power would otherwise stay open for ever. */
const PROBE_INTERVAL_MS = 60_000;

/** The messages with which a peer begins an exchange, each of which carries a token. */
type Greeting = "open" | "watch" | "done";

/** A peer that has shown a session's token. */
export interface Caller {
  readonly channel: Channel;
  /** The tokens that followed the session's own. */
  readonly tokens: readonly Buffer[];
}

/** Tokens are looked up by their hashes, so the time that a look-up takes says nothing about them. */
const keyOf = (kind: Greeting, token: Buffer): string => `${kind} ${createHash("sha256").update(token).digest("hex")}`;

/** Accepts an agent's RDMA connections, and hands each to the session whose token it shows, one block after another. */
export class Switchboard {
  readonly #listener: LinkListener;
  readonly #links = new Set<Link>();
  /** Each function takes a link over, and resolves when the session has finished with it. */
  readonly #expected = new Map<string, (link: Link, tokens: readonly Buffer[]) => Promise<void>>();
  readonly #probeTimer: NodeJS.Timeout;

  constructor(device: RdmaDevice, ip: string) {
    this.#listener = device.listen(
      ip,
      () => this.#links.size < MAX_LINKS,
      (link) => this.#serve(link),
    );
    this.#probeTimer = setInterval(() => {
      // A probe that fails closes its link.
      for (const link of this.#links) link.probe().catch(() => {});
    }, PROBE_INTERVAL_MS).unref();
  }

  get port(): number {
    return this.#listener.port;
  }

  /** Waits for the first peer that greets with this token. `teardown` ends the wait, and closes the peer's channel. */
  expect(kind: Greeting, token: Buffer, peer: string, teardown: Teardown): Promise<Caller> {
    const key = keyOf(kind, token);
    const arrival = deferred<Caller>();
    let channel: Channel | undefined;
    this.#expected.set(key, (link, tokens) => {
      const released = deferred();
      this.#expected.delete(key);
      channel = new Channel(link, peer, released.resolve);
      arrival.resolve({ channel, tokens });
      return released.promise;
    });
    teardown.add(() => {
      this.#expected.delete(key);
      channel?.close();
    });
    return arrival.promise;
  }

  close(): void {
    clearInterval(this.#probeTimer);
    this.#listener.close();
    for (const link of this.#links) link.close();
  }

  async #serve(link: Link): Promise<void> {
    this.#links.add(link);
    try {
      for (;;) {
        const message = decodeMessage(await link.receive(), "a peer");
        if (!("tokens" in message)) return;
        const handOver = this.#expected.get(keyOf(message.kind, at(message.tokens, 0)));
        if (!handOver) return;
        await handOver(link, message.tokens.slice(1));
      }
    } catch {
      // The peer has left or has sent nonsense between two blocks, which concerns no session.
    } finally {
      link.close();
      this.#links.delete(link);
    }
  }
}
