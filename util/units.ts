/** Parses and formats sizes, rates, durations and probabilities. A spelling that could mean two things is refused. */
import { InputError, quote } from "./errors.js";

/** The lowest rate that netec accepts, 1 kbit/s, in bytes per second. */
export const MIN_RATE = 125;
const PREFIXES = "kmgt";
/** For each prefix of a unit of time, how many of that unit make a second. */
const UNITS_PER_SECOND: ReadonlyMap<string, number> = new Map([
  ["n", 1e9],
  ["nano", 1e9],
  ["u", 1e6],
  ["μ", 1e6],
  ["micro", 1e6],
  ["m", 1e3],
  ["milli", 1e3],
  ["", 1],
]);

/** Splits `2 MiB` into 2 and `MiB`. `example` is shown in the error. */
function splitAmount(value: unknown, example: string): { amount: number; unit: string } {
  // NFKC turns the micro sign into a Greek mu, and no-break spaces into plain ones.
  const text = typeof value === "string" || typeof value === "number" ? String(value).normalize("NFKC").trim() : "";
  if (/^\d+,\d/.test(text)) {
    throw new InputError(`the comma in ${quote(value)} is ambiguous; use a decimal point and no thousands separator`);
  }
  const parts = text.length <= 64 && /^\+?((?:\d+(?:_\d+)*\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*(\D*)$/i.exec(text);
  const amount = parts ? Number(parts[1]?.replaceAll("_", "")) : Number.NaN;
  if (!parts || !Number.isFinite(amount))
    throw new InputError(`expected an amount such as ${example}, not ${quote(value)}`);
  return { amount, unit: (parts[2] as string).replace(/\s+/g, "") };
}

/** Splits `MiB` into 2^20 and `B`. */
function splitPrefix(unit: string): { factor: number; rest: string } {
  const [, letter, binary, rest = ""] = /^(?:(kilo|mega|giga|tera|[kmgt])(i)?)?(.*)$/is.exec(unit) ?? [];
  const power = letter ? PREFIXES.indexOf(letter.charAt(0).toLowerCase()) + 1 : 0;
  return { factor: (binary ? 1024 : 1000) ** power, rest };
}

/** Rounds away the error of binary floating point, so that 1GB/s × 250us is exactly 250,000. */
export function roundFloatError(value: number): number {
  return Number(value.toPrecision(15));
}

/** Parses a size into bytes. `MB` is 10^6 and `MiB` is 2^20, and a bare number counts bytes. */
export function parseBytes(value: unknown): number {
  const examples = "600B, 2MB or 2MiB";
  const { amount, unit } = splitAmount(value, examples);
  const { factor, rest } = splitPrefix(unit);
  if (rest === "b" && unit !== unit.toLowerCase()) {
    throw new InputError(`${quote(value)} could mean bits or bytes; write B for bytes or bit for bits`);
  }
  const isBits = /^bits?$/i.test(rest);
  if (!isBits && !/^(b|bytes?|)$/i.test(rest))
    throw new InputError(`unknown unit in ${quote(value)}; write ${examples}`);
  const bytes = roundFloatError((amount * factor) / (isBits ? 8 : 1));
  if (factor === 1 && !Number.isInteger(bytes)) throw new InputError(`${quote(value)} is not a whole number of bytes`);
  return Math.floor(bytes);
}

/** Parses a rate into bytes per second. `Gbps`, `Gb/s` and `Gbit/s` count bits; `GB/s` and `GBps` count bytes. */
export function parseRate(value: unknown): number {
  const examples = "10Gbit/s or 1GB/s";
  const { amount, unit } = splitAmount(value, examples);
  const { factor, rest } = splitPrefix(unit);
  if (rest === "" || /^[kmgt]b\/s(ec)?$/.test(unit) || rest === "BPS") {
    const prefix = unit.slice(0, unit.length - rest.length);
    const meant = `${amount}${prefix.replace(/^[mgt]/, (letter) => letter.toUpperCase())}`;
    throw new InputError(`${quote(value)} could mean bits or bytes per second; write ${meant}bit/s or ${meant}B/s`);
  }
  const [, counted = "", per] = /^(bits?|bytes?|b)(ps|\/s|\/sec|\/second)?$/i.exec(rest) ?? [];
  const isBits = counted === "b" || /^bit/i.test(counted);
  if (!per && !/^bit/i.test(counted)) throw new InputError(`unknown unit in ${quote(value)}; write ${examples}`);
  const rate = roundFloatError((amount * factor) / (isBits ? 8 : 1));
  if (rate < MIN_RATE || rate > 1.25e12)
    throw new InputError(`expected a rate from 1kbit/s to 10Tbit/s, not ${quote(value)}`);
  return rate;
}

/** Parses a duration, such as `250us` or `10s`, into seconds. The unit is required. */
export function parseDuration(value: unknown): number {
  const examples = "250us or 2ms";
  const { amount, unit } = splitAmount(value, examples);
  const prefix = /^(.*?)(?:seconds?|secs?|s)$/.exec(unit.toLowerCase())?.[1];
  const perSecond = prefix === undefined ? undefined : UNITS_PER_SECOND.get(prefix);
  if (!perSecond) throw new InputError(`${unit ? "unknown unit" : "no unit"} in ${quote(value)}; write ${examples}`);
  return roundFloatError(amount / perSecond);
}

/** Parses a probability, written `0.05` or `5%`. */
export function parseProbability(value: unknown): number {
  const { amount, unit } = splitAmount(value, "0.05 or 5%");
  const probability = unit === "%" ? amount / 100 : amount;
  if ((unit !== "" && unit !== "%") || probability > 1) {
    throw new InputError(`expected a probability from 0 to 1, such as 0.05 or 5%, not ${quote(value)}`);
  }
  return probability;
}

function withPrefix(amount: number, unit: string): string {
  const power = Math.max(0, Math.min(PREFIXES.length, Math.floor(Math.log10(Math.max(amount, 1)) / 3)));
  const prefix = PREFIXES.charAt(power - 1).toUpperCase();
  return `${Number((amount / 1000 ** power).toPrecision(4))} ${prefix}${unit}`;
}

/** Formats a size: exactly below 10,000 B, and otherwise with a decimal prefix and four significant digits. */
export function formatBytes(bytes: number): string {
  return bytes < 10_000 ? `${bytes} B` : withPrefix(bytes, "B");
}

/** Formats a rate in bits per second, such as "10 Gbit/s". */
export function formatRate(bytesPerSecond: number): string {
  return withPrefix(bytesPerSecond * 8, "bit/s");
}
