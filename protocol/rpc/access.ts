/** Finds out who is calling, and enforces the table of rights. Every RPC and every HTTP page passes through `admit`. */

import type { PeerCertificate } from "node:tls";
import type { ServerUnaryCall, ServiceDefinition, sendUnaryData, UntypedServiceImplementation } from "@grpc/grpc-js";
import { messageOf } from "../../util/errors.js";
import type { Log } from "../../util/log.js";
import { formatIdentity, type Identity, parseIdentity, ROLES } from "./identity.js";
import type { Grant, Row } from "./rights.js";
import type { Security } from "./security.js";
import { RpcStatusError, statusOf } from "./server.js";

/** What a server needs in order to decide on calls, and to log those that it refuses. */
export interface Gate {
  readonly security: Security;
  readonly log: Log;
}

/** A call that has arrived. */
export interface Arrival {
  /** The name of the RPC, or the path of the page. */
  readonly method: string;
  /** The caller's network address. */
  readonly peer: string;
  /** The certificate that the TLS handshake has verified. */
  readonly certificate: PeerCertificate | undefined;
  readonly request?: unknown;
}

/** A call that may go ahead. */
interface Admission {
  /** Who is calling, as the logs put it: `ROLE:NAME`, `no-role:NAME`, or without TLS the peer's address. */
  readonly caller: string;
  readonly fields?: Grant["fields"];
}

type Call = Pick<ServerUnaryCall<unknown, unknown>, "getPeer" | "getAuthContext" | "request" | "emit">;
type Handler = (call: Call, reply?: sendUnaryData<Record<string, unknown>>) => void;

const callers = new WeakMap<object, string>();

/** Returns who has made a call that `guard` has let through. */
export function callerOf(call: object): string {
  return callers.get(call) ?? "unknown";
}

function describeRoles(row: Row): string {
  const roles = ROLES.filter((role) => row[role]);
  if (roles.length === 0) return "no role may call it";
  return `it needs the role ${new Intl.ListFormat("en-GB", { type: "disjunction" }).format(roles)}`;
}

/** Logs and throws PERMISSION_DENIED unless the row allows the call. Without TLS, there are no roles to enforce. */
export function admit({ method, peer, certificate, request }: Arrival, row: Row, { security, log }: Gate): Admission {
  if (!security.tls) return { caller: peer };
  const refusal = (caller: string, reason: string): RpcStatusError => {
    log.warn({ caller, peer, method, reason }, "call refused");
    return new RpcStatusError("PERMISSION_DENIED", `permission denied: ${reason}`);
  };
  if (!certificate) throw refusal(peer, "the caller has shown no certificate");

  const commonName = certificate.subject?.CN ?? certificate.serialNumber;
  const withoutRole = `no-role:${commonName}`;
  let identity: Identity | undefined;
  try {
    identity = parseIdentity(certificate.subjectaltname);
  } catch (error) {
    throw refusal(`bad-role:${commonName}`, `the caller's certificate ${messageOf(error)}`);
  }
  if (!identity) {
    if (security.requireRoles)
      throw refusal(withoutRole, `a certificate with no role may not call ${method}; ${describeRoles(row)}`);
    security.onPeerWithoutRole?.(certificate);
    return { caller: withoutRole };
  }

  const { role, name } = identity;
  const caller = formatIdentity(identity);
  const grant = row[role];
  if (!grant) throw refusal(caller, `the ${role} ${name} may not call ${method}; ${describeRoles(row)}`);
  const limit = grant.refuse?.(request as never, name);
  if (limit) throw refusal(caller, `the ${role} ${name} may ${limit}; that needs the role operator`);
  return { caller, fields: grant.fields };
}

function guardHandler(method: string, handle: Handler, row: Row, gate: Gate): Handler {
  return (call, reply) => {
    let admission: Admission;
    try {
      // gRPC has no address for the peer of a Unix socket.
      const peer = call.getPeer().replace(/^unknown$/, "unix-socket");
      const certificate = call.getAuthContext().sslPeerCertificate;
      admission = admit({ method, peer, certificate, request: call.request }, row, gate);
    } catch (error) {
      if (reply) reply(statusOf(error));
      else call.emit("error", statusOf(error));
      return;
    }
    const { caller, fields } = admission;
    callers.set(call, caller);
    if (!fields) return handle(call, reply);
    handle(call, (error, response) =>
      reply?.(error, response && Object.fromEntries(fields.map((field) => [field, response[field]]))),
    );
  };
}

/** Returns handlers that check each call before they pass it on. A method that has no row is refused to every role. */
export function guard(
  service: ServiceDefinition,
  handlers: UntypedServiceImplementation,
  rights: Readonly<Record<string, object>>,
  gate: Gate,
): UntypedServiceImplementation {
  const methods = Object.keys(service).filter((method) => handlers[method]);
  return Object.fromEntries(
    methods.map((method) => [method, guardHandler(method, handlers[method] as Handler, rights[method] ?? {}, gate)]),
  );
}
