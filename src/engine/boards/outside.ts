import { join } from "node:path";
import { createJiti } from "jiti";
import type { BoardDefinition } from "../../hardware/board/board.js";
import { checkBoardDefinition } from "../../hardware/board/check-board.js";
import { DefinitionError } from "../../hardware/board/definition-part.js";
import type { Model, ModelContext } from "../../hardware/board/model.js";
import { watchingOrigins } from "../../hardware/board/origins.js";
import { errorMessage, LbshError, UsageError } from "../../support/errors.js";
import { cacheFolder, readTextInput } from "../../support/files.js";
import { foreignWork } from "../../support/long-work.js";
import { MiB } from "../../support/numbers.js";
import { printable } from "../../support/text.js";
import { hasChipModule, importChipModule } from "./built.js";
import { importLibrary } from "./library-module.js";
import { formatPosition, locatePart, ownFrame } from "./locate.js";

const MAX_DEFINITION_BYTES = 4 * MiB;
const CHIP_MODULE = /^lbsh\/chips\/(.*?)(?:\.js)?$/;
const MODEL_METHODS = ["cycle", "claimsPort", "watched", "filled", "reset", "dram"] as const;

/** Runs a `board.ts` that has nothing installed beside it, and checks what it exports. */
export async function loadOutside(file: string): Promise<BoardDefinition> {
  const exported = await evaluate(file);
  if (exported === undefined) {
    throw new UsageError(
      `${formatPosition({ file })} exports no board`,
      "end it with: export default defineBoard({ … })",
    );
  }
  try {
    const definition = checkBoardDefinition(exported);
    const { qemu } = definition;
    return qemu?.model
      ? { ...definition, qemu: { ...qemu, model: checkedModel(qemu.model, file) } }
      : definition;
  } catch (error) {
    if (!(error instanceof DefinitionError)) throw error;
    throw new UsageError(
      `${formatPosition(await locatePart(error.part, file))}: ${error.message}`,
      error.cure,
    );
  }
}

/** A board must get the very modules that check it, or its errors and its parts' origins would not be known. */
const OWN_MODULES: Record<string, Promise<object>> = new Proxy(
  {},
  {
    has: (_none, name: string) =>
      name === "lbsh" || (CHIP_MODULE.test(name) && hasChipModule(chipPath(name))),
    get: (_none, name: string) => (name === "lbsh" ? importLibrary() : importChipModule(chipPath(name))),
  },
);

function chipPath(name: string): string {
  return name.replace(CHIP_MODULE, "$1");
}

async function evaluate(file: string): Promise<unknown> {
  const compiler = createJiti(file, { fsCache: false, interopDefault: false });
  const jiti = createJiti(file, {
    virtualModules: OWN_MODULES,
    fsCache: join(cacheFolder(), "boards"),
    moduleCache: false,
    interopDefault: false,
    // By itself jiti takes every file for UTF-8.
    transform: (options) => {
      const source = readTextInput(options.filename ?? file, "board definition", MAX_DEFINITION_BYTES);
      return { code: compiler.transform({ ...options, source }) };
    },
  });
  try {
    const load = (): Promise<{ default?: unknown }> => foreignWork(() => jiti.import(file));
    return (await watchingOrigins(load)).default;
  } catch (error) {
    throw userCodeError(error, file, "the definition");
  }
}

function userCodeError(error: unknown, file: string, what: string): LbshError {
  if (error instanceof LbshError) return error;
  const message = errorMessage(error);
  // A syntax error has its position in its message, and not in its stack.
  const position = ownFrame(message) ??
    ownFrame(error instanceof Error ? error.stack : undefined) ?? { file };
  const cure = /^Cannot find (module|package)/.test(message)
    ? 'a board may import "lbsh", "lbsh/chips/…" and its own files with nothing installed'
    : "tsc -p on the board's folder checks its types";
  const cause = printable(message.split("\n")[0].trim());
  return new UsageError(`${formatPosition(position)}: ${what} failed: ${cause}`, cure);
}

/** A slip in a board's own model is the user's to mend, so it is shown at its line like any other. */
function checkedModel(
  make: (context: ModelContext) => Model,
  file: string,
): (context: ModelContext) => Model {
  const attempt = <Result>(action: () => Result): Result => {
    try {
      return action();
    } catch (error) {
      throw userCodeError(error, file, "the model");
    }
  };
  return (context) => {
    const model = attempt(() => make(context));
    const missing = MODEL_METHODS.find((name) => typeof model?.[name] !== "function");
    if (missing || !(Number.isInteger(model.ramBytes / MiB) && model.ramBytes > 0)) {
      throw new UsageError(
        `${formatPosition({ file })}: the model has no ${missing ?? "ramBytes of a whole number of MiB"}`,
        "see the Model type, or build it with assembleModel from lbsh/chips/model/device.js",
      );
    }
    return {
      ramBytes: model.ramBytes,
      cycle: (cycle) => attempt(() => model.cycle(cycle)),
      msr: (index, written) => attempt(() => model.msr?.(index, written)),
      claimsPort: (port) => attempt(() => model.claimsPort(port)),
      watched: () => attempt(() => model.watched()),
      filled: (range) => attempt(() => model.filled(range)),
      reset: (kind) => attempt(() => model.reset(kind)),
      dram: () => attempt(() => model.dram()),
    };
  };
}
