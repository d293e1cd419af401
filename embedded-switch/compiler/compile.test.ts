import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { test } from "node:test";
import { compile } from "./compile.js";

const program = ({ top = "", locals = "", apply = "", state = "transition accept;" }) => `#include <core.p4>
#include <v1model.p4>
header h_t { bit<8> a; bit<16> b; } struct H { h_t h; } struct M { }
${top}
parser P(packet_in p, out H hdr, inout M m, inout standard_metadata_t s) { state start { ${state} } }
control I(inout H hdr, inout M m, inout standard_metadata_t s) {
${locals}
apply { ${apply} } }
control E(inout H hdr, inout M m, inout standard_metadata_t s) { apply { } }
control C(inout H hdr, inout M m) { apply { } }
control D(packet_out p, in H hdr) { apply { p.emit(hdr.h); } }
V1Switch(P(), C(), I(), E(), C(), D()) main;`;

const LINES = { top: 4, state: 5, locals: 7, apply: 8 };

test("what lies outside the subset is refused with file, line and construct", () => {
  assert.deepEqual(compile(new Map([["main.p4", program({})]]), "main.p4").layout.tables, []);
  for (const [section, code, construct] of [
    ["top", "#define N 1", '"#define N 1"'],
    ["top", "#include <psa.p4>", '"#include <psa.p4>"'],
    ["top", '#include "gone.p4"', 'no file "gone.p4"'],
    ["top", "enum Colour { red }", '"enum"'],
    ["top", "extern Thing { }", '"extern"'],
    ["top", "header v { varbit<8> a; }", '"varbit"'],
    ["top", "header v { int<8> a; }", '"int"'],
    ["top", "header v { bit<4> a; bit<8> b; }", "whole bytes"],
    ["top", "header v { bit<4096> a; }", "from 1 to 2048"],
    ["top", "struct S { h_t[4] stack; }", "header stacks"],
    ["top", "bit<8> f() { }", "functions"],
    ["top", "/* open", "never ends"],
    ["state", "transition start;", "loops in a parser"],
    ["state", "p.advance(4); transition accept;", "part of a byte"],
    ["state", "transition select(hdr.h.a) { 1 .. 3: accept; }", '".."'],
    ["locals", "table t { key = { hdr.h.a: lpm; } }", 'match kind "lpm"'],
    ["locals", "table t { implementation = x; }", 'table property "implementation"'],
    ["locals", "meter(4, MeterType.bytes) x;", '"meter"'],
    ["locals", "Register<bit<8>, bit<8>>(4) x;", '"Register"'],
    ["locals", "@atomic action x() { }", "@atomic"],
    ["locals", "action x(in h_t old) { }", "not bit strings"],
    ["top", "// goes on \\", "a backslash"],
    ["apply", "packet_in q;", "a variable of packet_in"],
    ["apply", "recirculate_preserving_field_list(1);", "outside egress"],
    ["apply", "exit;", '"exit"'],
    ["apply", "switch (hdr.h.a) { }", '"switch"'],
    ["apply", "clone(CloneType.I2E, 1);", '"clone"'],
    ["apply", "hdr.h.a = hdr.h.a / 2;", 'operator "/"'],
    ["apply", "hdr.h.a = true ? 1 : 2;", 'operator "?"'],
    ["apply", "hdr.h.a = 8s1;", 'number "8s1"'],
    ["apply", "bit<64> w = (bit<64>) hdr.h.a << hdr.h.a;", "not constant"],
    ["apply", "hdr.h.a = hdr.h.b;", "expected bit<8>, not bit<16>"],
    ["apply", "hdr.h.a = hdr.h.a[8:1];", "not a slice"],
    ["apply", "s.enq_qdepth = 0;", '"enq_qdepth"'],
    ["apply", "hash(hdr.h.b, HashAlgorithm.crc16, 16w0, { hdr.h.a }, 32w65536);", '"crc16"'],
    ["apply", `hdr.h.a = ${"(".repeat(100_000)}`, "nesting more than 200"],
    ["apply", `hdr.h.a = 1${" + 1".repeat(100_000)};`, "nesting more than 200"],
    ["apply", `${"if (true) ".repeat(100_000)}`, "nesting more than 200"],
  ]) {
    const sources = new Map([
      ["main.p4", '\n#include "lib/inner.p4"'],
      ["lib/inner.p4", program({ [section]: code }).replace("gone.p4", "../gone.p4")],
    ]);
    assert.throws(
      () => compile(sources, "main.p4"),
      ({ name, message }) =>
        name === "InputError" && message.startsWith(`lib/inner.p4:${LINES[section]}: `) && message.includes(construct),
      code.slice(0, 60),
    );
  }
});

test("arguments that overlap are refused, since structs go by reference", () => {
  const top = "control K(inout bit<4> x, inout h_t h) { apply { } }";
  const sources = new Map([["a.p4", program({ top, locals: "K() k;", apply: "k.apply(hdr.h.a[3:0], hdr.h);" })]]);
  assert.throws(() => compile(sources, "a.p4"), /a.p4:8: .*overlapping/);
});

test("a file that includes itself, and a control that contains itself, are refused", () => {
  assert.throws(() => compile(new Map([["a.p4", '#include "a.p4"']]), "a.p4"), /includes more than 8 deep/);
  assert.throws(
    () => compile(new Map([["a.p4", program({ locals: "I() again;" })]]), "a.p4"),
    /controls nested more than 16/,
  );
});

test("the embedded switch knows nothing of the programs that it runs", () => {
  const directory = new URL("..", import.meta.url);
  const files = readdirSync(directory, { recursive: true }).filter((file) => /(?<!\.test)\.ts$/.test(file));
  assert.ok(files.length > 10);
  for (const file of files) {
    const text = readFileSync(new URL(file, directory), "utf8").replaceAll("NetecError", "");
    assert.doesNotMatch(text, /netec|codegen\/|agent\/|\/wire\.js|galois|epoch|\bslots?\b/i, file);
  }
});
