/** The flags and the connection that every command uses to call a controller. */
import type { Argv } from "yargs";
import type { ControllerClient } from "../../client/client.js";
import { CONTROLLER_PORT, parseAddress, type ServerAddress } from "../../protocol/addresses.js";
import { listOf, valueOption } from "./option-values.js";
import { JSON_OUTPUT, loadSecurity, type SecurityArguments, withSecurityOptions } from "./options.js";

export interface ConnectionArguments extends SecurityArguments {
  controller: ServerAddress[] | undefined;
  json: boolean | undefined;
}

/** Adds --controller, --json and the TLS flags. */
export function withConnectionOptions<T>(parser: Argv<T>): Argv<T & ConnectionArguments> {
  const controller = valueOption(
    "controller",
    "The controller's HOST[:PORT] or unix:PATH; of a comma-separated list, the active one is used " +
      `(the default is localhost:${CONTROLLER_PORT})`,
    listOf((text) => parseAddress(text, CONTROLLER_PORT)),
  );
  return withSecurityOptions(parser).option("controller", controller).option("json", JSON_OUTPUT);
}

/** Connects to the controller that the flags name, runs `work`, and closes the connection however that ends. */
export async function withController<T>(
  args: ConnectionArguments,
  work: (client: ControllerClient) => Promise<T>,
): Promise<T> {
  const { ControllerClient } = await import("../../client/client.js");
  const { controller = [{ host: "localhost", port: CONTROLLER_PORT }] } = args;
  const client = await ControllerClient.find(controller, await loadSecurity(args));
  return work(client).finally(() => client.close());
}
