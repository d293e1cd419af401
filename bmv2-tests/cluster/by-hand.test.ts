import assert from "node:assert/strict";
import { test } from "node:test";
import { typePage } from "../support/typing.js";

/**
 * A reader gives the daemons a few seconds to start. The test waits for their logs to say so. It names each log, since
 * a pattern would miss those that do not exist yet.
 */
function withWaits(command) {
  const waitFor = (names) => `for name in ${names}; do until grep -qs listening $name.log; do sleep 0.1; done; done`;
  if (command.startsWith("netec controller")) return [waitFor("node1 node2 node3 node4 node5"), command];
  return command.startsWith("netec status") ? [waitFor("controller"), command] : [command];
}

test("the examples' cluster by hand prints what its page shows", { timeout: 600_000 }, async (t) => {
  const { commands, shown, printed, stderr } = await typePage(t, "examples/README.md", withWaits);
  assert.ok(commands.length > 10);
  assert.equal(printed, shown, stderr);
});
