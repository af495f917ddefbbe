import type { FlashChange } from "../engine/flash/results.js";
import type { Task } from "../engine/session/task.js";
import {
  BOOLEAN,
  CALL_OPTIONS,
  checkArgument,
  checkFields,
  FUNCTION,
  IMAGE,
  type Kind,
  TEXT,
} from "./arguments.js";
import { assignmentsOf } from "./assignments.js";
import type { Calls } from "./calls.js";
import type { FirmwareCalls, FlashEraseOptions } from "./firmware.js";

/** An empty list, as a filter may leave, must not stand for everything. */
const REGIONS: Kind = {
  name: 'a list of one or more names, or "all"',
  fits: (value) => value === "all" || (Array.isArray(value) && value.length > 0 && value.every(TEXT.fits)),
};
const OPEN = { ...CALL_OPTIONS, assumePart: BOOLEAN };
const ERASE = {
  ...OPEN,
  bootBlock: BOOLEAN,
  backup: TEXT,
  dryRun: BOOLEAN,
  onPlan: FUNCTION,
  onBackup: FUNCTION,
};
const WRITE = { ...ERASE, keepBootBlock: BOOLEAN, imageParams: BOOLEAN, foreign: BOOLEAN, force: BOOLEAN };

const inspect = () => import("../engine/flash/inspect.js");
const update = () => import("../engine/flash/update.js");
const parameters = () => import("../engine/flash/live-parameters.js");

function imageName(image: string | Uint8Array): string {
  return typeof image === "string" ? image : `(${image.length} bytes)`;
}

/** A machine that was attached for a dry run makes every call one. */
function forSession<Options extends { dryRun?: boolean }>({ session }: Task, options: Options): Options {
  return { ...options, dryRun: options.dryRun || session.dryRun };
}

export function firmwareCalls(calls: Calls): FirmwareCalls {
  /** A fault in the caller's progress display must not leave half a boot block, so it is thrown at the end. */
  const change = async (
    command: string,
    options: FlashEraseOptions,
    work: (task: Task) => Promise<FlashChange>,
  ): Promise<FlashChange> => {
    const faults: unknown[] = [];
    const onProgress: FlashEraseOptions["onProgress"] = (report) => {
      try {
        if (faults.length === 0) options.onProgress?.(report);
      } catch (error) {
        faults.push(error);
      }
    };
    const result = await calls.task(command, { ...options, onProgress }, work);
    if (faults.length > 0) throw faults[0];
    return result;
  };
  return {
    async selftest(options = {}) {
      checkFields("selftest", "option", options, CALL_OPTIONS);
      return calls.task("selftest", options, async (task) =>
        (await import("../engine/selftest/selftest.js")).selftest(task),
      );
    },
    flash: {
      async id(options = {}) {
        checkFields("flash.id", "option", options, OPEN);
        return calls.task("flash id", options, async (task) =>
          (await inspect()).identifyFlash(task, options),
        );
      },
      async read(options = {}) {
        checkFields("flash.read", "option", options, OPEN);
        return calls.task("flash read", options, async (task) => (await inspect()).readFlash(task, options));
      },
      async verify(image, options = {}) {
        checkArgument("flash.verify", "the image", image, IMAGE);
        checkFields("flash.verify", "option", options, { ...OPEN, imageParams: BOOLEAN });
        return calls.task(`flash verify ${imageName(image)}`, options, async (task) => {
          const { compareFlash, loadImage } = await inspect();
          return compareFlash(task, loadImage(image), options);
        });
      },
      async write(image, options = {}) {
        checkArgument("flash.write", "the image", image, IMAGE);
        checkFields("flash.write", "option", options, WRITE);
        return change(`flash write ${imageName(image)}`, options, async (task) => {
          const { imageToWrite, writeFlash } = await update();
          return writeFlash(task, imageToWrite(image, options), forSession(task, options));
        });
      },
      async erase(regions, options = {}) {
        checkArgument("flash.erase", "the regions", regions, REGIONS);
        checkFields("flash.erase", "option", options, ERASE);
        const names = regions === "all" ? [] : [...regions];
        return change(["flash erase", ...names].join(" "), options, async (task) =>
          (await update()).eraseFlash(task, names, forSession(task, options)),
        );
      },
    },
    params: {
      async get(options = {}) {
        checkFields("params.get", "option", options, OPEN);
        return calls.task("params list", options, async (task) =>
          (await parameters()).readLiveParameters(task, options),
        );
      },
      async set(changes, options = {}) {
        const assignments = assignmentsOf("params.set", changes);
        checkFields("params.set", "option", options, { ...OPEN, dryRun: BOOLEAN, force: BOOLEAN });
        return calls.task(`params set ${assignments.join(" ")}`, options, async (task) =>
          (await parameters()).setLiveParameters(task, { ...forSession(task, options), assignments }),
        );
      },
    },
  };
}
