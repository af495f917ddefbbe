/** A stream with a view of what comes next. */
export class Lookahead<Item> {
  readonly #source: Iterator<Item>;
  readonly #held: Item[] = [];

  constructor(source: Iterable<Item>) {
    this.#source = source[Symbol.iterator]();
  }

  peek(distance = 0): Item | undefined {
    while (this.#held.length <= distance) {
      const next = this.#source.next();
      if (next.done) return undefined;
      this.#held.push(next.value);
    }
    return this.#held[distance];
  }

  take(): Item | undefined {
    this.peek();
    return this.#held.shift();
  }

  skip(count: number): void {
    for (let taken = 0; taken < count; taken++) this.take();
  }
}

/** Offers each item to `rule`, which may take the items after it and gives what stands for them all. */
export function* rewrite<Item>(
  items: Iterable<Item>,
  rule: (item: Item, rest: Lookahead<Item>) => Iterable<Item> | undefined,
): Generator<Item> {
  const rest = new Lookahead(items);
  for (let item = rest.take(); item !== undefined; item = rest.take()) {
    const replacement = rule(item, rest);
    if (replacement) yield* replacement;
    else yield item;
  }
}
