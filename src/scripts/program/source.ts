import type { Site } from "../../hardware/bus/access.js";
import { UsageError } from "../../support/errors.js";
import { printable, printableLine } from "../../support/text.js";

/** Offsets into a source's text, in UTF-16 units. */
export interface Span {
  start: number;
  end: number;
}

/** The file that sites in prompt lines name. */
export const PROMPT_FILE = "prompt";

const EXCERPT_WIDTH = 120;

/** Where a prompt line was read from. Errors name that; the journal does not. */
export type Origin = Pick<Site, "file" | "line">;

/** One version of one file, or one prompt line. */
export class Source {
  readonly file: string;
  readonly text: string;
  readonly #origin: Origin | undefined;
  #lineStarts: number[] | undefined;

  constructor(file: string, text: string, origin?: Origin) {
    this.#origin = origin;
    this.file = file;
    this.text = text;
  }

  site(offset: number): Site {
    const starts = this.#starts();
    let [low, high] = [0, starts.length - 1];
    while (low < high) {
      const middle = (low + high + 1) >> 1;
      if (starts[middle] <= offset) low = middle;
      else high = middle - 1;
    }
    return new SourceSite(this, low + 1, offset - starts[low] + 1);
  }

  /** The file and line that an error gives for a site in this text. */
  locate(site: Site): string {
    const origin = this.#origin;
    return formatSite(origin ? { ...site, file: origin.file, line: origin.line + site.line - 1 } : site);
  }

  line(number: number): string {
    const starts = this.#starts();
    return this.text.slice(starts[number - 1], (starts[number] ?? this.text.length + 1) - 1);
  }

  /** The cause under its file and line, with a caret under the span. */
  describe({ start, end }: Span, cause: string): string {
    const site = this.site(start);
    const from = site.column > EXCERPT_WIDTH ? site.column - EXCERPT_WIDTH / 2 : 0;
    const line = this.line(site.line).slice(from, from + EXCERPT_WIDTH * 1.5);
    const before = printable(line.slice(0, site.column - 1 - from)).replace(/[^\t]/gu, " ");
    const width = Math.max(1, Math.min(end - start, line.length - (site.column - 1 - from)));
    const heading = `${this.locate(site)}:${site.column}: ${printableLine(cause)}`;
    return `${heading}\n  ${printable(line)}\n  ${before}${"^".repeat(width)}`;
  }

  error(span: Span, cause: string, cure: string | undefined): UsageError {
    return new UsageError(this.describe(span, cause), cure);
  }

  #starts(): number[] {
    if (!this.#lineStarts) {
      this.#lineStarts = [0];
      for (let at = this.text.indexOf("\n"); at >= 0; at = this.text.indexOf("\n", at + 1)) {
        this.#lineStarts.push(at + 1);
      }
    }
    return this.#lineStarts;
  }
}

/** The text of a built-in that is written in the stage language. Its sites and errors are those of its call. */
export class BuiltinSource extends Source {
  readonly #caller: Source;
  readonly #call: Span;

  constructor(text: string, caller: Source, call: Span) {
    super(caller.file, text);
    this.#caller = caller;
    this.#call = call;
  }

  /** The call in the script that it stands for. */
  get call(): string {
    return this.#caller instanceof BuiltinSource
      ? this.#caller.call
      : this.#caller.text.slice(this.#call.start, this.#call.end);
  }

  override site(): Site {
    return this.#caller.site(this.#call.start);
  }

  override describe(_: Span, cause: string): string {
    return this.#caller.describe(this.#call, cause);
  }
}

/** A file may be edited and loaded again, so its name does not say which text a site belongs to. */
class SourceSite implements Site {
  readonly file: string;
  readonly line: number;
  readonly column: number;
  readonly #source: Source;

  constructor(source: Source, line: number, column: number) {
    this.file = source.file;
    this.line = line;
    this.column = column;
    this.#source = source;
  }

  static locate(site: Site): string {
    return #source in site ? site.#source.locate(site) : formatSite(site);
  }

  static lineOf(site: Site, before = 0): string {
    return #source in site && site.line > before ? site.#source.line(site.line - before).trim() : "";
  }
}

/** The line that a site of the front end's points at, without its indentation. */
export function sourceLine(site: Site): string {
  return SourceSite.lineOf(site);
}

export interface Comments {
  /** The comment that ends on the line above, as one line of text. */
  above?: string;
  beside?: string;
  /** Whether an empty line stands above both. */
  isAfterBlank: boolean;
}

const CODE_THEN_COMMENT = /^(?:"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|`[^`]*`|[^"'`/]|\/(?!\/))*\/\/(.*)$/;
const FOR_A_TOOL = /^(?:@ts-|\w+-(?:ignore|disable)|SPDX-)/;
const LONGEST_COMMENTED_LINE = 1000;

export function commentsAt(site: Site): Comments {
  const lines: string[] = [];
  const above = (): string => SourceSite.lineOf(site, lines.length + 1);
  while (above().startsWith("//")) lines.unshift(above().replace(/^\/+/, ""));
  if (lines.length === 0 && /^\/?\*.*\*\/$|^\*\/$/.test(above())) {
    for (let isWhole = false; !isWhole && /^\/?\*/.test(above()); ) {
      isWhole = above().startsWith("/*");
      lines.unshift(
        above()
          .replace(/\*\/$/, "")
          .replace(/^\/?\*+/, ""),
      );
    }
  }
  const line = sourceLine(site);
  const beside = line.length > LONGEST_COMMENTED_LINE ? undefined : CODE_THEN_COMMENT.exec(line)?.[1].trim();
  const text = lines
    .map((one) => one.trim())
    .filter((one) => !FOR_A_TOOL.test(one))
    .join(" ")
    .trim();
  return {
    above: text || undefined,
    beside: beside || undefined,
    isAfterBlank: site.line > lines.length + 1 && above() === "",
  };
}

export function formatSite({ file, line }: Site): string {
  return `${printableLine(file)}:${line}`;
}

/** A line to put under a cause. */
export function citeSite(site: Site): string {
  const text = printableLine(sourceLine(site).slice(0, EXCERPT_WIDTH));
  return `  at ${SourceSite.locate(site)}${text && `: ${text}`}`;
}

const citations = new WeakMap<Error, number>();

/** Adds the site under the error's cause, unless `most` are there already. */
export function addCitation(error: Error, site: Site, most: number): void {
  const cited = citations.get(error) ?? 0;
  if (cited >= most || error.message.endsWith(citeSite(site))) return;
  citations.set(error, cited + 1);
  error.message += `\n${citeSite(site)}`;
}
