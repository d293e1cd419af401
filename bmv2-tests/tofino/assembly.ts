/** Reads the assembly that the Tofino compiler wrote, to check what running the P4 source cannot show. */
import { readFileSync } from "node:fs";
import { join } from "node:path";

export const readAssembly = (directory: string): string =>
  readFileSync(join(directory, "netec.tofino", "pipe", "netec.bfa"), "utf8");

/** Lists the fields of ingress that have a part in a PHV container, at any stage. */
export function fieldsIn(assembly: string, container: string): string[] {
  const allocation = assembly.slice(assembly.indexOf("phv ingress:"), assembly.indexOf("context_json:"));
  const lines = allocation.matchAll(new RegExp(`^  (\\S+): .*\\b${container}\\b`, "gm"));
  return [...lines].map(([, field = ""]) => field);
}

/**
 * The compiler works around a hardware bug in ingress drops by mirroring every packet to session 0, which is disabled.
 * This says what is wrong if the workaround is missing, or if another field's value could be taken for the session.
 */
function whyDropsAreUnsafe(assembly: string): string | undefined {
  const [, container, session] = /^ {2}mirror:\n.*\n +0:\n +- (\w+).*ingress::(\$tmp\d+)/m.exec(assembly) ?? [];
  if (!container) return "the workaround for ingress drops is missing";
  // The compiler's other temporary fields in this container are zeros too.
  const others = fieldsIn(assembly, container).filter((field) => !field.startsWith("$tmp"));
  if (others.length === 0 || assembly.includes(`- set ${session}, 0\n`)) return undefined;
  return `the mirror session shares ${container} with ${others.join(" and ")}, and is never cleared`;
}

/** Says how the compiled program would behave differently from its source, if it would in one of the known ways. */
export function whyMiscompiled(assembly: string): string | undefined {
  const [padding] = /hdr\.\w+\.__pad_\d+/.exec(assembly) ?? [];
  if (padding) return `the compiler has made a header longer than the source says, by adding ${padding}`;
  return whyDropsAreUnsafe(assembly);
}
