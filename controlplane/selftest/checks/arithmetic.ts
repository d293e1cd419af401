/** The checks of the products and sums. */
import { range } from "../../../util/arrays.js";
import type { Check } from "../check.js";
import { expectSums } from "../expectations.js";
import { inverseOfTwo } from "../known-answers.js";
import {
  bitmatrixRegion,
  nonzeroSymbol,
  oneWordPerAlu,
  type Region,
  repeatedPayload,
  tableRegion,
  wholePayload,
} from "../payloads.js";
import { type Bench, Trial, unusedSeqs } from "../trial.js";
import { RESULTS_ARRIVE } from "./path.js";

/** In GF(2^8), this many packets put every nonzero symbol in every position. */
const SWEEP_PACKETS = 255;
const SAMPLE_PACKETS = 16;

const whyNoProducts = ({ manifest }: Bench): string | false =>
  manifest.xorBytes > 0 && "the hosts multiply, and the switch only adds";
const whyNoTables = (bench: Bench): string | false =>
  whyNoProducts(bench) || (bench.manifest.tableBytes === 0 && "the program multiplies only by bitmatrix");

/** Multiplies nonzero symbols by one coefficient, with a different symbol in each position of each packet. */
function expectProducts(bench: Bench, coefficient: number, packets: number, region: Region): Promise<void> {
  const { manifest } = bench;
  const payloadOf = (_sender: number, seq: number): Buffer =>
    repeatedPayload(manifest, (position) => nonzeroSymbol(manifest, seq + position));
  return Trial.run(bench, { coefficients: [coefficient], payloadOf }, (trial) =>
    expectSums(trial, unusedSeqs(bench, packets), region),
  );
}

const logExpTables: Check = {
  name: "log-exp-tables",
  assumption: "The log and exp tables hold what was written to them, so multiplying by 1 changes no symbol.",
  advice: "The byte's offset within its pass tells which symbol's tables are wrong. See table-multiplier.p4.",
  needs: RESULTS_ARRIVE,
  whyNotRun: whyNoTables,
  run: (bench) => expectProducts(bench, 1, SWEEP_PACKETS, tableRegion(bench.manifest)),
};

export const logarithmWrap: Check = {
  name: "logarithm-wrap",
  assumption: "A sum of logarithms that passes the field's order finds the right product.",
  advice: "On a Tofino the sum must keep its carry, which selects the upper half of the exp table.",
  needs: [logExpTables],
  whyNotRun: whyNoTables,
  run: (bench) =>
    expectProducts(bench, inverseOfTwo(bench.manifest.symbolBits), SWEEP_PACKETS, tableRegion(bench.manifest)),
};

const bitmatrix: Check = {
  name: "bitmatrix",
  assumption: "Shifts and masks multiply every symbol of a word by the coefficient's bit matrix.",
  advice: "See bitmatrix-multiplier.p4. A program with coding.multiply=table does not use it.",
  needs: RESULTS_ARRIVE,
  whyNotRun: (bench) =>
    whyNoProducts(bench) || (bench.manifest.bitmatrixBytes === 0 && "the program multiplies only by log/exp tables"),
  async run(bench) {
    const { manifest } = bench;
    // Every coefficient's matrix is a sum of the matrices of these single bits.
    for (const bit of range(manifest.symbolBits))
      await expectProducts(bench, 2 ** bit, SAMPLE_PACKETS, bitmatrixRegion(manifest));
  },
};

const ZERO_ADVICE =
  "Zero has no logarithm. On a Tofino, the addition of logarithms must saturate, and the last exp entry must give 0.";

const zeroSymbols: Check = {
  name: "zero-symbols",
  assumption: "A zero symbol times any coefficient is zero.",
  advice: ZERO_ADVICE,
  needs: [logExpTables, bitmatrix],
  whyNotRun: whyNoProducts,
  async run(bench) {
    const payloadOf = (): Buffer => Buffer.alloc(bench.manifest.payloadBytes);
    for (const coefficient of [1, 2, inverseOfTwo(bench.manifest.symbolBits)]) {
      await Trial.run(bench, { coefficients: [coefficient], payloadOf }, (trial) =>
        expectSums(trial, unusedSeqs(bench, 1)),
      );
    }
  },
};

const zeroCoefficients: Check = {
  name: "zero-coefficients",
  assumption: "Any symbol times a zero coefficient is zero.",
  advice: ZERO_ADVICE,
  needs: [logExpTables, bitmatrix],
  whyNotRun: whyNoProducts,
  run: (bench) => expectProducts(bench, 0, SAMPLE_PACKETS, wholePayload),
};

const everyPass: Check = {
  name: "every-pass",
  assumption: "Each pass works on its own part of the payload, and the result has all the parts in order.",
  advice:
    "On a Tofino, a resubmitted packet must be the original one, of which the parser skips the first part. Each " +
    "later pass removes its part, and the read-out goes back through the cells.",
  needs: [logExpTables, bitmatrix],
  run: (bench) =>
    Trial.run(bench, { coefficients: [1] }, (trial) =>
      expectSums(trial, unusedSeqs(bench, 2), oneWordPerAlu(bench.manifest)),
    ),
};

export const addition: Check = {
  name: "addition",
  assumption: "The registers keep a partial sum, and the last sender's packet finishes it.",
  advice: "If the bytes are wrong see aggregator.p4, and if the counters are, the bitmap in progress-tracker.p4.",
  needs: [everyPass],
  run: (bench) =>
    Trial.run(bench, { coefficients: [1, 1] }, (trial) =>
      expectSums(trial, unusedSeqs(bench, 2), oneWordPerAlu(bench.manifest)),
    ),
};

export const ARITHMETIC_CHECKS: readonly Check[] = [
  logExpTables,
  logarithmWrap,
  bitmatrix,
  zeroSymbols,
  zeroCoefficients,
  everyPass,
  addition,
];
