/** Checks a process's own certificate against the job that it is to do, and keeps it renewed. */

import { join } from "node:path";
import type { PeerCertificate } from "node:tls";
import { InputError } from "../../util/errors.js";
import type { Log } from "../../util/log.js";
import type { Teardown } from "../../util/teardown.js";
import { identityIn, type Role } from "./identity.js";
import { keepRenewed } from "./renewal.js";
import type { Security, Tls } from "./security.js";

/** Throws if the certificate has a role other than `role`, or has none although roles are required. */
export function checkOwnRole({ tls, requireRoles }: Security, role?: Role): void {
  if (!tls) return;
  const path = join(tls.directory ?? "", "tls.crt");
  const identity = identityIn(tls.cert);
  if (!identity && requireRoles) throw new InputError(`${path} has no role, and roles are required`);
  if (identity && role && identity.role !== role)
    throw new InputError(`${path} is for the ${identity.role} ${identity.name}, but this needs the role ${role}`);
}

/**
 * Returns the settings for a process that runs for a long time, and that must have `role` if one is given. They follow
 * renewals until teardown, and log a warning for each certificate that has no role.
 */
export function longLivedSecurity(security: Security, role: Role | undefined, log: Log, teardown: Teardown): Security {
  const { tls } = security;
  if (!tls) return security;
  const check = (files: Tls): void => checkOwnRole({ ...security, tls: files }, role);
  check(tls);
  if (!identityIn(tls.cert))
    log.warn(
      { directory: tls.directory },
      "this certificate has no role, so whoever holds it may do anything; replace it with one from netec certs",
    );
  const warnedOf = new Set<string>();
  const onPeerWithoutRole = ({ fingerprint256, subject }: PeerCertificate): void => {
    if (warnedOf.has(fingerprint256)) return;
    warnedOf.add(fingerprint256);
    log.warn({ name: subject?.CN, fingerprint: fingerprint256 }, "a peer's certificate has no role");
  };
  return { ...security, tls: keepRenewed(tls, { log, check }, teardown), onPeerWithoutRole };
}
