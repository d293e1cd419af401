/** `target += c × source` on buffers that stay in the CPU's cache, against Intel's ISA-L. */
import koffi from "koffi";
import { GaloisField, Scaler, type SymbolBits } from "../../coding/galois.js";
import { allowRelaxedSimd } from "../../coding/simd/engines.js";
import { Workspace } from "../../coding/simd/workspace.js";
import { randomBytes, seededRandom } from "../../util/random.js";
import type { SkipReason } from "../support/availability.js";
import { medians, millisecondsOf, type Row } from "./measure.js";

const BYTES = 64 * 1024;
const CALLS = 40_000;
const COEFFICIENT = 0x8e;

function loadIsal(): ReturnType<typeof koffi.load> | undefined {
  try {
    return koffi.load("libisal.so.2");
  } catch {
    return undefined;
  }
}

const isal = loadIsal();
export const withoutIsal: SkipReason = !isal && "SKIPPED: there is no libisal.so.2; Debian has it in libisal2";

const rateOf = (call: () => void) => async (): Promise<number> => {
  const milliseconds = await millisecondsOf(async () => {
    for (let n = 0; n < CALLS; n++) call();
  });
  return (CALLS * BYTES) / milliseconds / 1e6;
};

export async function multiplyAdd(): Promise<Row[]> {
  if (!isal) return [];
  allowRelaxedSimd(); // As an agent does.
  // Both work on the same aligned memory.
  const workspace = new Workspace({ target: BYTES, source: BYTES });
  const { memory, starts } = workspace;
  const target = memory.subarray(starts.target, starts.target + BYTES);
  const source = memory.subarray(starts.source, starts.source + BYTES);
  source.set(randomBytes(seededRandom(1), BYTES));

  const tables = Buffer.alloc(32);
  isal.func("void gf_vect_mul_init(uint8_t, void *)")(COEFFICIENT, tables);
  const mad = isal.func("void gf_vect_mad(int, int, int, void *, void *, void *)");
  const byIsal = (): void => mad(BYTES, 1, 0, tables, source, target);
  const scalerOf = (bits: SymbolBits): Scaler => new Scaler(GaloisField.of(bits), COEFFICIENT);
  const narrow = scalerOf(8);
  const wide = scalerOf(16);
  const inPlace = (scaler: Scaler) => (): void => workspace.multiplyAdd(scaler, starts.target, starts.source, BYTES);

  byIsal();
  const wasChanged = target.some(Boolean);
  inPlace(narrow)();
  if (!wasChanged || target.some(Boolean)) throw new Error("netec and ISA-L disagree");

  const calls = [byIsal, inPlace(narrow), () => narrow.addTo(target, source), inPlace(wide)];
  const [baseline = 0, measured = 0, copied = 0, widely = 0] = await medians(calls.map(rateOf));
  const unit = "GB/s";
  return [
    { what: "Multiply-add in GF(2^8) as a receiver does it, against ISA-L", measured, baseline, unit, minRatio: 0.35 },
    { what: "The same with copies in and out, as a relay does it", measured: copied, baseline, unit },
    { what: "Multiply-add in GF(2^16), against ISA-L in GF(2^8)", measured: widely, baseline, unit },
  ];
}
