/**
 * TLS settings, and the rule that they enforce: nothing leaves this machine in plain text, and nothing is open to other
 * machines without TLS, unless the user has asked for that.
 */

import { isIP } from "node:net";
import { checkServerIdentity, type PeerCertificate } from "node:tls";
import { type ChannelCredentials, type ChannelOptions, credentials } from "@grpc/grpc-js";
import { InputError, messageOf } from "../../util/errors.js";
import { formatAddress, isLocal, type ServerAddress } from "../addresses.js";
import { channelCredentials } from "./credentials.js";
import { type Identity, parseIdentity } from "./identity.js";
import type { Tls } from "./tls-files.js";

export { readTls, type Tls } from "./tls-files.js";

/** How connections are secured. With neither `tls` nor `insecure`, only addresses on this machine are allowed. */
export interface Security {
  readonly tls?: Tls;
  /** Allows plain text to and from other machines. */
  readonly insecure?: boolean;
  /** Refuses a peer whose certificate has no role. Otherwise such a certificate passes for every role. */
  readonly requireRoles?: boolean;
  /** Called whenever such a certificate is accepted. */
  readonly onPeerWithoutRole?: (certificate: PeerCertificate) => void;
}

/** The arguments that a gRPC client needs in order to connect securely. */
export interface DialSettings {
  readonly credentials: ChannelCredentials;
  readonly channelOptions: ChannelOptions;
}

/** The roles that serve gRPC. A switch has none. */
export type ServerRole = "controller" | "agent";

/** Refuses to listen on an address that other machines can reach, unless there is TLS or `insecure` is set. */
export function checkListening(address: ServerAddress, { tls, insecure }: Security): void {
  if (tls || insecure || isLocal(address)) return;
  throw new InputError(
    `${formatAddress(address)} is open to other machines: give --tls DIR for mutual TLS, or --insecure to let anyone in`,
  );
}

/** Returns why a certificate is not that of the server with this role and name, or undefined if it is. */
function checkServer(
  certificate: PeerCertificate,
  role: ServerRole,
  name: string,
  security: Security,
): Error | undefined {
  let identity: Identity | undefined;
  try {
    identity = parseIdentity(certificate.subjectaltname);
  } catch (error) {
    return new Error(`its certificate ${messageOf(error)}`);
  }
  if (!identity) {
    if (security.requireRoles) return new Error("its certificate has no role, and roles are required");
    security.onPeerWithoutRole?.(certificate);
    return checkServerIdentity(name, certificate);
  }
  if (identity.role !== role)
    return new Error(`its certificate is for the ${identity.role} ${identity.name}, and lacks the role ${role}`);
  if (role === "controller") return checkServerIdentity(name, certificate);
  return identity.name === name ? undefined : new Error(`its certificate is not for ${name}, but for ${identity.name}`);
}

/**
 * Returns the settings for connecting to an address, and refuses plain text to another machine unless `insecure` is
 * set. With TLS, the server's certificate must bear `name`, which defaults to the address's host, and `role` if one
 * is given.
 */
export function dialSettings(
  address: ServerAddress,
  security: Security,
  name?: string,
  role?: ServerRole,
): DialSettings {
  const { tls, insecure } = security;
  if (!tls) {
    if (insecure || isLocal(address)) return { credentials: credentials.createInsecure(), channelOptions: {} };
    throw new InputError(
      `${formatAddress(address)} may be another machine: use TLS, or give --insecure for plain text`,
    );
  }
  const expected = name ?? ("host" in address ? address.host : "localhost");
  return {
    credentials: channelCredentials(tls, {
      checkServerIdentity: (_, certificate) =>
        role ? checkServer(certificate, role, expected, security) : checkServerIdentity(expected, certificate),
    }),
    // This is sent as the TLS server name (SNI), which must not be an IP address.
    channelOptions: { "grpc.ssl_target_name_override": isIP(expected) ? "netec" : expected },
  };
}
