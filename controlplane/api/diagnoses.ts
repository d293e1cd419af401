/** Serves `Diagnose`. */
import type { DiagnoseRequest__Output as DiagnoseRequest } from "../../protocol/generated/netec/v1/DiagnoseRequest.js";
import { InputError, quote } from "../../util/errors.js";
import type { Diagnoser } from "../diagnosis/diagnoser.js";
import type { Diagnosis } from "../diagnosis/findings.js";
import type { Caller } from "../diagnosis/report.js";
import { type Fabric, findHost } from "../fabric/fabric.js";

/** Linux allows an interface's name 15 characters, with no space or slash among them. */
const INTERFACE_NAME = /^[^\s/\p{Cc}]{1,15}$/u;
const MAC_ADDRESS = /^[0-9a-f]{2}(:[0-9a-f]{2}){5}$/;

function checkCaller(fabric: Fabric, { host, ...settings }: NonNullable<DiagnoseRequest["caller"]>): Caller {
  if (!INTERFACE_NAME.test(settings.name)) throw new InputError(`${quote(settings.name)} is not an interface's name`);
  if (!MAC_ADDRESS.test(settings.mac))
    throw new InputError(`${quote(settings.mac)} is not a MAC address in lower case`);
  return { host: findHost(fabric, host), settings };
}

export function serveDiagnosis(diagnoser: Diagnoser, fabric: Fabric, request: DiagnoseRequest): Promise<Diagnosis> {
  const hosts = [...new Set(request.hosts)].map((name) => findHost(fabric, name));
  const caller = request.caller ? checkCaller(fabric, request.caller) : undefined;
  return diagnoser.diagnose(hosts, { maxAgeMs: request.maxAgeMs, caller });
}
