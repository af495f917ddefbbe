import { posix } from "node:path";

/** The keys of files inside the package start with this. */
export const PACKAGE_BOARDS = "boards/";
const CHIPS_KEY = `${PACKAGE_BOARDS}chips/`;
const CHIPS_SPECIFIER = "lbsh/chips/";

/** The key of the file that an import names, or nothing where it names another package. */
export function importedKey(importer: string, specifier: string): string | undefined {
  const file = `${specifier.replace(/\.[jt]s$/, "")}.ts`;
  if (file.startsWith(CHIPS_SPECIFIER)) return posix.join(CHIPS_KEY, file.slice(CHIPS_SPECIFIER.length));
  return /^\.\.?\//.test(file) ? posix.join(posix.dirname(importer), file) : undefined;
}

export function isChipsSpecifier(specifier: string): boolean {
  return specifier.startsWith(CHIPS_SPECIFIER);
}

/** How a script beside `entry` would import the file. */
export function specifierOf(key: string, entry: string): string {
  const file = key.replace(/\.ts$/, ".js");
  if (file.startsWith(CHIPS_KEY)) return CHIPS_SPECIFIER + file.slice(CHIPS_KEY.length);
  const relative = entry.includes("/") ? posix.relative(`/${posix.dirname(entry)}`, `/${file}`) : file;
  return relative.startsWith("../") ? relative : `./${relative}`;
}
