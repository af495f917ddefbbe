/**
 * Delta debugging: offers ever smaller runs of the items for removal, from the end, since later ones depend on earlier
 * ones more than the reverse. It ends when no single item can go. `remove` gives whether the run has gone.
 */
export async function reduce<Item>(
  items: readonly Item[],
  remove: (run: readonly Item[]) => Promise<boolean>,
): Promise<void> {
  const left = [...items];
  let size = left.length;
  while (left.length > 0) {
    const before = left.length;
    for (let end = left.length; end > 0; end -= size) {
      const start = Math.max(0, end - size);
      if (await remove(left.slice(start, end))) left.splice(start, end - start);
    }
    if (size === 1 && left.length === before) return;
    size = Math.ceil(Math.min(size, left.length) / 2);
  }
}
