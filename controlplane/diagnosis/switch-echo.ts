/**
 * Tests the path between a host and a switch's service address. It installs a task whose only sender is also its
 * receiver, so the switch sends the host's ACKs and data packets straight back to it.
 */
import { setTimeout as sleep } from "node:timers/promises";
import { ACK_BYTES, DATA_HEADER_BYTES, Kind, type Packet } from "../../protocol/wire.js";
import { range } from "../../util/arrays.js";
import { deferred, unlessAborted } from "../../util/deferred.js";
import { messageOf, NetecError } from "../../util/errors.js";
import { withTeardown } from "../../util/teardown.js";
import type { AgentLink } from "../fabric/agent-link.js";
import type { FabricHost } from "../fabric/fabric.js";
import { PacketProbe } from "../selftest/packet-probe.js";
import type { SwitchLink } from "../switch/switch-link.js";
import { peersOf, type TaskId } from "../switch/task-spec.js";
import type { Counted, Echo } from "./evidence.js";
import { RING_SLOTS, type TaskLender } from "./task-lender.js";

/** How long each attempt waits. The task is given back in between, so that silent hosts cannot keep the others waiting. */
const ATTEMPT_MS = [480, 1200, 2400];
const PATIENT_MS = 1200;
const OTHER_PORT_MS = 200;
const MAX_OTHER_PORTS = 4;
const SEND_INTERVAL_MS = 80;
const POLL_MS = 10;
/** A counter has to rise by most of a burst, so that a few stray packets or losses do not matter. */
const BURST_PACKETS = 16;
const MIN_RISE = 12;
const BURST_WAIT_MS = 300;

/**
 * The counter that shows each outcome of a burst. Its packets name a slot outside their ring. The switch notices that
 * only after admitting them, and no repair raises that counter, so they can be told from other traffic.
 */
const COUNTERS: readonly (readonly [Counted, string])[] = [
  ["admitted", "out_of_bounds"],
  ["bad_checksum", "bad_checksum"],
  ["unauthorised", "unauthorised"],
];

/** For each switch, the end of the latest burst. Bursts take turns, because the counters do not say who sent a packet. */
const lastBursts = new WeakMap<SwitchLink, Promise<void>>();

export interface EchoOptions {
  readonly host: FabricHost;
  readonly agent: AgentLink;
  readonly lender: TaskLender;
  readonly signal: AbortSignal;
  /** Whether the host's fault is known already, so that the counters need not be asked. */
  isExplained(): boolean;
  /** The ports of the other hosts whose echoes have failed. The host may have been plugged into one of them. */
  otherPorts(): readonly number[];
}

/** The host's two sockets. The sender gets the ACKs, and the receiver gets the results. */
interface Sockets {
  readonly sender: PacketProbe;
  readonly receiver: PacketProbe;
}

class EchoTest {
  readonly #echo: Echo;
  readonly #options: EchoOptions;
  readonly #sockets: Sockets;

  constructor(echo: Echo, options: EchoOptions, sockets: Sockets) {
    this.#echo = echo;
    this.#options = options;
    this.#sockets = sockets;
  }

