export { requireHook } from "../../session/hooks.js";
