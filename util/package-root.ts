import { createRequire } from "node:module";
import { dirname } from "node:path";

/**
 * The directory that holds netec's package.json. The package looks itself up by name, because this file is at one
 * depth in the source and at another in dist/.
 */
export const PACKAGE_ROOT: string = dirname(createRequire(import.meta.url).resolve("netec/package.json"));
