/** The flags by which `repair` and `status` reach a controller. */
import type { Argv } from "yargs";
import type { ControllerClient } from "../client/client.js";
import { CONTROLLER_PORT, parseAddress, type ServerAddress } from "../protocol/addresses.js";
import { listOf, type SecurityArguments, securityOf, value, withSecurity } from "./options.js";

export interface ConnectionArguments extends SecurityArguments {
  controller: ServerAddress[] | undefined;
  json: boolean | undefined;
}

export function withConnection<T>(parser: Argv<T>): Argv<T & ConnectionArguments> {
  const describe = `HOST[:PORT] or unix:PATH, or several with commas (the default is localhost:${CONTROLLER_PORT})`;
  return withSecurity(parser)
    .option(
      "controller",
      value(
        "controller",
        describe,
        listOf((text) => parseAddress(text, CONTROLLER_PORT)),
      ),
    )
    .option("json", { type: "boolean", describe: "Print the result as JSON" });
}

export async function withController<T>(
  args: ConnectionArguments,
  work: (client: ControllerClient) => Promise<T>,
): Promise<T> {
  const { ControllerClient } = await import("../client/client.js");
  const { controller = [{ host: "localhost", port: CONTROLLER_PORT }] } = args;
  const client = await ControllerClient.find(controller, await securityOf(args));
  return work(client).finally(() => client.close());
}
