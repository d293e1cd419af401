import assert from "node:assert/strict";
import { range } from "../../util/arrays.js";
import { referenceMultiply, referenceSum } from "../support/reference.js";
import { scenario } from "../support/scenario.js";

const template = "table-multiplier";

for (const bits of [8, 16]) {
  const order = 2 ** bits - 1;
  const powers = [1];
  while (powers.length < order) powers.push(referenceMultiply(bits, powers.at(-1), 2));

  scenario(`1. zero has no logarithm, and logarithms wrap, in GF(2^${bits})`, {
    settings: bits === 8 ? [] : [`coding.symbolBits=${bits}`],
    guards: {
      "the test for a zero symbol": { template, from: "(symbol_mask & coefficient_mask)", to: "coefficient_mask" },
      "the test for a zero coefficient": { template, from: "(symbol_mask & coefficient_mask)", to: "symbol_mask" },
      "the wrap": { template, from: "(power + (power >> {{symbolBits}}))", to: "power" },
    },
    tna: {
      // A GF(2^16) program has about 400,000 table entries, so guards are removed only in GF(2^8).
      guards:
        bits > 8 ? {} : { "the saturation at zero": { template, from: "logarithm |+| meta", to: "logarithm + meta" } },
    },
    async test(rig) {
      // With the coefficient 2^100, these sums of logarithms fall just below, on and just above the wrap.
      const symbols = [0, 1, order, ...[order - 101, order - 100, order - 99, order - 1].map((power) => powers[power])];
      for (const coefficient of [0, 1, powers[100], powers[order - 1]]) {
        const task = await rig.openTask([coefficient]);
        for (const [seq, symbol] of symbols.entries()) {
          const payload = Buffer.alloc(rig.program.manifest.payloadBytes);
          for (const index of range(payload.length / (bits / 8)))
            payload.writeUIntLE(symbol, index * (bits / 8), bits / 8);
          const product = referenceSum(bits, [[coefficient, payload]]);
          assert.deepEqual(
            await rig.results(task.data(0, seq, { payload })),
            [[seq, product]],
            `${coefficient} × ${symbol}`,
          );
        }
        await task.release();
      }
    },
  });
}
