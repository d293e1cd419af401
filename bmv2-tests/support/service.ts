import { strict as assert } from "node:assert";
import type { Setup } from "../../testbed/setup.js";
import { startTestbed, type Testbed, type TestbedOptions } from "../../testbed/testbed.js";
import { range } from "../../util/arrays.js";
import { withTeardown } from "../../util/teardown.js";
import { temporaryDirectory } from "./cli.js";
import { buildProgram, type Edit } from "./programs.js";
import { partialFiles } from "./stripes.js";

/** The testbed's options, plus the profile settings and template edits to build its program from. */
export interface ServiceOptions extends Partial<TestbedOptions> {
  readonly hosts: number;
  readonly settings?: readonly string[];
  readonly edits?: readonly Edit[];
}

/** Runs `work` on a controller and agents in this process, and checks that it leaves nothing behind. */
export function withService(
  setup: Setup,
  { hosts, settings = [], edits, ...options }: ServiceOptions,
  work: (testbed: Testbed, roots: readonly string[]) => Promise<unknown>,
): Promise<void> {
  return withTeardown(async (teardown) => {
    const roots = range(hosts).map(temporaryDirectory);
    const program = options.program ?? (await buildProgram(setup.switch, settings, edits));
    const testbed = teardown.keep(await startTestbed({ ...setup, ...options, program, roots }));
    await work(testbed, roots);
    const { switches } = await testbed.controller.status();
    assert.deepEqual(
      switches.filter(({ taskIdsUsed, slotsUsed }) => taskIdsUsed + slotsUsed > 0),
      [],
    );
    assert.deepEqual(partialFiles(roots), []);
  });
}
