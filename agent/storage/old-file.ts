/** Keeps a backup of a file that is about to be replaced by unconfirmed bytes, in case those are wrong. */

import { createHash } from "node:crypto";
import { constants } from "node:fs";
import { copyFile, link, lstat, open } from "node:fs/promises";
import { errorCodeOf } from "../../util/errors.js";
import { READ_NO_FOLLOW } from "./directory.js";

const SUFFIX = ".before-repair";
const MAX_BACKUPS = 1000;

async function sha256Of(path: string): Promise<string> {
  const hash = createHash("sha256");
  const file = await open(path, READ_NO_FOLLOW);
  for await (const piece of file.createReadStream()) hash.update(piece);
  return hash.digest("hex");
}

/** Makes a hard link, or a copy on a file system without them, such as exFAT. Either fails if the name is taken. */
async function linkOrCopy(path: string, name: string): Promise<void> {
  await link(path, name).catch(async (error) => {
    if (errorCodeOf(error) === "EEXIST") throw error;
    await copyFile(path, name, constants.COPYFILE_EXCL);
    const copy = await open(name, READ_NO_FOLLOW);
    await copy.sync().finally(() => copy.close());
  });
}

/**
 * Gives `old` a second name, unless it is absent, is empty or has the same bytes as its replacement. It never replaces
 * an earlier backup. Returns the suffix that it added to the name.
 */
export async function keepIfDifferent(old: string, replacement: string): Promise<string | undefined> {
  const found = await lstat(old).catch((error) =>
    errorCodeOf(error) === "ENOENT" ? undefined : Promise.reject(error),
  );
  if (!found?.isFile() || found.size === 0) return undefined;
  const isSameLength = found.size === (await lstat(replacement)).size;
  if (isSameLength && (await sha256Of(old)) === (await sha256Of(replacement))) return undefined;
  for (let number = 1; number <= MAX_BACKUPS; number++) {
    const suffix = number === 1 ? SUFFIX : `${SUFFIX}-${number}`;
    try {
      await linkOrCopy(old, old + suffix);
      return suffix;
    } catch (error) {
      if (errorCodeOf(error) !== "EEXIST") throw error;
    }
  }
  throw new Error(`${MAX_BACKUPS} backups of it exist already`);
}
