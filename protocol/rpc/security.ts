/**
 * TLS settings, and the rule that they enforce: nothing leaves this machine in plain text, and nothing is open to other
 * machines without TLS, unless the user has asked for that.
 */

import { X509Certificate } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { isIP } from "node:net";
import { join } from "node:path";
import { checkServerIdentity, createSecureContext } from "node:tls";
import { type ChannelCredentials, type ChannelOptions, credentials } from "@grpc/grpc-js";
import { causeOf, InputError, messageOf } from "../../util/errors.js";
import { formatAddress, isLocal, type ServerAddress } from "../addresses.js";

/** The certificate authority to trust and, for mutual TLS, this end's own certificate and key. All are PEM. */
export interface Tls {
  readonly ca: Buffer;
  readonly cert?: Buffer;
  readonly key?: Buffer;
}

/** How connections are secured. With neither field set, only addresses on this machine are allowed. */
export interface Security {
  readonly tls?: Tls;
  /** Allows plain text to and from other machines. */
  readonly insecure?: boolean;
}

/** The arguments that a gRPC client needs in order to connect securely. */
export interface DialSettings {
  readonly credentials: ChannelCredentials;
  readonly channelOptions: ChannelOptions;
}

/** Reads and validates `ca.crt`, `tls.crt` and `tls.key`. If `mutual` is false, the last two may both be absent. */
export function readTls(directory: string, { mutual = true }: { mutual?: boolean } = {}): Tls {
  const read = (name: string): Buffer => {
    try {
      return readFileSync(join(directory, name));
    } catch (error) {
      throw new InputError(`cannot read ${join(directory, name)}: ${causeOf(error)}`);
    }
  };
  const hasIdentity = mutual || ["tls.crt", "tls.key"].some((name) => existsSync(join(directory, name)));
  const tls: Tls = { ca: read("ca.crt"), ...(hasIdentity && { cert: read("tls.crt"), key: read("tls.key") }) };
  for (const [name, pem] of Object.entries({ "ca.crt": tls.ca, "tls.crt": tls.cert })) {
    if (!pem) continue;
    const path = join(directory, name);
    if (!pem.includes("BEGIN CERTIFICATE")) throw new InputError(`${path} is not a certificate in PEM form`);
    const { validTo } = orInputError(`${path} is damaged`, () => new X509Certificate(pem));
    if (name === "tls.crt" && Date.parse(validTo) < Date.now()) throw new InputError(`${path} expired on ${validTo}`);
  }
  orInputError(`${join(directory, "tls.key")} is not the unencrypted key of tls.crt`, () => createSecureContext(tls));
  return tls;
}

function orInputError<T>(message: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw new InputError(`${message} (${messageOf(error)})`);
  }
}

/** Refuses to listen on an address that other machines can reach, unless there is TLS or `insecure` is set. */
export function checkListening(address: ServerAddress, { tls, insecure }: Security): void {
  if (tls || insecure || isLocal(address)) return;
  throw new InputError(
    `${formatAddress(address)} is open to other machines: give --tls DIR for mutual TLS, or --insecure to let anyone in`,
  );
}

/**
 * Returns the settings for connecting to an address, and refuses plain text to another machine unless `insecure` is
 * set. With TLS, the server's certificate must bear `name`, which defaults to the address's host.
 */
export function dialSettings(address: ServerAddress, { tls, insecure }: Security, name?: string): DialSettings {
  if (!tls) {
    if (insecure || isLocal(address)) return { credentials: credentials.createInsecure(), channelOptions: {} };
    throw new InputError(
      `${formatAddress(address)} may be another machine: use TLS, or give --insecure for plain text`,
    );
  }
  const expected = name ?? ("host" in address ? address.host : "localhost");
  return {
    credentials: credentials.createSsl(tls.ca, tls.key, tls.cert, {
      checkServerIdentity: (_, certificate) => checkServerIdentity(expected, certificate),
    }),
    // This is sent as the TLS server name (SNI), which must not be an IP address.
    channelOptions: { "grpc.ssl_target_name_override": isIP(expected) ? "netec" : expected },
  };
}
