import { NetecError } from "../util/errors.js";
import type { BrokenChain } from "./chain.js";

/**
 * If a host fails this many times to forward to a healthy replica, it may be at fault itself. It then goes last in
 * later chains, where it forwards nothing.
 */
const MAX_FORWARDING_FAILURES = 2;
/** If the client fails to reach this many hosts that pass their probes, the fault is its own. */
const MAX_HEALTHY_UNREACHED = 2;

/** What the broken chains of one write have shown about the hosts. */
export class Suspects {
  /** The hosts at which a chain has broken. */
  readonly #culprits = new Set<string>();
  /** The hosts that a diagnosis has found to accept no connection, each with the error that says so. */
  readonly #unreachable = new Map<string, string>();
  /** The hosts that a diagnosis has found to open no connection. */
  readonly #cannotForward = new Set<string>();
  /** For each host, the hosts to which it has failed to forward a block, with one entry per failure. */
  readonly #forwardingFailures = new Map<string, string[]>();
  readonly #healthyUnreached = new Set<string>();

  /** The hosts that later chains avoid. */
  get hosts(): string[] {
    return [...new Set([...this.#culprits, ...this.#unreachable.keys()])];
  }

  /** Takes note of a broken chain, and returns whether the client itself is at fault, so that no other chain can work. */
  blamesClient({ culprit, diagnosis, isMirrored }: BrokenChain): boolean {
    // The mirror's rules also carry the client's SYN, so a mirrored chain that cannot connect may be the switches' fault.
    if (diagnosis?.isClientSuspect && !isMirrored) this.#healthyUnreached.add(culprit);
    return diagnosis?.isClientCutOff === true || this.#healthyUnreached.size >= MAX_HEALTHY_UNREACHED;
  }

  /** Blames a chain's failure on the hosts that its diagnosis names, or else on the host at which it broke. */
  record({ culprit, diagnosis, message }: BrokenChain, chain: readonly string[]): void {
    for (const host of diagnosis?.unreachable ?? []) this.#unreachable.set(host, message);
    const predecessor = chain[chain.indexOf(culprit) - 1];
    // Only one host can be last, so one that fails again although it is known not to forward is avoided altogether.
    if (predecessor && this.#cannotForward.has(predecessor)) this.#culprits.add(predecessor);
    for (const host of diagnosis?.cannotForward ?? []) this.#cannotForward.add(host);
    if (this.#unreachable.has(culprit) || (predecessor && this.#cannotForward.has(predecessor))) return;

    this.#culprits.add(culprit);
    if (!predecessor) return;
    const earlier = this.#forwardingFailures.get(predecessor) ?? [];
    this.#forwardingFailures.set(predecessor, [...earlier, culprit]);
  }

  /**
   * Takes note that a block has been stored. The client can therefore connect, and the hosts that were unreachable may
   * have recovered by now. They are still avoided, but get another chance if too few others are left.
   */
  noteStored(): void {
    this.#healthyUnreached.clear();
    for (const host of this.#unreachable.keys()) this.#culprits.add(host);
    this.#unreachable.clear();
  }

  /** Whether a host should go last in a chain. A failure to reach a host that is `down` does not count against it. */
  failsToForward(host: string, down: readonly string[]): boolean {
    const unreached = this.#forwardingFailures.get(host) ?? [];
    const healthy = unreached.filter((other) => !down.includes(other));
    return this.#cannotForward.has(host) || healthy.length >= MAX_FORWARDING_FAILURES;
  }

  /**
   * Returns whether a chain of these hosts is worth trying. The controller chooses an unreachable host only if too few
   * are left. The mere culprits then get another chance, and the caller asks again. If there are none, this throws.
   */
  accept(chain: readonly string[]): boolean {
    const message = chain.map((host) => this.#unreachable.get(host)).find(Boolean);
    if (!message) return true;
    if (this.#culprits.size === 0) throw new NetecError(`too few hosts can be reached for a block: ${message}`);
    this.#culprits.clear();
    return false;
  }
}