  async run(): Promise<void> {
    const echo = this.#echo;
    for (const waitMs of ATTEMPT_MS) {
      const { small, full } = await this.#withTask(echo.port, (task) => this.#exchange(task, waitMs));
      echo.small ||= small;
      echo.full ||= full;
      echo.isPatient = waitMs >= PATIENT_MS;
      if ((echo.small && echo.full) || this.#options.isExplained()) return;
      if (echo.small || echo.counted) continue;
      const counted = await this.#countInTurn();
      if (counted === "unauthorised") echo.actualPort = await this.#findPort();
      echo.counted = counted;
      // The switch would send the answers of further attempts to some other host's port.
      if (echo.actualPort !== undefined) return;
    }
  }

  #withTask<T>(port: number, work: (task: TaskId) => Promise<T>): Promise<T> {
    const { host, lender } = this.#options;
    const endpointOf = ({ udpPort }: PacketProbe) => ({ port, udpPort, mac: host.mac, ip: host.ip });
    const senders = [{ ...endpointOf(this.#sockets.sender), coefficient: 1 }];
    return lender.withTask(peersOf({ senders, receiver: endpointOf(this.#sockets.receiver) }), work);
  }

  #data(task: TaskId, slot: number): Packet {
    const payload = Buffer.alloc(this.#echo.device.program.manifest.payloadBytes);
    return { ...task, kind: Kind.data, sender: 0, seq: 0, slot, payload };
  }

  /** Sends an ACK and a data packet again and again, until both have come back or the time is up. */
  async #exchange(task: TaskId, waitMs: number): Promise<{ small: boolean; full: boolean }> {
    const { sender, receiver } = this.#sockets;
    const ack: Packet = { ...task, kind: Kind.ack, sender: 0, seq: 0, window: 0, used: 0, latest: 0, recent: 0 };
    const seen = { small: false, full: false };
    // The waits are counted and not timed, so that a controller which is short of CPU time still sends enough packets.
    for (let waitedMs = 0; waitedMs < waitMs && !(seen.small && seen.full); waitedMs += POLL_MS) {
      if (waitedMs % SEND_INTERVAL_MS === 0) {
        if (!seen.small) receiver.send([ack]);
        if (!seen.full) sender.send([this.#data(task, 0)]);
      }
      await sleep(POLL_MS, undefined, { signal: this.#options.signal });
      seen.small ||= sender.takeArrivals().length > 0;
      seen.full ||= receiver.takeArrivals().length > 0;
    }
    return seen;
  }

  /** Finds out how the switch counts the host's packets. It returns nothing if two bursts disagree. */
  async #countInTurn(): Promise<Counted | undefined> {
    const { lender, signal } = this.#options;
    const previous = lastBursts.get(lender.link) ?? Promise.resolve();
    const done = deferred();
    lastBursts.set(
      lender.link,
      previous.then(() => done.promise),
    );
    try {
      await unlessAborted(previous, signal);
      return await this.#withTask(this.#echo.port, async (task) => {
        const first = await this.#countBurst(task);
        if (first === "none") return first;
        // Tasks that end raise `unauthorised` too, but hardly twice at just the right moment.
        return (await this.#countBurst(task)) === first ? first : undefined;
      });
    } finally {
      done.resolve();
    }
  }

  async #countBurst(task: TaskId): Promise<Counted | undefined> {
    const { lender, signal } = this.#options;
    const read = (): Promise<Record<string, bigint>> => unlessAborted(lender.link.readCounters(), signal);
    const before = await read();
    if (before.unauthorised === undefined) return undefined;
    this.#sockets.sender.send(range(BURST_PACKETS).map(() => this.#data(task, RING_SLOTS)));
    for (let waitedMs = 0; waitedMs < BURST_WAIT_MS; waitedMs += SEND_INTERVAL_MS) {
      await sleep(SEND_INTERVAL_MS, undefined, { signal });
      const after = await read();
      const risen = COUNTERS.find(([, name]) => (after[name] ?? 0n) - (before[name] ?? 0n) >= MIN_RISE);
      if (risen) return risen[0];
    }
    return "none";
  }

  async #findPort(): Promise<number | undefined> {
    for (const port of this.#options.otherPorts().slice(0, MAX_OTHER_PORTS)) {
      const { small } = await this.#withTask(port, (task) => this.#exchange(task, OTHER_PORT_MS));
      if (small) return port;
    }
    return undefined;
  }
}

/** Runs the test, and fills `echo` in as it goes. It resolves soon after the signal aborts, with its task removed. */
export function testEcho(echo: Echo, options: EchoOptions): Promise<void> {
  const { host, agent, signal } = options;
  const { service, program } = echo.device;
  return withTeardown(async (teardown) => {
    const open = (receiveBytes: number): Promise<PacketProbe> => {
      const opening = PacketProbe.open(agent, host, { serviceIp: service.ip, receiveBytes });
      // The closing is not awaited, because the agent may hang.
      teardown.add(() => void opening.then((probe) => probe.close()).catch(() => {}));
      return unlessAborted(opening, signal);
    };
    try {
      const [sender, receiver] = await Promise.all([
        open(ACK_BYTES),
        open(DATA_HEADER_BYTES + program.manifest.payloadBytes),
      ]);
      await new EchoTest(echo, options, { sender, receiver }).run();
    } catch (error) {
      if (signal.aborted) return;
      echo.whyNot = error instanceof NetecError ? error.message : `the test failed (${messageOf(error)})`;
    }
  });
}
