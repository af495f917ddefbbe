import test from "ava";
import { closest } from "#src/support/suggest.js";

test("a slip gets the name that was meant", (t) => {
  t.is(closest("laod", ["list", "load"]), "load");
  t.is(closest("nv", ["sb", "nb"]), "nb");
  t.is(closest("X", ["y", "x"]), "x");
});

test("punctuation, or a name with no letter in common, is never suggested", (t) => {
  for (const typed of ["z", "", "??", "?z"]) t.is(closest(typed, ["?", "s", "1"]), undefined, typed);
});
