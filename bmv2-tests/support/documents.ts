/** Lets tests run the examples in the project's documents, so that those cannot go out of date. */
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

export const PROJECT: URL = new URL("../../", import.meta.url);

/** Returns the first code block in `language` after a heading in one of the project's documents. */
export function codeBlock(file: string, heading: string, language: string): string {
  const [, section = ""] = readFileSync(new URL(file, PROJECT), "utf8").split(`# ${heading}\n`);
  const block = new RegExp(`\`\`\`${language}\n(.*?)\`\`\``, "s").exec(section)?.[1];
  if (!block) throw new Error(`${file} has no ${language} block under ${heading}`);
  return block;
}

export const FIXTURES: string = fileURLToPath(new URL("../fixtures", import.meta.url));
