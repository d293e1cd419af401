import { type TestContext, test } from "node:test";
import type { Setup } from "../../testbed/setup.js";
import type { SwitchName } from "../../testbed/switches/switches.js";
import { type SkipReason, withoutBmv2 } from "./availability.js";

/** The setups that need no privileges. */
const SETUPS: readonly Setup[] = [
  { switch: "embedded", links: "direct" },
  { switch: "bmv2", links: "grpc" },
];

/** Registers a test for each switch. The reporter counts them by the tag at the start of the name. */
export function onEachSwitch(
  name: string,
  body: (on: SwitchName, context: { t: TestContext; setup: Setup }) => Promise<unknown>,
  skip: SkipReason = false,
): void {
  for (const setup of SETUPS) {
    test(`[${setup.switch}] ${name}`, { skip: (setup.switch === "bmv2" && withoutBmv2) || skip }, async (t) => {
      await body(setup.switch, { t, setup });
    });
  }
}
