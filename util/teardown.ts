/** A stack of clean-up steps, which `close` runs in the reverse of the order in which they were added. */
export class Teardown {
  readonly #steps: (() => unknown)[] = [];

  add(step: () => unknown): void {
    this.#steps.push(step);
  }

  /** Registers a resource to be closed, and returns it. */
  keep<Resource extends { close(): unknown }>(resource: Resource): Resource {
    this.add(() => resource.close());
    return resource;
  }

  /**
   * Runs the steps. Their errors are ignored, so a failing step neither stops the rest nor hides how the work itself
   * ended.
   */
  async close(): Promise<void> {
    for (let step = this.#steps.pop(); step; step = this.#steps.pop()) {
      const runStep = async (): Promise<unknown> => step();
      await runStep().catch(() => {});
    }
  }
}

/** Runs `work`, and then the clean-up steps that it registered, whether it succeeds or fails. */
export async function withTeardown<T>(work: (teardown: Teardown) => Promise<T>): Promise<T> {
  const teardown = new Teardown();
  try {
    return await work(teardown);
  } finally {
    await teardown.close();
  }
}

/**
 * Starts something long-lived. If `work` fails, the clean-up steps that it registered are run. If it succeeds, its
 * result is responsible for closing the teardown later.
 */
export async function bringUp<T>(work: (teardown: Teardown) => Promise<T>): Promise<T> {
  const teardown = new Teardown();
  try {
    return await work(teardown);
  } catch (error) {
    await teardown.close();
    throw error;
  }
}
