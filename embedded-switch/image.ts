/** The embedded switch's device config: the P4 source itself, which the switch compiles when it is loaded. */
import { z } from "zod";
import type { Pipeline } from "../controlplane/p4runtime/index.js";
import { InputError } from "../util/errors.js";
import { check } from "../util/schema.js";
import { compile, type Program } from "./compiler/compile.js";
import type { Sources } from "./compiler/lexer.js";
import { deriveP4Info } from "./p4info.js";

const imageSchema = z.object({ top: z.string(), files: z.array(z.tuple([z.string(), z.string()])) });

/** Builds the P4Info and device config of a program, as p4c does for BMv2. */
export function buildImage(sources: Sources, top: string): Pipeline {
  const { layout } = compile(sources, top);
  return { p4info: deriveP4Info(layout), deviceConfig: Buffer.from(JSON.stringify({ top, files: [...sources] })) };
}

/** Compiles the source in a device config, and checks that the P4Info beside it belongs to that program. */
export function loadImage({ p4info, deviceConfig }: Pipeline): Program {
  let document: unknown;
  try {
    document = JSON.parse(Buffer.from(deviceConfig).toString());
  } catch {
    throw new InputError("the device config is not JSON");
  }
  const { top, files } = check(imageSchema, document, "the device config was not built for the embedded switch");
  const program = compile(new Map(files), top);
  if (!deriveP4Info(program.layout).equals(p4info)) throw new InputError("the P4Info is not this program's");
  return program;
}
