/** Linux prints its own lines at any moment, even in the middle of a line from user space. */
export function matchOnConsole(pattern, text) {
  return pattern.exec(text) ?? pattern.exec(text.replace(/\[ *\d+\.\d{6}\] .*\r?\n/g, ""));
}
