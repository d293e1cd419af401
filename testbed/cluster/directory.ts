/** The directory of `netec up`, which holds the cluster's two sockets and a root directory per host. */
import { access, constants, lstat, mkdir, stat } from "node:fs/promises";
import { connect } from "node:net";
import { join, normalize, resolve } from "node:path";
import { whyNotSocketPath } from "../../protocol/addresses.js";
import { GATEWAY_SOCKET } from "../../protocol/gateway.js";
import { causeOf, errorCodeOf, InputError, NetecError } from "../../util/errors.js";
import type { Notify } from "../demos/stripe-directory.js";

export const CONTROLLER_SOCKET = "controller.sock";
const SOCKETS = [CONTROLLER_SOCKET, GATEWAY_SOCKET];
const OWNER_ONLY = 0o700;

/**
 * Returns the path by which the cluster refers to its directory. It is absolute, so that it works from anywhere, unless
 * only the path as given will do for a socket.
 */
export function chooseDirectoryPath(given: string): string {
  const whyUnusable = (directory: string): string | undefined => whyNotSocketPath(join(directory, CONTROLLER_SOCKET));
  const usable = [resolve(given), normalize(given)].find((directory) => !whyUnusable(directory));
  if (usable === undefined) throw new InputError(`--dir cannot hold ${CONTROLLER_SOCKET}: ${whyUnusable(given)}`);
  return usable;
}

function isAnswering(path: string): Promise<boolean> {
  return new Promise((resolve) => {
    const probe = connect({ path }, () => {
      probe.destroy();
      resolve(true);
    });
    probe.on("error", () => resolve(false));
  });
}

async function makeWritableDirectory(path: string): Promise<void> {
  try {
    await mkdir(path, { recursive: true, mode: OWNER_ONLY });
    await access(path, constants.R_OK | constants.W_OK | constants.X_OK);
  } catch (error) {
    throw new InputError(`${path}: ${errorCodeOf(error) === "EEXIST" ? "it is not a directory" : causeOf(error)}`);
  }
}

/** Creates the directory if it is missing, and throws if its sockets' names are taken. */
export async function prepareDirectory(directory: string, hosts: readonly string[]): Promise<void> {
  const clash = hosts.find((host) => SOCKETS.includes(host));
  if (clash) throw new InputError(`a host cannot be named ${clash}, since the cluster has a socket of that name`);
  await makeWritableDirectory(directory);
  for (const path of SOCKETS.map((name) => join(directory, name))) {
    const existing = await lstat(path).catch(() => undefined);
    if (!existing) continue;
    if (!existing.isSocket()) throw new InputError(`${path} is in the way of the cluster's socket; move it`);
    if (await isAnswering(path))
      throw new NetecError(`a cluster is already running in ${directory}; stop it, or give another --dir`);
  }
}

/** Creates the root directories that are missing, and returns all of them in the hosts' order. */
export async function prepareRoots(directory: string, hosts: readonly string[], notify: Notify): Promise<string[]> {
  const isOpenToAll = ((await stat(directory)).mode & constants.S_IWOTH) !== 0;
  if (isOpenToAll) notify(`warning: any user can write to ${directory}; a private directory is safer`);
  const roots = hosts.map((host) => join(directory, host));
  for (const root of roots) {
    await makeWritableDirectory(root);
    // Another user could have put a link here, to have an agent write wherever it leads.
    if (isOpenToAll && (await lstat(root)).uid !== process.getuid?.())
      throw new InputError(`${root} belongs to another user`);
  }
  return roots;
}
