/** Tab completion for bash and zsh. Their scripts only ask lbsh, so they never go out of date. */
import { loadBoard, shippedBoardNames } from "../../../engine/boards/load.js";
import { boardScriptNames } from "../../../engine/session/find-script.js";
import { SCHEMES } from "../../../engine/session/open-target.js";
import type { Board } from "../../../hardware/board/board.js";
import { positionalIndexes } from "../../syntax/arguments.js";
import type { Call, CommandGroup, Completion } from "../../syntax/command.js";
import { optionsOf, SHELL_OPTIONS } from "../../syntax/global-options.js";
import { familyOf, findCommand, firstWords } from "../../syntax/lookup.js";
import { completionOfArgument, placeAfter } from "../../syntax/word-at-cursor.js";
import { wordsOf } from "../../syntax/words.js";

/** Paths are left to the shell, which knows its own quoting, `~` and variables. */
interface Offer {
  paths: "files" | "folders" | "none";
  words: readonly string[];
}

// Bash splits a word at ":" and "=", and replaces only the last piece, which it gives as $2.
const BASH = `_lbsh() {
  local paths typed word
  COMPREPLY=()
  {
    read -r paths typed
    while read -r word; do COMPREPLY+=("$2\${word:typed}"); done
  } < <("\${1/#\\~/$HOME}" completion words -- "\${COMP_LINE:0:COMP_POINT}" 2>/dev/null)
  case $paths in
    files) compopt -o default ;;
    folders) compopt -o plusdirs ;;
  esac
  [[ \${#COMPREPLY[@]} == 1 && \${COMPREPLY[0]} == *[:.] ]] && compopt -o nospace
  return 0
}
complete -F _lbsh lbsh`;

const ZSH = `#compdef lbsh
_lbsh() {
  local -a answer found
  answer=("\${(@f)$(\${(Q)~words[1]} completion words -- "\${(j: :)words[1,CURRENT-1]} $PREFIX" 2>/dev/null)}")
  found=($answer[2,-1])
  compadd -S '' -- \${(M)found:#*[:.]}
  compadd -- \${found:#*[:.]}
  compset -P '*[=:]'
  case $answer[1] in
    files*) (( $#found )) || _files ;;
    folders*) _files -/ ;;
  esac
}
if [[ $funcstack[1] == _lbsh ]]; then
  _lbsh "$@"
else
  (( $+functions[compdef] )) || { autoload -U compinit && compinit -i }
  compdef _lbsh lbsh
fi`;

export async function bash({ out }: Call): Promise<void> {
  out.report({ script: BASH }, BASH);
}

export async function zsh({ out }: Call): Promise<void> {
  out.report({ script: ZSH }, ZSH);
}

/** Prints the kind of paths that fit and the length of the word at the cursor, and then each word that fits. */
export async function words({ args: [line], commands, out }: Call): Promise<void> {
  const before = wordsBeforeCursor(line);
  const typed = before?.pop() ?? "";
  const offer: Offer = before
    ? await offerFor(commands, before.slice(1), typed)
    : { paths: "files", words: [] };
  const fitting = [...new Set(offer.words)].filter((word) => word.startsWith(typed)).sort();
  const { paths } = offer;
  out.report({ paths, words: fitting }, [`${paths} ${typed.length}`, ...fitting].join("\n"));
}

/** The last is the one at the cursor, and may be empty. Inside an open quote there is no telling. */
function wordsBeforeCursor(line: string): string[] | undefined {
  try {
    const found = Array.from(wordsOf(`${line}.`), ({ text }) => text);
    return [...found.slice(0, -1), found[found.length - 1].slice(0, -1)];
  } catch {
    return undefined;
  }
}

async function offerFor(groups: readonly CommandGroup[], before: string[], typed: string): Promise<Offer> {
  const [, flag, value] = /^(--[\w-]+)=(.*)$/s.exec(typed) ?? [];
  if (flag) {
    const offer = await offerFor(groups, [...before, flag], value);
    return { ...offer, words: offer.words.map((word) => `${flag}=${word}`) };
  }
  const nameAt = positionalIndexes(before, SHELL_OPTIONS).slice(0, 2);
  const names = nameAt.map((index) => before[index]);
  const found = findCommand(groups, names);
  const declared = found ? optionsOf(found.command) : SHELL_OPTIONS;
  const place = placeAfter(
    declared,
    before.filter((_word, index) => !nameAt.slice(0, found?.length ?? 0).includes(index)),
  );
  if ("option" in place) {
    if (place.option === "target") return targets(typed);
    if (place.option === "command") return only(firstWords(groups, "prompt"));
    const { complete, value = "" } = declared[place.option];
    return offerOf(complete ?? (/FILE|SPEC|SOCKET/.test(value) ? "file" : undefined), groups, before, typed);
  }
  if (typed.startsWith("-")) return only(Object.keys(declared).map((name) => `--${name}`));
  if (names.length === 0) return only(firstWords(groups, "cli"));
  const family = (names.length === 1 ? familyOf(groups, names[0]) : [])
    .filter(({ where }) => where !== "prompt")
    .map(({ name }) => name.split(" ")[1]);
  const offer = await offerOf(
    found && completionOfArgument(found.command, place.position),
    groups,
    before,
    typed,
  );
  return { ...offer, words: [...family, ...offer.words] };
}

function only(words: readonly string[]): Offer {
  return { paths: "none", words };
}

function targets(typed: string): Offer {
  if (typed.startsWith("qemu:"))
    return { paths: "folders", words: shippedBoardNames().map((name) => `qemu:${name}`) };
  if (/^(?:serial|gdb|dump):/.test(typed)) return { paths: "files", words: [] };
  return only(SCHEMES.map((scheme) => `${scheme}:`));
}

async function offerOf(
  wanted: Completion | undefined,
  groups: readonly CommandGroup[],
  before: readonly string[],
  typed: string,
): Promise<Offer> {
  if (wanted === "file") return { paths: "files", words: [] };
  if (wanted === "board") return { paths: "folders", words: shippedBoardNames() };
  if (wanted === "command") return only(firstWords(groups));
  if (typeof wanted !== "string") return only(wanted ?? []);
  const board = await shippedBoardIn(before);
  if (wanted === "script") return { paths: "files", words: board && typed ? boardScriptNames(board) : [] };
  if (wanted !== "register" || !board) return only([]);
  return only(
    Object.entries(board.chips).flatMap(([name, { chip }]) =>
      typed.includes(".") ? Object.keys(chip.registers).map((each) => `${name}.${each}`) : `${name}.`,
    ),
  );
}

/** Loading a board's folder runs its code, which a Tab must not do. */
async function shippedBoardIn(words: readonly string[]): Promise<Board | undefined> {
  const named = words.map((word) => word.replace(/^(?:--\w+=)?(?:qemu:)?/, ""));
  const name = shippedBoardNames().find((each) => named.includes(each));
  return name === undefined ? undefined : loadBoard(name);
}
