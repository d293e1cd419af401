import { spawn } from "node:child_process";
import { causeOf, NetecError } from "./errors.js";
import { requireTool, type ToolName } from "./tools.js";

export interface RunOptions {
  readonly cwd?: string;
  readonly signal?: AbortSignal;
}

/**
 * Runs an external tool, with no shell, and returns what it printed. If the tool fails, the error quotes up to 20 lines
 * of its stderr.
 */
export async function runTool(
  name: ToolName,
  args: readonly string[],
  { cwd, signal }: RunOptions = {},
): Promise<{ stdout: string; stderr: string }> {
  signal?.throwIfAborted();
  const child = spawn(requireTool(name), args, {
    cwd,
    signal,
    killSignal: "SIGKILL",
    stdio: ["ignore", "pipe", "pipe"],
  });
  const output = { stdout: "", stderr: "" };
  for (const stream of ["stdout", "stderr"] as const) {
    child[stream].setEncoding("utf8").on("data", (text: string) => {
      output[stream] += text;
    });
  }
  let failure: unknown;
  child.on("error", (error) => {
    failure = error;
  });
  const status = await new Promise((resolve) => child.on("close", (code, killedBy) => resolve(code ?? killedBy)));
  signal?.throwIfAborted();
  if (status === 0) return output;
  // Maven prints its errors on stdout.
  const lines = (name === "mvn" ? output.stdout : output.stderr).trim().split("\n");
  // A compiler may print many warnings before the error, so the quote starts at the first error if there is one.
  const firstError = lines.findIndex((line) => /\berror:|Compiler Bug/.test(line));
  const first = Math.max(0, firstError);
  const cause = failure ? causeOf(failure) : lines.slice(first, first + 20).join("\n");
  throw new NetecError(`${name} failed (${status}): ${cause}`);
}
