/**
 * Judges from a guard's counters whether the copies on one hop still _lead_, that is, reach the successor before the
 * predecessor's own data does. If they do not, the successor's links carry the block twice.
 */
import type { HopCounts } from "../../switch/predecessor-guard.js";

/**
 * The share of the predecessor's bytes that a healthy hop may forward. It forwards up to 3% anyway, because every
 * segment that acknowledges one of the successor's replies must get through.
 */
const TOLERATED_SHARE = 0.15;
/** The bytes beyond that share that are put down to chance. A lost copy costs a few segments. */
const TOLERATED_EXCESS_BYTES = 48 * 1024;
/** The excess must grow in this many samples, so that a single burst is not enough however large it is. */
const MIN_BAD_SAMPLES = 3;
/** Bad samples that are further apart than this are separate incidents. */
const INCIDENT_GAP_MS = 5000;
/** A hop is steady once this many bytes have been spared with no incident. */
const STEADY_BYTES = 256 * 1024;

/** What has been counted since the hop last was healthy. */
interface Incident {
  forwarded: number;
  total: number;
  badSamples: number;
  lastBadAt: number;
}

/**
 * Keeps a running sum of the bytes that a hop forwards beyond its tolerated share, as a CUSUM test does. Only bytes
 * count against a hop, and never silence, so a client or a predecessor that pauses cannot look like a fault.
 */
export class LeadCheck {
  #previous: HopCounts | undefined;
  #incident: Incident | undefined;
  #sparedSinceIncident = 0;

  /** Whether the copies have led for a good while, so that the hop needs fewer samples. */
  get isSteady(): boolean {
    return this.#sparedSinceIncident >= STEADY_BYTES;
  }

  /**
   * Takes the counters' values at the time `now`. If the copies do not lead, it returns the share of its bytes that the
   * predecessor has lately had to forward. The first sample only sets the starting point.
   */
  observe(counts: HopCounts, now: number): number | undefined {
    const previous = this.#previous ?? counts;
    this.#previous = counts;
    const forwarded = counts.forwarded - previous.forwarded;
    const spared = counts.spared - previous.spared;
    // A counter that has fallen was reset, and says nothing about this interval.
    if (forwarded < 0 || spared < 0) return undefined;

    const incident = this.#incident ?? { forwarded: 0, total: 0, badSamples: 0, lastBadAt: now };
    incident.forwarded += forwarded;
    incident.total += forwarded + spared;
    const isBad = forwarded > TOLERATED_SHARE * (forwarded + spared);
    if (isBad) {
      incident.badSamples++;
      incident.lastBadAt = now;
    }
    const excess = incident.forwarded - TOLERATED_SHARE * incident.total;
    this.#incident = excess > 0 && now - incident.lastBadAt <= INCIDENT_GAP_MS ? incident : undefined;
    this.#sparedSinceIncident = this.#incident ? 0 : this.#sparedSinceIncident + spared;
    if (!isBad || incident.badSamples < MIN_BAD_SAMPLES || excess <= TOLERATED_EXCESS_BYTES) return undefined;
    return incident.forwarded / incident.total;
  }
}
