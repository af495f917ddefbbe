// The forms for an order and for parameters. Updates of the table never touch them.
import { call, sentence } from "./api.js";
import { byId, element, fill } from "./elements.js";

const [who, order] = [byId("who"), byId("order")];
const [orderResult, parametersResult] = [byId("order-result"), byId("parameters-result")];
const parameterFields = () => [...byId("parameters").querySelectorAll("input")];
const chosen = () => who.value.trim();
const line = (className, text) => element("div", className, text);

/** A field's default value is what the control node last said. Anything else is the user's. */
const isEdited = (field) => field.value !== field.defaultValue;

function offer(field, value) {
  if (!isEdited(field)) field.value = value;
  const kept = field.value;
  field.defaultValue = value;
  field.value = kept;
}

/** Runs one action of a form at a time, and shows the lines that it gives, or its error. */
async function act(output, action) {
  if (output.ariaBusy === "true") return;
  output.ariaBusy = "true";
  output.replaceChildren("Working…");
  output.replaceChildren(...(await action(chosen()).catch(({ message }) => [line("error", message)])));
  output.ariaBusy = "false";
}

async function showChosen() {
  const name = chosen();
  const answer = await call("getOrder", { who: name }).catch((error) => ({ order: "", error }));
  if (name !== chosen()) return;
  offer(order, answer.order);
  order.placeholder = answer.error || answer.order ? "" : "these nodes have different orders";
  if (answer.error && name !== "") orderResult.replaceChildren(line("error", answer.error.message));
}

/** What was read from some nodes must not seem to be true of others. */
function forgetChosen() {
  for (const field of [order, ...parameterFields()]) {
    offer(field, "");
    field.placeholder = "";
  }
  for (const output of [orderResult, parametersResult]) output.replaceChildren();
}

export function choose(name) {
  who.value = name;
  forgetChosen();
  order.focus();
  showChosen();
}

export function showChoices({ groups, parameters }) {
  fill(byId("groups"), groups, () => groups.map((group) => new Option(group)));
  fill(byId("parameters"), parameters, () =>
    parameters.flatMap(([name, title]) => [
      Object.assign(element("label", "", name), { htmlFor: `parameter-${name}`, title }),
      Object.assign(element("input", ""), {
        id: `parameter-${name}`,
        name,
        title,
        spellcheck: false,
        autocomplete: "off",
      }),
    ]),
  );
}

async function saveOrder(name) {
  const text = order.value;
  const { nodes, changed } = await call("setOrder", { who: name, order: text });
  if (name === chosen()) offer(order, text);
  return [line("done", changed ? `Saved the order of ${nodes}.` : `That is already the order of ${nodes}.`)];
}

function showParameters(name, { values, nodes, failures }, verb) {
  for (const field of name === chosen() && nodes ? parameterFields() : []) {
    offer(field, values[field.name] ?? "");
    field.placeholder = field.name in values ? "" : "differs between the nodes";
  }
  return [
    ...(nodes ? [line("done", `${verb} ${nodes}.`)] : []),
    ...failures.map((failure) => line("error", `${failure.nodes}: ${sentence(failure)}`)),
  ];
}

async function readParameters(name) {
  return showParameters(name, await call("getParameters", { who: name }), "Read from");
}

async function writeParameters(name) {
  const edits = parameterFields()
    .filter(isEdited)
    .map((field) => [field, field.value]);
  const changes = Object.fromEntries(edits.map(([field, value]) => [field.name, value]));
  const answer = await call("setParameters", { ...changes, who: name });
  // After a failure the fields stay edited, so that the same change can be tried again.
  if (answer.failures.length > 0) return showParameters(undefined, answer, "Written to");
  if (name === chosen()) for (const [field, value] of edits) offer(field, value);
  return showParameters(name, answer, "Written to");
}

function onSubmit(form, output, action) {
  byId(form).addEventListener("submit", (event) => {
    event.preventDefault();
    act(output, action);
  });
}

who.addEventListener("input", forgetChosen);
who.addEventListener("change", showChosen);
order.addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || event.isComposing) return;
  event.preventDefault();
  order.form.requestSubmit();
});
onSubmit("order-form", orderResult, saveOrder);
onSubmit("parameters-form", parametersResult, writeParameters);
byId("read").addEventListener("click", () => act(parametersResult, readParameters));
