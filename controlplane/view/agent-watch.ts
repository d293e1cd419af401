import type { FabricContext } from "../api/fabric-context.js";
import type { AgentsView } from "./model.js";

const MIN_INTERVAL_MS = 2000;
/** In a large fabric the rounds are further apart, so that there are at most 100 pings per second. */
const INTERVAL_MS_PER_AGENT = 10;
/** After a pause with no viewers, a result this many intervals old is no longer shown. */
const MAX_AGE_IN_INTERVALS = 3;

/** Knows which agents are down. It pings them only while someone is looking, and equally often however many are. */
export class AgentWatch {
  readonly #agents: FabricContext["agents"];
  #down: AgentsView["down"];
  #checkedAt = Number.NEGATIVE_INFINITY;
  #isChecking = false;

  constructor(agents: FabricContext["agents"]) {
    this.#agents = agents;
  }

  /** Returns the latest result at once, and starts another round if one is due. */
  view(): AgentsView {
    const total = this.#agents.size;
    const ageInIntervals =
      (performance.now() - this.#checkedAt) / Math.max(MIN_INTERVAL_MS, total * INTERVAL_MS_PER_AGENT);
    if (ageInIntervals >= 1 && !this.#isChecking) void this.#check();
    return { total, down: ageInIntervals < MAX_AGE_IN_INTERVALS ? this.#down : undefined };
  }

  async #check(): Promise<void> {
    this.#isChecking = true;
    const answers = [...this.#agents].map(async ([{ name }, agent]) => {
      // A ping throws only if the controller has closed its connections in order to stop.
      const error = await agent.ping().catch(String);
      return error ? [{ name, error }] : [];
    });
    this.#down = (await Promise.all(answers)).flat();
    this.#checkedAt = performance.now();
    this.#isChecking = false;
  }
}
