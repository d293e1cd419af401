/** Tests that a mistake in an entity gets an error that names it, and is never written as something else. */
import assert from "node:assert/strict";
import { test } from "node:test";
import { encodeCloneSession } from "./clone-sessions.js";
import { encodeEntity } from "./entities.js";
import { P4InfoMessage } from "./messages.js";
import { P4Info } from "./p4info.js";

const info = new P4Info(
  P4InfoMessage.encode({
    tables: [
      {
        preamble: { id: 1, name: "acl" },
        matchFields: [
          { id: 1, name: "prefix", bitwidth: 8, matchType: 3 },
          { id: 2, name: "masked", bitwidth: 8, matchType: 4 },
          { id: 3, name: "span", bitwidth: 8, matchType: 5 },
          { id: 4, name: "port", bitwidth: 8, matchType: 6 },
          { id: 5, name: "label", matchType: 6 },
        ],
        actionRefs: [{ id: 2 }],
      },
    ],
    actions: [{ preamble: { id: 2, name: "send" }, params: [{ id: 1, name: "to", bitwidth: 8 }] }],
  }),
);

const DEFAULT_ENTRY = { table: "acl", action: "send", params: { to: 1 } };
const matching = (match) => ({ ...DEFAULT_ENTRY, match });

function assertRefused(encode, mistakes) {
  for (const [entity, message] of mistakes) assert.throws(() => encode(entity), { name: "InputError", message });
}

for (const keyOnly of [false, true]) {
  const encode = (entity) => encodeEntity(info, entity, keyOnly);
  const when = keyOnly ? "in a deletion" : "in an insertion";

  test(`a mistake ${when} never selects the default entry`, () =>
    assertRefused(encode, [
      [{ ...DEFAULT_ENTRY, mach: { port: 1 } }, /no member "mach"; it takes: table, match, action, params, priority/],
      [{ ...DEFAULT_ENTRY, mach: undefined }, /no member "mach"/],
      [matching(undefined), /acl: match is undefined; leave it out/],
      [matching(null), /acl: match must be an object, not null/],
      [matching(0), /match must be an object, not 0/],
    ]));

  test(`a mistake ${when} never widens or changes a match`, () =>
    assertRefused(encode, [
      ...["prefix", "masked", "span", "port"].map((key) => [matching({ [key]: undefined }), /its value is undefined/]),
      [matching({ prot: undefined }), /no field "prot"/],
      [matching([]), /match must be an object, not \[\]/],
      [matching(new Map([["port", 1]])), /match must be an object, not Map/],
      [matching(Promise.resolve({ port: 1 })), /match must be an object, not Promise/],
      [matching({ masked: null }), /masked takes \{ value, mask \}, not null/],
      [matching({ masked: { value: 1, mask: undefined } }), /masked takes \{ value, mask \}, not .*mask: undefined/],
      [matching({ prefix: { value: 0, prefixLength: 1, mask: 1 } }), /prefix takes \{ value, prefixLength \}/],
      [matching({ span: { low: 1, hihg: 2 } }), /span takes \{ low, high \}, not \{ low: 1, hihg: 2 \}/],
      [matching({ port: { value: 1n, mask: 1n } }), /port takes an unsigned 8-bit integer, not \{ value: 1n/],
      [matching({ label: "eth0" }), /label has no width; this client lacks types that are translated to strings/],
    ]));

  test(`other malformed entities ${when} are named`, () =>
    assertRefused(encode, [
      [undefined, /an entity must be an object, not undefined/],
      [{ tabel: "acl" }, /needs a member "table" or "group", which \{ tabel: 'acl' \} lacks/],
      [{ ...matching({}), group: 1 }, /no member "group"/],
      [{ ...matching({}), params: { to: undefined } }, /to is missing \(its value is undefined\)/],
      [{ ...matching({}), params: null }, /params must be an object/],
      [{ group: 1, replica: [{ port: 1 }] }, /a multicast group has no member "replica"/],
    ]));
}

test("a mistake never resets the default action or changes a replica", () =>
  assertRefused(
    (entity) => encodeEntity(info, entity, false),
    [
      [{ table: "acl", acton: "send" }, /no member "acton"/],
      [{ table: "acl", action: undefined }, /action is undefined; leave it out/],
      [{ table: "acl", params: { to: 1 } }, /has params but no action/],
      [{ group: 1, replicas: [{ port: 1, instanse: 2 }] }, /a replica has no member "instanse"/],
      [{ group: 1, replicas: [1] }, /a replica must be an object, not 1/],
      [{ group: 1, replicas: { port: 1 } }, /replicas must be an array/],
    ],
  ));

test("an optional member that is undefined and harmless counts as left out", () => {
  const key = { table: "acl", match: { port: 1 } };
  for (const [given, same] of [
    [{ ...key, action: undefined, params: undefined, priority: undefined }, key],
    [{ ...DEFAULT_ENTRY, priority: undefined }, DEFAULT_ENTRY],
    [{ group: 1, replicas: undefined }, { group: 1 }],
    [
      { group: 1, replicas: [{ port: 1, instance: undefined }] },
      { group: 1, replicas: [{ port: 1 }] },
    ],
  ]) {
    assert.deepEqual(encodeEntity(info, given, false), encodeEntity(info, same, false));
  }
});

test("leaving things out on purpose still resets the default entry, or matches everything", () => {
  const reset = encodeEntity(info, { table: "acl" }, false).tableEntry;
  assert.deepEqual([reset.isDefaultAction, reset.action], [true, undefined]);
  const catchAll = encodeEntity(info, matching({}), false).tableEntry;
  assert.deepEqual([catchAll.isDefaultAction, catchAll.match], [undefined, []]);
});

test("a clone session is checked like any other entity", () =>
  assertRefused(
    (session) => encodeCloneSession(session, false),
    [
      [{ session: 1, packetLength: 64 }, /a clone session has no member "packetLength"/],
      [{ session: undefined }, /ID must be a whole number from 1 to 4294967295, not undefined/],
      [{ session: 0 }, /not 0/],
      [{ session: 1, packetLengthBytes: -1 }, /packetLengthBytes must be a whole number/],
      [{ session: 1, classOfService: 0.5 }, /classOfService must be a whole number/],
      [{ session: 1, replicas: [{ prot: 1 }] }, /a replica has no member "prot"/],
    ],
  ));
