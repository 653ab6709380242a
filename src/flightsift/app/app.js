// The app's controls, which are added to the same pages that `flightsift fleet` writes.
// Every text is set as text, never as markup, because names come from logs and from users.
"use strict";
(() => {
  const loadedVersion = Number(document.currentScript.dataset.version);
  const make = (tag, properties = {}, ...children) => {
    const made = Object.assign(document.createElement(tag), properties);
    made.append(...children);
    return made;
  };
  const button = (text, onclick) => make("button", { type: "button", onclick }, text);
  const sentence = (text) => text.replace(/^[a-z]+\b(?![.:])/, (word) => word[0].toUpperCase() + word.slice(1)).replace(/[^.?]$/, "$&.");

  const [news, trouble, refusals] = [make("p", { role: "status" }), make("p", { className: "error", role: "alert" }), make("p", { className: "error", role: "alert" })];
  const bar = make("progress", { hidden: true });
  document.body.prepend(make("div", { id: "work" }, news, bar, trouble, refusals));
  const told = JSON.parse(sessionStorage.told ?? "{}");
  sessionStorage.removeItem("told");
  [news.textContent, refusals.textContent] = [told.message ?? "", told.refusals ?? ""];
  let [isWorking, uploadLimit] = [false, Infinity];

  function goOn(message, errors = "", page = "") {
    sessionStorage.told = JSON.stringify({ message, refusals: errors });
    if (page) location.href = `/${page}`;
    else location.reload();
  }

  function showProgress(text, share) {
    news.textContent = text;
    bar.hidden = false;
    if (share === undefined) bar.removeAttribute("value");
    else bar.value = share;
  }

  // Ask for some values in a dialog, and send them with the `fixed` ones.
  function ask({ title, text = "", fields = [], action, fixed, verb, waiting = "Saving…" }) {
    const inputs = fields.map(({ label, ...properties }) => make("label", {}, label, make("input", properties)));
    const [error, submit] = [make("p", { className: "error", role: "alert" }), make("button", { type: "submit" }, verb)];
    const form = make("form", {}, make("h2", {}, title), make("p", { className: "quiet" }, text), ...inputs, error);
    const dialog = make("dialog", { onclose: () => dialog.remove() }, form);
    form.append(make("div", { className: "controls" }, submit, button("Cancel", () => dialog.close())));
    form.onsubmit = async (event) => {
      event.preventDefault();
      const typed = [...form.querySelectorAll("input")].filter((input) => input.value);
      const values = Object.fromEntries(typed.map((input) => [input.name, input.type === "number" ? input.valueAsNumber : input.value]));
      [submit.disabled, submit.textContent, isWorking] = [true, waiting, true];
      const answer = await fetch(`/api/${action}`, { method: "POST", body: JSON.stringify({ ...fixed, ...values }) })
        .then((response) => response.json())
        .catch(() => ({ error: "the app did not answer: start it again" }));
      if (!answer.error) return goOn(answer.message);
      [submit.disabled, submit.textContent, isWorking, error.textContent] = [false, verb, false, sentence(answer.error)];
    };
    document.body.append(dialog);
    dialog.showModal();
  }

  function addControlsOfVehicle(section) {
    const { vehicle } = section.dataset;
    const today = new Date().toLocaleDateString("sv"); // Swedish dates are ISO dates
    for (const item of section.querySelectorAll("[data-finding]")) {
      const { finding, part, state, latest } = item.dataset;
      const record = (action, verb, text, label) =>
        button(verb, () => {
          const fields = [{ label, name: "note", required: action !== "unmuted" }, { label: "Date", name: "date", type: "date", value: today }];
          ask({ title: `${verb}: ${item.querySelector("b").textContent}`, text, fields, action: "record", fixed: { vehicle, action, finding, part, latest }, verb: "Save" });
        });
      const controls = [record("repaired", "Record a repair", "This closes the finding. It reopens if a later flight shows it.", "What was done")];
      if (state === "muted") controls.push(record("unmuted", "Unmute", "The finding is open again.", "Note"));
      else controls.push(record("accepted", "Accept", "This closes the finding without a repair. It reopens if a later flight shows it.", "Why"));
      if (state === "open" && !("crash" in item.dataset)) controls.push(record("muted", "Mute", "The finding stays listed, but no longer counts as open, even if later flights show it.", "Why"));
      item.append(make("div", { className: "controls" }, ...controls));
    }
    const name = () => ask({ title: "Name this vehicle", text: "The name holds for its later logs too.", fields: [{ label: "Name", name: "name", required: true }], action: "name", fixed: { vehicle }, verb: "Save" });
    const learning = "It learns from this vehicle's labelled logs, and takes those with neither a label nor a finding as healthy, even if they are unassessed. So label your faulty flights first. It then judges this vehicle's logs beside the checks. Ten healthy logs or more are best.";
    const train = () => ask({ title: "Train a model", text: learning, action: "train", fixed: { vehicle }, verb: "Train", waiting: "Training…" });
    section.append(make("div", { className: "controls" }, button("Name this vehicle", name), button("Train a model", train)));
  }

  function addLabelling(place) {
    const { guess } = document.getElementById("labelled").dataset;
    const fields = [
      { label: "healthy, or the name of the fault", name: "label", required: true, value: place.dataset.label || guess.replace("FAULT", "") },
      { label: "When the fault began, in seconds, if you know", name: "start_s", type: "number", min: 0, step: "any" },
    ];
    const label = () => ask({ title: "Label this flight", text: "Models learn from labels. A label closes no finding.", fields, action: "label", fixed: { log_id: place.dataset.logId }, verb: "Save" });
    document.getElementById("labelled").append(" ", button("Label this flight", label));
  }

  // Only XMLHttpRequest reports an upload's progress.
  const send = (file, count) =>
    new Promise((resolve) => {
      if (file.size > uploadLimit) return resolve({ error: `${file.name} is over the limit of ${uploadLimit / 1e6} MB: copy it into the folder` });
      const request = Object.assign(new XMLHttpRequest(), { responseType: "json" });
      request.upload.onprogress = ({ loaded, total }) => showProgress(`Copying ${file.name}${count}`, loaded / total);
      request.upload.onload = () => showProgress(`Checking ${file.name}${count}`);
      request.onloadend = () => resolve(request.response ?? { error: `${file.name} did not arrive. Copy a folder into the fleet's folder yourself` });
      request.open("PUT", `/api/logs/${encodeURIComponent(file.name)}`);
      request.send(file);
    });

  async function upload(files) {
    if (!files.length || isWorking) return;
    isWorking = true;
    const answers = [];
    for (const [place, file] of files.entries()) answers.push(await send(file, files.length > 1 ? `, ${place + 1} of ${files.length}` : ""));
    const [kept, errors] = [answers.filter(({ error }) => !error), answers.flatMap(({ error }) => (error ? [sentence(error)] : [])).join(" ")];
    if (files.length === 1 && kept[0]?.page) goOn("", "", kept[0].page);
    else goOn(kept.length ? `${kept.length} of ${files.length} files are in the fleet.` : "", errors, "fleet.html");
  }

  // The fleet's page follows the folder, unless the user is in the middle of something.
  async function follow(isFleet) {
    const state = await fetch("/api/state").then((response) => response.json()).catch(() => null);
    trouble.textContent = state ? [state.error, ...(isFleet ? state.warnings : [])].filter(Boolean).map(sentence).join(" ") : "The app has stopped. Start it again to go on.";
    uploadLimit = state?.upload_limit ?? uploadLimit;
    if (state && !isWorking) {
      const isOccupied = document.querySelector("dialog, #filters :focus");
      if (state.progress) showProgress(`Reading ${state.progress[2]}, ${state.progress[0] + 1} of ${state.progress[1]}`, state.progress[0] / state.progress[1]);
      else if (!bar.hidden) [bar.hidden, news.textContent] = [true, ""];
      if (isFleet && !state.busy && !isOccupied && state.version !== loadedVersion) return goOn(news.textContent, refusals.textContent);
    }
    document.body.dataset.app = state && !state.busy ? "idle" : "busy";
    setTimeout(follow, state?.busy ? 200 : 700, isFleet);
  }

  const fleet = document.getElementById("vehicles");
  if (fleet) {
    const chooser = make("input", { type: "file", multiple: true, onchange: () => upload([...chooser.files]) });
    fleet.before(make("label", { id: "drop" }, "Drop logs here, or choose files", chooser));
    fleet.querySelectorAll("[data-vehicle]").forEach(addControlsOfVehicle);
  }
  const labelling = document.getElementById("labelling");
  if (labelling?.dataset.logId) addLabelling(labelling);
  addEventListener("dragover", (event) => [event.preventDefault(), document.body.classList.add("dragging")]);
  addEventListener("dragleave", () => document.body.classList.remove("dragging"));
  addEventListener("drop", (event) => [event.preventDefault(), document.body.classList.remove("dragging"), upload([...event.dataTransfer.files])]);
  follow(Boolean(fleet));
})();
