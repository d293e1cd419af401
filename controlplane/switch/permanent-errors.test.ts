import assert from "node:assert/strict";
import { test } from "node:test";
import { status } from "@grpc/grpc-js";
import { rpcError } from "../p4runtime/errors.js";
import { isElectionClash, permanentErrorOf } from "./permanent-errors.js";

test("a server's refusal is an election clash, a permanent error, or neither", () => {
  // The first four are worded as Stratum and PI word them.
  for (const [method, code, details, expected] of [
    ["StreamChannel", "INVALID_ARGUMENT", "Invalid node (aka device) ID.", "wrong-device-id"],
    ["StreamChannel", "INVALID_ARGUMENT", "Election id already exists", "clash"],
    ["StreamChannel", "INVALID_ARGUMENT", "Election ID 7 is already used by another connection", "clash"],
    ["StreamChannel", "RESOURCE_EXHAUSTED", "Too many connections", "neither"],
    ["StreamChannel", "INVALID_ARGUMENT", "", "clash"],
    ["StreamChannel", "NOT_FOUND", "", "wrong-device-id"],
    ["StreamChannel", "UNIMPLEMENTED", "", "unsupported-call"],
    ["StreamChannel", "PERMISSION_DENIED", "", "not-authorised"],
    ["Read", "UNAUTHENTICATED", "", "not-authorised"],
    ["SetForwardingPipelineConfig", "INVALID_ARGUMENT", "", "program-refused"],
    ["SetForwardingPipelineConfig", "NOT_FOUND", "", "wrong-device-id"],
    ["SetForwardingPipelineConfig", "UNKNOWN", "Error when trying to assign device", "wrong-device-id"],
    ["SetForwardingPipelineConfig", "PERMISSION_DENIED", "", "neither"],
    ["SetForwardingPipelineConfig", "DEADLINE_EXCEEDED", "", "neither"],
  ]) {
    const error = rpcError(method, { code: status[code], details });
    const verdicts = [isElectionClash(error) && "clash", permanentErrorOf(error)?.name].filter(Boolean);
    assert.equal(verdicts.join() || "neither", expected, error.message);
  }
});
