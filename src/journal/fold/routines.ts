/** The functions that lifted lines call. */
export class Routines {
  /** By their source without the name. */
  readonly #names = new Map<string, string>();
  readonly #namesakes = new Map<string, number>();
  #new: string[] = [];

  /** Gives the function's name: `stem`, numbered from the second. `source` starts at its parameters. */
  declare(stem: string, comment: string, source: readonly string[]): string {
    const key = source.join("\n");
    const known = this.#names.get(key);
    if (known) return known;
    const number = (this.#namesakes.get(stem) ?? 0) + 1;
    const name = number === 1 ? stem : `${stem}${number}`;
    this.#namesakes.set(stem, number);
    this.#names.set(key, name);
    this.#new.push(`/** ${comment} */`, `function ${name}${source[0]}`, ...source.slice(1));
    return name;
  }

  /** The source of those that have been declared since this was last asked. */
  takeNew(): string[] {
    const lines = this.#new;
    this.#new = [];
    return lines;
  }
}
