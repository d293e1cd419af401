import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { withoutBmv2 } from "./availability.js";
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

function programFor(settings: readonly string[], edits: readonly Edit[]): ReturnType<typeof buildProgram> {
  const key = JSON.stringify([settings, edits]);
  const program = programs.get(key) ?? buildProgram("bmv2", [...SMALL, ...settings], edits);
  programs.set(key, program);
  return program;
}

export function scenario(name: string, { settings = [], hooks = [], guards, test }: Scenario): void {
  describe(name, () => {
    it("holds", { skip: withoutBmv2 }, async () => Rig.run(await programFor(settings, hooks), test));
    for (const [guard, removal] of Object.entries(guards)) {
      it(`fails without ${guard}`, { skip: withoutBmv2 }, async () => {
        // The broken program must compile and load, and then fail one of the test's own assertions.
        const program = await programFor(settings, [...hooks, removal]);
        await Rig.run(program, (rig) => assert.rejects(test(rig), assert.AssertionError));
      });
    }
  });
}
