import { listBoards } from "../../../engine/boards/load.js";
import { UsageError } from "../../../support/errors.js";
import { closest } from "../../../support/suggest.js";
import { usageOf } from "../../syntax/arguments.js";
import type { Call, Command } from "../../syntax/command.js";
import {
  commandHelp,
  commandTable,
  overview,
  STATEMENT_HELP,
  statementHelp,
} from "../../syntax/help-text.js";
import { commandsIn, familyOf, findCommand } from "../../syntax/lookup.js";
import { TOPICS } from "../../syntax/topics.js";

function asData(command: Command): object {
  const { name, aliases, summary, details, example, options, where } = command;
  return { name, aliases, usage: usageOf(command), summary, details, example, options, where };
}

export async function help(call: Call): Promise<void> {
  const { out } = call;
  const topic = call.args.join(" ");
  if (topic === "" || topic === "prompt") {
    const place = call.atPrompt || topic === "prompt" ? "prompt" : "cli";
    const boards = place === "cli" ? await listBoards() : [];
    return out.report({ commands: commandsIn(call.commands).map(asData) }, () =>
      overview(call.commands, place, out.style, boards),
    );
  }
  const name = /^(?:>>?|\|)$/.test(topic) ? "redirection" : topic;
  if (Object.hasOwn(TOPICS, name)) return out.report({ topic: name, text: TOPICS[name]() }, TOPICS[name]);
  const found = findCommand(call.commands, topic.replace(/\/\w*$/, "").split(" "));
  if (found) return out.report(asData(found.command), () => commandHelp(found.command, out.style));
  const family = familyOf(call.commands, topic);
  if (family.length > 0) return out.report({ commands: family.map(asData) }, () => commandTable(family));

  const builtins = Object.keys(STATEMENT_HELP).filter(
    (name) => topic === "statements" || name === topic.split(".")[0],
  );
  if (builtins.length > 0) {
    const data = builtins.map((name) => ({
      name,
      summary: STATEMENT_HELP[name][0],
      example: STATEMENT_HELP[name][1],
    }));
    return out.report({ builtins: data }, () => statementHelp(builtins, out.style));
  }
  const chips =
    call.atPrompt && call.option("target") ? Object.keys((await call.session()).board?.chips ?? {}) : [];
  if (chips.includes(topic.split(".")[0])) return call.runLine(`show --no-read ${topic}`);

  const near = closest(topic, [
    ...commandsIn(call.commands).map(({ name }) => name),
    ...Object.keys(STATEMENT_HELP),
    "statements",
    ...Object.keys(TOPICS),
  ]);
  throw new UsageError(
    `there is no help on "${topic}"`,
    near ? `did you mean ${near}?` : "help alone lists the commands",
  );
}
