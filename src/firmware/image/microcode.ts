/** Intel's microcode updates (Intel SDM, vol. 3, "Microcode update facilities"), and what a ROM says of its own. */
import { UsageError } from "../../support/errors.js";
import { hex, hexDigits, KiB } from "../../support/numbers.js";

export const HEADER_BYTES = 48;
/** The size of an update whose header gives none, as those of the P6 family do. */
const FIRST_SIZE = 2 * KiB;
const EXTENSION = { headerBytes: 20, entryBytes: 12 };
const AT = {
  version: 0,
  revision: 4,
  date: 8,
  signature: 12,
  checksum: 16,
  loader: 20,
  platforms: 24,
  dataSize: 28,
  totalSize: 32,
};

export interface MicrocodeCpu {
  /** What CPUID leaf 1 gives in EAX. */
  signature: number;
  /** A bit for each platform ID; 0 for a CPU that has none. */
  platforms: number;
}

export interface MicrocodeSummary {
  cpus: MicrocodeCpu[];
  revision: number;
  /** As "1999-05-12". */
  date: string;
}

export interface MicrocodeUpdate extends MicrocodeSummary {
  /** With its header. */
  bytes: Buffer;
}

function sumOf(bytes: Buffer): number {
  let sum = 0;
  for (let at = 0; at < bytes.length; at += 4) sum = (sum + bytes.readUInt32LE(at)) >>> 0;
  return sum;
}

export function startsWithUpdate(bytes: Buffer): boolean {
  return (
    bytes.length >= HEADER_BYTES &&
    bytes.readUInt32LE(AT.version) === 1 &&
    bytes.readUInt32LE(AT.loader) === 1
  );
}

/** The further CPUs that an update is for. Each entry's checksum makes up for its place in the header. */
function extendedCpus(table: Buffer, header: Buffer): MicrocodeCpu[] | undefined {
  const { headerBytes, entryBytes } = EXTENSION;
  if (table.length === 0) return [];
  if (table.length !== headerBytes + entryBytes * table.readUInt32LE(0) || sumOf(table) !== 0)
    return undefined;
  const wanted =
    [AT.signature, AT.platforms, AT.checksum].reduce((sum, at) => sum + header.readUInt32LE(at), 0) >>> 0;
  const entries = Array.from({ length: table.readUInt32LE(0) }, (_, index) =>
    table.subarray(headerBytes + entryBytes * index).subarray(0, entryBytes),
  );
  if (entries.some((entry) => sumOf(entry) !== wanted)) return undefined;
  return entries.map((entry) => ({ signature: entry.readUInt32LE(0), platforms: entry.readUInt32LE(4) }));
}

/** Gives what is wrong, in place of the update that `rest` starts with. */
function firstUpdate(rest: Buffer): MicrocodeUpdate | string {
  if (!startsWithUpdate(rest)) return "has no valid header";
  const field = (name: keyof typeof AT): number => rest.readUInt32LE(AT[name]);
  const dataEnd = field("dataSize") === 0 ? FIRST_SIZE : HEADER_BYTES + field("dataSize");
  const size = field("dataSize") === 0 ? FIRST_SIZE : field("totalSize");
  if (size < dataEnd || size % 4 !== 0 || dataEnd % 4 !== 0) return "has sizes that do not fit each other";
  if (size > rest.length) return `is cut short: it has ${rest.length} of ${size} bytes`;
  if (sumOf(rest.subarray(0, dataEnd)) !== 0) return "fails its checksum";
  const others = extendedCpus(rest.subarray(dataEnd, size), rest);
  if (!others) return "has a damaged table of further CPUs";
  const cpus = [{ signature: field("signature"), platforms: field("platforms") }, ...others];
  if (cpus.some(({ signature }) => signature === 0)) return "names no CPU";
  const date = hexDigits(field("date"), 32).replace(/(..)(..)(....)/, "$3-$1-$2");
  return { cpus, revision: field("revision"), date, bytes: rest.subarray(0, size) };
}

/** Updates that follow each other with no gaps. */
export function parseMicrocode(bytes: Buffer, name: string): MicrocodeUpdate[] {
  const updates: MicrocodeUpdate[] = [];
  for (let at = 0; at < bytes.length; ) {
    const update = firstUpdate(bytes.subarray(at));
    if (typeof update === "string") {
      throw new UsageError(
        `microcode update ${updates.length + 1} of ${name}, at byte ${at}, ${update}`,
        "get the file again, from Intel or from your distribution's intel-microcode package",
      );
    }
    updates.push(update);
    at += update.bytes.length;
  }
  return updates;
}

/** Newest first, as the ROM tries them, and without those that a newer one hides. Revisions are signed. */
export function usefulUpdates(
  updates: readonly MicrocodeUpdate[],
  signatures?: readonly number[],
): MicrocodeUpdate[] {
  const served = new Map<number, number>();
  const isUnserved = ({ signature, platforms }: MicrocodeCpu): boolean => {
    const [old, all] = [served.get(signature) ?? 0, platforms || 0xff];
    served.set(signature, old | all);
    return (signatures?.includes(signature) ?? true) && (all & ~old) !== 0;
  };
  return updates
    .toSorted((a, b) => (b.revision | 0) - (a.revision | 0))
    .map((update) => ({ ...update, cpus: update.cpus.filter(isUnserved) }))
    .filter(({ cpus }) => cpus.length > 0);
}

export function summaryOf({ cpus, revision, date }: MicrocodeSummary): MicrocodeSummary {
  return { cpus: cpus.map(({ signature, platforms }) => ({ signature, platforms })), revision, date };
}

/** For what a ROM's notes hold. */
export function checkSummaries(notes: MicrocodeSummary[]): MicrocodeSummary[] {
  const summaries = notes.map(summaryOf);
  const numbers = summaries.flatMap(({ cpus, revision }) => [revision, ...cpus.flatMap(Object.values)]);
  if (numbers.every(Number.isInteger) && summaries.every(({ date }) => /^[\da-f-]{10}$/.test(date)))
    return summaries;
  throw new Error("its list of microcode updates is malformed");
}

export function describeUpdate({ cpus, revision, date }: MicrocodeSummary): string {
  const names = cpus.map(
    ({ signature, platforms }) => `${hex(signature)}${platforms ? ` (platforms ${hex(platforms, 8)})` : ""}`,
  );
  return `revision ${hex(revision)} of ${date}, for CPU ${names.join(", ")}`;
}
