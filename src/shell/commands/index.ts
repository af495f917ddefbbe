import type { CommandGroup } from "../syntax/command.js";
import { group as boards } from "./boards/index.js";
import { group as boot } from "./boot/index.js";
import { group as compare } from "./compare/index.js";
import { group as control } from "./control/index.js";
import { group as emulate } from "./emulate/index.js";
import { group as flash } from "./flash/index.js";
import { group as hangs } from "./hangs/index.js";
import { group as hardware } from "./hardware/index.js";
import { group as host } from "./host/index.js";
import { group as journal } from "./journal/index.js";
import { group as params } from "./params/index.js";
import { group as porting } from "./porting/index.js";
import { group as rom } from "./rom/index.js";
import { group as scripts } from "./scripts/index.js";
import { group as serial } from "./serial/index.js";
import { group as shell } from "./shell/index.js";
import { group as spd } from "./spd/index.js";
import { group as verify } from "./verify/index.js";
import { group as view } from "./view/index.js";

const DECLARED = [
  scripts,
  hardware,
  spd,
  compare,
  journal,
  porting,
  rom,
  verify,
  boot,
  emulate,
  hangs,
  flash,
  params,
  control,
  boards,
  serial,
  view,
  shell,
  host,
];

/** Groups that share a title are shown as one. */
export const GROUPS: CommandGroup[] = [...new Set(DECLARED.map(({ title }) => title))].map((title) => ({
  title,
  commands: DECLARED.filter((group) => group.title === title).flatMap(({ commands }) => commands),
}));
