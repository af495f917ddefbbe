import { type Origin, PROMPT_FILE, Source, type Span } from "../program/source.js";
import { outline } from "./outline.js";
import { declaredBy, parse, unwrap } from "./parse.js";

/** The names that a line takes from outside itself, and those of them that it changes. */
export function outsideNames(text: string, origin?: Origin): { used: Set<string>; changed: Set<string> } {
  const { pieces } = outline(parse(new Source(PROMPT_FILE, text, origin)));
  const own = new Set(pieces.flatMap(({ node }) => declaredBy(node).map(({ name }) => name)));
  const used = pieces
    .flatMap(({ mentions }) => mentions)
    .flatMap(({ name, role }) => (role === "value" && !own.has(name) ? [name] : []));
  const isChanged = (name: string): boolean =>
    pieces.some(({ assigned, changed }) => assigned.has(name) || changed.has(name));
  return { used: new Set(used), changed: new Set(used.filter(isChanged)) };
}

/** A line with the values of a paused call's variables in place of their names, so that it stands alone in a journal. `locals` has their source. */
export function withLocals(text: string, locals: ReadonlyMap<string, string>, origin?: Origin): string {
  if (locals.size === 0) return text;
  const source = new Source(PROMPT_FILE, text, origin);
  const { pieces } = outline(parse(source));
  const own = new Set(pieces.flatMap(({ node }) => declaredBy(node).map(({ name }) => name)));
  const edits = pieces.flatMap(({ mentions, assigned, changed }) =>
    mentions.flatMap((mention) => {
      const { name, role, member, shorthand, start } = mention;
      // The parts of an object are variables of their own, such as "base.lo".
      const part = member && locals.get(`${name}.${member.name}`);
      const value = part ?? locals.get(name);
      if (value === undefined || role !== "value" || own.has(name)) return [];
      if (assigned.has(name) || changed.has(name)) {
        const cause = `${name} belongs to the paused call, and can be changed only by an assignment that is alone on its line`;
        throw source.error(mention, cause, "assign to one number at a time, or edit the script and reload");
      }
      const end = member && part !== undefined ? member.end : mention.end;
      const written = member && part === undefined ? `(${value})` : value;
      return [{ start, end, written: shorthand ? `${name}: ${written}` : written }];
    }),
  );
  return edits
    .sort((a, b) => b.start - a.start)
    .reduce((line, { start, end, written }) => line.slice(0, start) + written + line.slice(end), text);
}

/** A line that does nothing but assign to one of a paused call's variables, taken apart. */
export interface LocalAssignment {
  name: string;
  /** The source of each member's name and each index. */
  keys: string[];
  /** The source of the new value. */
  value: string;
}

export function asLocalAssignment(
  text: string,
  locals: ReadonlySet<string>,
  origin?: Origin,
): LocalAssignment | undefined {
  if (locals.size === 0) return undefined;
  const [statement, ...others] = parse(new Source(PROMPT_FILE, text, origin)).statements;
  const node =
    statement?.type === "ExpressionStatement" && others.length === 0
      ? unwrap(statement.expression)
      : undefined;
  if (node?.type !== "AssignmentExpression" && node?.type !== "UpdateExpression") return undefined;
  const textOf = ({ start, end }: Span): string => text.slice(start, end);
  const target = node.type === "UpdateExpression" ? node.argument : node.left;
  const [operator, right] =
    node.type === "UpdateExpression"
      ? [node.operator[0], "1"]
      : [node.operator.slice(0, -1), textOf(node.right)];
  const value = operator ? `(${textOf(target)}) ${operator} (${right})` : right;
  const keys: string[] = [];
  // The parts of an object that never changes are variables of their own, such as "base.lo".
  for (let part = unwrap(target); ; part = unwrap(part.object)) {
    if (locals.has(textOf(part))) return { name: textOf(part), keys, value };
    if (part.type !== "MemberExpression") return undefined;
    keys.unshift(part.computed ? textOf(part.property) : JSON.stringify(textOf(part.property)));
  }
}
