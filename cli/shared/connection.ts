/** The flags and the connection that every command uses to call a controller. */
import type { Argv } from "yargs";
import type { ControllerClient } from "../../client/client.js";
import { CONTROLLER_PORT, parseAddress, type ServerAddress } from "../../protocol/addresses.js";
import type { Security } from "../../protocol/rpc/security.js";
import { listOf, valueOption } from "./option-values.js";
import { JSON_OUTPUT, loadSecurity, type SecurityArguments, withSecurityOptions } from "./options.js";

export interface ControllerArguments extends SecurityArguments {
  controller: ServerAddress[] | undefined;
}

export interface ConnectionArguments extends ControllerArguments {
  json: boolean | undefined;
}

/** Adds --controller and the TLS flags. */
export function withControllerOptions<T>(parser: Argv<T>): Argv<T & ControllerArguments> {
  const controller = valueOption(
    "controller",
    "The controller's HOST[:PORT] or unix:PATH; of a comma-separated list, the active one is used " +
      `(the default is localhost:${CONTROLLER_PORT})`,
    listOf((text) => parseAddress(text, CONTROLLER_PORT)),
  );
  return withSecurityOptions(parser).option("controller", controller);
}

/** Adds --controller, --json and the TLS flags. */
export function withConnectionOptions<T>(parser: Argv<T>): Argv<T & ConnectionArguments> {
  return withControllerOptions(parser).option("json", JSON_OUTPUT);
}

/** Returns a function that connects to the active one of the controllers that the flags name. */
export async function controllerFinder(
  args: ControllerArguments,
  security: Security,
): Promise<() => Promise<ControllerClient>> {
  const { ControllerClient } = await import("../../client/client.js");
  const { controller = [{ host: "localhost", port: CONTROLLER_PORT }] } = args;
  return () => ControllerClient.find(controller, security);
}

/** Connects to the controller that the flags name, runs `work`, and closes the connection however that ends. */
export async function withController<T>(
  args: ConnectionArguments,
  work: (client: ControllerClient) => Promise<T>,
): Promise<T> {
  const connect = await controllerFinder(args, await loadSecurity(args));
  const client = await connect();
  return work(client).finally(() => client.close());
}
