import type { CommandGroup } from "../../command.js";

export const group: CommandGroup = { title: "Flash", commands: [] };
