/** Things to undo, in the reverse of the order in which they were done. */
export class Teardown {
  readonly #steps: (() => unknown)[] = [];

  add(step: () => unknown): void {
    this.#steps.push(step);
  }

  keep<Resource extends { close(): unknown }>(resource: Resource): Resource {
    this.add(() => resource.close());
    return resource;
  }

  /** A step that fails neither stops the rest nor hides how the work itself ended. */
  async close(): Promise<void> {
    for (let step = this.#steps.pop(); step; step = this.#steps.pop()) await (async () => step())().catch(() => {});
  }
}

/** Runs `work`, and undoes what it registered however it ends. */
export async function withTeardown<T>(work: (teardown: Teardown) => Promise<T>): Promise<T> {
  const teardown = new Teardown();
  try {
    return await work(teardown);
  } finally {
    await teardown.close();
  }
}

/** Runs `work`, and undoes what it registered only if it fails. Otherwise the result owns the teardown. */
export async function bringUp<T>(work: (teardown: Teardown) => Promise<T>): Promise<T> {
  const teardown = new Teardown();
  try {
    return await work(teardown);
  } catch (error) {
    await teardown.close();
    throw error;
  }
}
