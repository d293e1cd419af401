import assert from "node:assert/strict";
import { describe } from "node:test";
import type { SwitchName } from "../../testbed/switches.js";
import { onEachSwitch } from "./each-switch.js";
import { buildProgram, type Edit } from "./programs.js";
import { Rig } from "./rig.js";

/** Both methods and two passes, in a program small enough to compile quickly. */
const SMALL = [
  "coding.multiply=both",
  "coding.tableBytes=4",
  "coding.bitmatrixBytes=4",
  "packet.recirculations=1",
  "workload.tasks=2",
  "workload.rtt=10us",
];

export interface Scenario {
  readonly settings?: readonly string[];
  /** Changes that give the test a hold on the program. They apply with and without the guards. */
  readonly hooks?: readonly Edit[];
  /** Ways to take a guard out of a template. The test must notice each. */
  readonly guards: Readonly<Record<string, Edit>>;
  test(rig: Rig): Promise<void>;
}

const programs = new Map<string, ReturnType<typeof buildProgram>>();

function programFor(
  on: SwitchName,
  settings: readonly string[],
  edits: readonly Edit[],
): ReturnType<typeof buildProgram> {
  const key = JSON.stringify([on, settings, edits]);
  const program = programs.get(key) ?? buildProgram(on, [...SMALL, ...settings], edits);
  programs.set(key, program);
  return program;
}

export function scenario(name: string, { settings = [], hooks = [], guards, test }: Scenario): void {
  describe(name, () => {
    onEachSwitch("holds", async (on) => Rig.run(await programFor(on, settings, hooks), test));
    for (const [guard, removal] of Object.entries(guards)) {
      // The broken program must compile and load, and then fail one of the test's own assertions.
      onEachSwitch(`fails without ${guard}`, async (on) =>
        Rig.run(await programFor(on, settings, [...hooks, removal]), (rig) =>
          assert.rejects(test(rig), assert.AssertionError),
        ),
      );
    }
  });
}
