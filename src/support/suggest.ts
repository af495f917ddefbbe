/** The candidate that `typed` is most likely a slip for, if any is close. */
export function closest(typed: string, candidates: Iterable<string>): string | undefined {
  if (typed.length > 64) return undefined;
  let best: string | undefined;
  let bestDistance = Math.max(1, Math.floor(typed.length / 3)) + 1;
  for (const candidate of candidates) {
    const distance = editDistance(typed.toLowerCase(), candidate.toLowerCase());
    // With no letter in common, as "x" and "?" have, one edit is no sign of a slip.
    const isRelated = distance < Math.max(typed.length, candidate.length) && /\w/.test(candidate);
    if (isRelated && distance < bestDistance) [best, bestDistance] = [candidate, distance];
  }
  return best;
}

/** A cure for an unknown name: the closest candidate, or else the first of them all. */
export function suggest(typed: string, candidates: Iterable<string>): string {
  const all = [...candidates];
  const best = closest(typed, all);
  if (best !== undefined) return `did you mean ${best}?`;
  if (all.length === 0) return "there are none to choose from";
  return `choose from ${all.slice(0, 24).join(", ")}${all.length > 24 ? ", …" : ""}`;
}

/** Counts a swap of neighbours as one edit, since that is the commonest slip. */
function editDistance(a: string, b: string): number {
  const rows = [Array.from({ length: b.length + 1 }, (_, column) => column)];
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      const replace = rows[i - 1][j - 1] + (a[i - 1] === b[j - 1] ? 0 : 1);
      const swapped = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      row.push(
        Math.min(replace, rows[i - 1][j] + 1, row[j - 1] + 1, swapped ? rows[i - 2][j - 2] + 1 : replace),
      );
    }
    rows.push(row);
  }
  return rows[a.length][b.length];
}
