/** Nothing leaves this machine in plain text, or is open to other machines, unless the user has said so. */

import { X509Certificate } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { isIP } from "node:net";
import { join } from "node:path";
import { checkServerIdentity, createSecureContext } from "node:tls";
import { type ChannelCredentials, type ChannelOptions, credentials } from "@grpc/grpc-js";
import { causeOf, InputError, messageOf } from "../../util/errors.js";
import { formatAddress, isLocal, type ServerAddress } from "../addresses.js";

/** The authority to trust and, for mutual TLS, this end's own certificate and key. All are PEM. */
export interface Tls {
  readonly ca: Buffer;
  readonly cert?: Buffer;
  readonly key?: Buffer;
}

export interface Security {
  readonly tls?: Tls;
  readonly insecure?: boolean;
}

export interface DialSettings {
  readonly credentials: ChannelCredentials;
  readonly channelOptions: ChannelOptions;
}

/** Reads `ca.crt`, `tls.crt` and `tls.key`. Unless `mutual`, the last two may both be absent. */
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
    const { validTo } = orRefuse(`${path} is damaged`, () => new X509Certificate(pem));
    if (name === "tls.crt" && Date.parse(validTo) < Date.now()) throw new InputError(`${path} expired on ${validTo}`);
  }
  orRefuse(`${join(directory, "tls.key")} is not the unencrypted key of tls.crt`, () => createSecureContext(tls));
  return tls;
}

function orRefuse<T>(complaint: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw new InputError(`${complaint} (${messageOf(error)})`);
  }
}

export function checkListening(address: ServerAddress, { tls, insecure }: Security): void {
  if (tls || insecure || isLocal(address)) return;
  throw new InputError(
    `${formatAddress(address)} is open to other machines: give --tls DIR for mutual TLS, or --insecure to let anyone in`,
  );
}

/** How to connect. With TLS the server's certificate must bear `name`, which is by default the address's host. */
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
    // This is sent as the server name, which may not be an IP address.
    channelOptions: { "grpc.ssl_target_name_override": isIP(expected) ? "netec" : expected },
  };
}
