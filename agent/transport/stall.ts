import { NetecError } from "../../util/errors.js";

/**
 * A transfer has stopped making progress, in a repair, a write or a read. This host is not known to be the cause, so
 * whoever catches a `Stall` goes on to work out which host or link is.
 */
export class Stall extends NetecError {
  /** For each stream that a repair's receiver adds up, the first packet still missing. Other transfers leave it empty. */
  readonly positions: readonly number[];

  constructor(message: string, positions: readonly number[] = []) {
    super(message);
    this.positions = positions;
  }
}
