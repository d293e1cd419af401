/** The role and the name that a certificate carries, as the subject alternative name `URI:netec://ROLE/NAME`. */

import { X509Certificate } from "node:crypto";
import { InputError, quote } from "../../util/errors.js";

export const ROLES = ["controller", "agent", "operator", "writer", "monitor"] as const;
export type Role = (typeof ROLES)[number];

/** Who holds a certificate. An agent's name is that of its host in the fabric file. */
export interface Identity {
  readonly role: Role;
  readonly name: string;
}

/** Every host's name in a fabric file matches this, and whatever matches is safe as the name of a directory. */
const NAME = /^[a-z][\w.-]{0,62}$/i;
/** Node puts an alternative name in quotes if it has unusual characters. */
const NETEC_URI = /^URI:"?\s*netec:/i;

export function checkIdentityName(name: string): string {
  if (NAME.test(name)) return name;
  throw new InputError(`a name is a letter and up to 62 letters, digits, dots, - or _, unlike ${quote(name)}`);
}

export const uriOf = ({ role, name }: Identity): string => `netec://${role}/${name}`;

/** Formats an identity for logs and messages, such as `operator:alice`. */
export const formatIdentity = ({ role, name }: Identity): string => `${role}:${name}`;

/** The directory under every agent's root that belongs to a writer. */
export const writerDirectory = (name: string): string => `writers/${name}`;

/**
 * Finds the identity among a certificate's alternative names, as Node lists them. It returns undefined only if none of
 * them is netec's, because such a certificate has every right. A faulty one throws, in words that follow "certificate".
 */
export function parseIdentity(alternativeNames: string = ""): Identity | undefined {
  // Node escapes any comma inside a name, so this cannot split one.
  const uris = alternativeNames.split(", ").filter((entry) => NETEC_URI.test(entry));
  const [uri] = uris;
  if (uri === undefined) return undefined;
  if (uris.length > 1) throw new InputError(`has ${uris.length} roles, and may have only one`);
  const [, word, name = ""] = /^URI:netec:\/\/([^/]+)\/(.*)$/.exec(uri) ?? [];
  if (!NAME.test(name)) throw new InputError(`has ${quote(uri)}, which is not of the form URI:netec://ROLE/NAME`);
  const role = ROLES.find((known) => known === word);
  if (!role) throw new InputError(`has the unknown role ${quote(word)}`);
  return { role, name };
}

/** Returns the identity in a PEM certificate, in the same way as `parseIdentity`. */
export function identityIn(certificate: Buffer | undefined): Identity | undefined {
  return certificate && parseIdentity(new X509Certificate(certificate).subjectAltName);
}
