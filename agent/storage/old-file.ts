/** Keeps a file that unconfirmed bytes are about to replace. */
import { createHash } from "node:crypto";
import { constants } from "node:fs";
import { copyFile, link, lstat, open } from "node:fs/promises";
import { codeOf } from "../../util/errors.js";
import { NO_LINKS } from "./directory.js";

const SUFFIX = ".before-repair";
const MOST_KEPT = 1000;

async function sha256Of(path: string): Promise<string> {
  const hash = createHash("sha256");
  const file = await open(path, NO_LINKS);
  for await (const piece of file.createReadStream()) hash.update(piece);
  return hash.digest("hex");
}

/** Where there are no hard links, as on exFAT, a copy must do. Either fails if the name is taken. */
async function addName(path: string, name: string): Promise<void> {
  await link(path, name).catch(async (error) => {
    if (codeOf(error) === "EEXIST") throw error;
    await copyFile(path, name, constants.COPYFILE_EXCL);
    const copy = await open(name, NO_LINKS);
    await copy.sync().finally(() => copy.close());
  });
}

/**
 * Gives `old` a second name, unless it is absent or empty or has the same bytes as its replacement. It never replaces a
 * file that was kept earlier. Returns what was added to the name.
 */
export async function keepIfDifferent(old: string, replacement: string): Promise<string | undefined> {
  const found = await lstat(old).catch((error) => (codeOf(error) === "ENOENT" ? undefined : Promise.reject(error)));
  if (!found?.isFile() || found.size === 0) return undefined;
  if (found.size === (await lstat(replacement)).size && (await sha256Of(old)) === (await sha256Of(replacement)))
    return undefined;
  for (let number = 1; number <= MOST_KEPT; number++) {
    const suffix = number === 1 ? SUFFIX : `${SUFFIX}-${number}`;
    try {
      await addName(old, old + suffix);
      return suffix;
    } catch (error) {
      if (codeOf(error) !== "EEXIST") throw error;
    }
  }
  throw new Error(`${MOST_KEPT} earlier ones are there already`);
}
