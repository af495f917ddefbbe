// Calls the control node.

/** Moves the token out of the address bar. It is kept for this tab, so that the page can be loaded again. */
function takeToken() {
  if (!/^#[\w-]+$/.test(location.hash)) return;
  sessionStorage.setItem("token", location.hash.slice(1));
  history.replaceState(null, "", location.pathname);
}
takeToken();
addEventListener("hashchange", takeToken);

export class NoAnswer extends Error {}

export const sentence = ({ error, cure }) => (cure ? `${error} (${cure})` : error);

export async function call(name, fields, signal) {
  const headers = { Authorization: `Bearer ${sessionStorage.getItem("token")}` };
  let response;
  let answer;
  try {
    response = await fetch(`api/${name}`, { method: "POST", headers, body: JSON.stringify(fields), signal });
    answer = await response.json();
  } catch {
    throw new NoAnswer("the control node did not answer, so the outcome is unknown");
  }
  if (!response.ok) throw new Error(sentence(answer));
  return answer;
}
