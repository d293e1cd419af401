// Writes the types of the switch's tables. The build runs this under tsx, because it imports source that is not
// compiled yet.
import { mkdirSync, writeFileSync } from "node:fs";
import { renderTableTypes } from "../codegen/emit/table-types.ts";

mkdirSync("controlplane/switch/generated", { recursive: true });
writeFileSync("controlplane/switch/generated/tables.ts", renderTableTypes());
